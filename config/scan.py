"""The `[scan]` section: the sweep over frequency, and the stirrer's positions."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import Section
from .units import Duration, Frequency


class ScanSettings(Section):
    """What `stirscope scan` measures."""

    start: Frequency
    stop: Frequency
    points: int = Field(default=1601, ge=2, le=200_001)
    positions: int = Field(default=72, ge=4, le=1440)
    """Evenly spaced over one revolution. Controllers resolve no less than 0.1 degrees."""
    settle: Annotated[Duration, Field(le=3600)] = 0.5
    """Seconds for which the stirrer must stand before a sweep."""
    tolerance: float | None = Field(default=None, gt=0)
    """Degrees by which the stirrer may miss a position."""
    reflections: bool = True
    """Whether to measure S11, S22 and S12 too, which drives the receiving port."""

    @property
    def angles(self) -> list[float]:
        """The positions in degrees."""
        return [360 * index / self.positions for index in range(self.positions)]

    @property
    def angle_tolerance(self) -> float:
        """In degrees: as set, or else 1, but well below half a step."""
        return self.tolerance or min(1.0, 0.4 * 360 / self.positions)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop - self.start < self.points - 1:
            raise ValueError(
                'stop must lie above start, by 1 Hz or more for each point, as in start = "1 GHz" '
                'and stop = "1.1 GHz"'
            )
        if self.angle_tolerance >= 180 / self.positions:
            raise ValueError(
                f"tolerance must be below half a step, which is {180 / self.positions:.3g} degrees"
            )
        return self
