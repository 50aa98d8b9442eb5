"""Step 1: decode text, find the table in it, and parse its cells and column names."""
