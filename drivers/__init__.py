"""Sources of sample blocks: instruments, stirrer controllers and files."""

from typing import TYPE_CHECKING, Any

from ..config.instrument import InstrumentSettings
from ..config.stirrer import StirrerSettings
from .source import Block, Notice, Source, Stream

if TYPE_CHECKING:
    from .instruments.driver import Alarm, Driver, Plan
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
    from .instrument import Instrument
    from .registry import open_named_source

    if name := settings.source_name:
        return open_named_source(name, settings)
    return Instrument(settings)


def open_stirrer(settings: StirrerSettings | None) -> "Stirrer | None":
    """Return the stirrer's controller, or None where the settings name none."""
    from .stirrers.controller import Stirrer

    return Stirrer(settings) if settings and settings.resource else None


def __getattr__(name: str) -> Any:
    # Reading a file needs no VISA library, which is slow to load.
    if name in __all__:
        from .instruments import driver
        from .stirrers import controller

        return getattr(driver, name, None) or getattr(controller, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
