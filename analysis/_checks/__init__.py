"""Step 5: run the data-quality checks, each of which can raise one warning."""
