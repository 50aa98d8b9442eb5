"""Choose how finely and how often to look, from what the estimator has found."""

import math
from dataclasses import dataclass, replace

from ..result import Result
from .looks import LookGrid
from .pattern import MARGIN

# Lengths in radians are those of √λ₂ times a stretch of the axis.
_CELL_RADIANS = 0.25
_TEMPLATE_RADIANS = 28.0
_LOOK_RADIANS = 14.0, 64.0
"""The shortest look, and the longest where the period is not known."""
_LOOKS_IN_RECORD = 96
"""With no period, looks grow with the record, so that smaller steps show as time goes on."""
_LOOKS_PER_REVOLUTION = 8
_SHORTEST_TEMPLATE = 64
_LONGEST_LOOK = 4096
"""These two are in cells."""
_SHORTEST_SECONDS = 0.025


@dataclass(frozen=True)
class WatchPlan:
    """The scale of the stirring. Lengths are in input samples."""

    bandwidth: float
    """√λ₂ in rad per sample."""
    k_factor: float
    period: float | None
    sweep: float
    """The typical stretch without a gap."""
    record: float
    least_spacing: float

    @classmethod
    def of(cls, result: Result) -> "WatchPlan | None":
        """Return the plan for a record like this one, or None if it shows no stirring."""
        lambda2, lag = result.lambda2.value, result.correlation_lag.value
        # A carrier offset withholds λ₂, but the power's lag is about its inverse root.
        bandwidth = 1 / lag if lag else math.sqrt(lambda2 or 0)
        if lambda2 and lag:
            bandwidth = min(math.sqrt(lambda2), 3 * bandwidth)
        if not bandwidth or any(warning.code == "not_stirred" for warning in result.warnings):
            return None
        period, step = result.revolution_period.value, result.step
        sweep = result.samples / (result.gaps + 1) if result.gaps > 1 else math.inf
        least = _SHORTEST_SECONDS / step if result.axis_unit == "s" else 0.0
        k_factor, record = result.k_factor.value or 0, result.averaged_samples
        return cls(bandwidth * step, k_factor, period and period / step, sweep, record, least)

    @property
    def spacing(self) -> float:
        """From the start of one look to that of the next."""
        shortest, longest = (radians / self.bandwidth for radians in _LOOK_RADIANS)
        wanted = min(self.record / _LOOKS_IN_RECORD, longest)
        if self.period:
            wanted = self.period / _LOOKS_PER_REVOLUTION
        return max(wanted, shortest, self.least_spacing)

    @property
    def grid(self) -> LookGrid:
        cell = max(_CELL_RADIANS / self.bandwidth, 1)
        return LookGrid.of(cell, min(self.spacing, _LONGEST_LOOK * cell))

    @property
    def template(self) -> int:
        """How many cells are compared with the pattern at a time."""
        cell = self.grid.cell
        wanted = min(_TEMPLATE_RADIANS / self.bandwidth / cell, 0.5 * self.sweep / cell - MARGIN)
        return round(max(wanted, _SHORTEST_TEMPLATE))

    @property
    def motion(self) -> float:
        """A look's expected `motion`, over its `power`."""
        return min(self.bandwidth * self.grid.cell, 1) ** 2 / (2 + 2 * self.k_factor)

    @property
    def depth(self) -> float:
        """A look's expected `variance`, over its `power`. Rayleigh fading gives 1 − π/4."""
        return (1 - math.pi / 4) / (1 + self.k_factor)

    def is_outdated_by(self, newer: "WatchPlan", *, repeats: bool) -> bool:
        """Tell whether a newer plan is worth starting again for."""
        if newer.period and not (self.period and 0.6 < newer.period / self.period < 1.6):
            return True
        if not (repeats or self.period) and newer.spacing > 2 * self.spacing:
            return True
        if newer.sweep < 0.7 * self.sweep and newer.template < 0.85 * self.template:
            return True
        return not 0.6 < newer.bandwidth / self.bandwidth < 1.6

    def at_speed(self, factor: float) -> "WatchPlan":
        """Return the plan for a stirrer that turns so many times as fast."""
        period = self.period and self.period / factor
        return replace(self, bandwidth=self.bandwidth * factor, period=period)
