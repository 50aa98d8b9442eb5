"""Step 1: decode text files, and find the tables in them."""
