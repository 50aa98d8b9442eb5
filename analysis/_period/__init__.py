"""Step 2: find where the record repeats, and so the stirrer's period."""
