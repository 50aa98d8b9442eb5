"""Stirrer controllers, as a source of angle and speed."""
