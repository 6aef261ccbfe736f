"""The files that a run hands to its reader: tables for papers, and each flight for a mission designer."""
