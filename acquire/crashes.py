"""Reports an unexpected exception."""

import logging
import traceback
from pathlib import Path

_log = logging.getLogger(__name__)


def describe_crash(part: str, error: BaseException) -> str:
    """Log the whole traceback, and return a summary of one line that fits in an event."""
    _log.debug("The traceback of the failure in %s:", part, exc_info=error)
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
    return f"{part} failed with {error!r:.300} at {places}; please report this"
