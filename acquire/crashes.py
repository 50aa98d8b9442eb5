"""Words for an exception that nothing expected."""

import traceback
from pathlib import Path


def describe_crash(part: str, error: BaseException) -> str:
    """Return one line with the exception and the last places it passed, to fit in an event."""
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
    return f"{part} failed with {error!r:.300} at {places}; please report this"
