"""Step 3: split the spectrum into the stirred part, the noise floor and narrow lines."""
