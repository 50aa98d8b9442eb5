"""Step 1: turn samples into running sums, at a constant cost per sample."""
