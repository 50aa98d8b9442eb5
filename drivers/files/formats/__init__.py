"""Step 2: read each binary or instrument-specific file format."""
