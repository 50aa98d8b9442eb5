"""Readers of saved measurements, and the writing and replay of recordings."""

from .reading import FileError
from .replay import is_recording, open_recording

__all__ = ["FileError", "is_recording", "open_recording"]
