"""Step 3: turn tables into blocks of samples, or into revolutions of the stirrer."""
