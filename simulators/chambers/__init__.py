"""Simulated chambers, each of which knows its own true figures."""
