"""Sources of sample blocks: instruments, stirrer controllers and files."""

from ..config.instrument import InstrumentSettings
from ..config.stirrer import StirrerSettings
from .instrument import Instrument
from .instruments.driver import Alarm, Driver, Plan
from .registry import open_named_source
from .source import Block, Notice, Source, Stream
from .stirrers.controller import Stirrer, StirrerReading

__all__ = [
    "Alarm",
    "Block",
    "Driver",
    "Notice",
    "Plan",
    "Source",
    "Stirrer",
    "StirrerReading",
    "Stream",
    "open_instrument",
    "open_stirrer",
]


def open_instrument(settings: InstrumentSettings) -> Source:
    """Return the instrument as a source, which connects when it is read.

    Raises SettingsError for a wrong resource name, driver or source, or a missing package.
    """
    if name := settings.source_name:
        return open_named_source(name, settings)
    return Instrument(settings)


def open_stirrer(settings: StirrerSettings | None) -> Stirrer | None:
    """Return the stirrer's controller, or None where the settings name none."""
    return Stirrer(settings) if settings and settings.resource else None
