"""Measures a sweep over frequency at each position of the stirrer."""
