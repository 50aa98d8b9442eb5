"""Readers of saved measurements, and the writing and replay of recordings.

A file passes through three steps, each of which imports only the earlier ones: `text` decodes and
parses text, `formats` reads each file format, and `assembly` turns tables into blocks or
revolutions. `reading` holds the types that the steps share, and `measurements` runs the steps.

A stir sweep is a record at one frequency while the stirrer turns; it is read as blocks of samples.
A stepped measurement holds the stirrer still at each of many positions; it is read as one
revolution for each frequency. An ensemble is several stir sweeps of one set-up, which are averaged
together.
"""

from .reading import FileError
from .replay import is_recording, open_recording

__all__ = ["FileError", "is_recording", "open_recording"]
