"""A simulated chamber, and SCPI servers that stand in for instruments."""
