"""A simulator module for each instrument family, and the bases that families share."""
