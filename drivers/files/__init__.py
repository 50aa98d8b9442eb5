"""Readers of saved measurements, and the writing and replay of recordings."""
