"""The sweep cycle that all instruments share, and a module for each family."""
