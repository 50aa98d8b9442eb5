"""A driver module for each instrument family, and the bases that families share."""
