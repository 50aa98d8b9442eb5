"""Step 4: compute each figure with its interval."""
