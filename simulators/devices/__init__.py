"""Simulated instruments and stirrer controllers."""
