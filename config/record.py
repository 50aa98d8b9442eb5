"""The `[record]` section: raw samples kept as SigMF."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from .base import Section, SettingsPath
from .units import ByteSize, Duration


class RecordSettings(Section):
    """Where and when the daemon records raw samples."""

    enabled: bool = False
    """Whether to record from the start. `stirscope ctl record` can also start a recording."""
    path: SettingsPath = Field(default=Path("recordings"), validate_default=True)
    """The folder in which each recording gets a folder of its own."""
    rotate_size: Annotated[ByteSize, Field(ge=1e3)] = 1e9
    """The size in bytes at which a recording continues in a new file."""
    before_alarm: Duration = 0.0
    """Seconds of samples to hold in memory and save when an alarm is raised."""
    buffer_size: ByteSize = 256e6
    """Bytes of memory for samples not yet written. `before_alarm` may use up to half of it."""
    keep_free: ByteSize = 200e6
    """Recording pauses while the disk has less free space, so that the log can go on."""
