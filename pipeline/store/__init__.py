"""The run folder: its files, its lock, its cache of results, and how outputs are published."""
