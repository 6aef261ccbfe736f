"""Flight about the Earth: transfers, re-entry, and catalogues of satellites and debris."""
