"""Stepped measurements: whole revolutions of the stirrer, at one or many frequencies."""
