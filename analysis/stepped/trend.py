"""How the pooled figures of a stepped measurement depend on the carrier frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._uncertain import Z95, interval, missing
from ..result import Estimate
from .bands import PooledBand
from .sums import Array
from .sweep import TURN

_ROUNDING = 1 - 1e-9
_NEIGHBOURS, _RESOLVED_SHARE = 5, 0.8
_WIDEST_EXPONENT = 1.0
"""An exponent that is less certain than this cannot tell a constant from a proportion."""
_COMMON_ERROR = 0.015
"""The relative error of √λ₂ that all bands share, from the stirred power at DC."""


@dataclass(frozen=True)
class FrequencyTrend:
    """How a stepped measurement's results depend on the carrier frequency."""

    slope: Estimate
    """√λ₂ over frequency, in rad/deg/Hz."""
    exponent: Estimate
    """The power of frequency that √λ₂ follows: 1 where it is proportional."""
    required_samples: float
    lowest_frequency: float | None
    """In Hz. From there to `highest_frequency`, the chamber has the required samples."""
    highest_frequency: float | None
    """In Hz: the highest that was measured in steps fine enough to show so many."""

    def to_dict(self) -> dict[str, Any]:
        """Return the trend as JSON-ready values."""
        return vars(self) | {"slope": self.slope.to_dict(), "exponent": self.exponent.to_dict()}

    @property
    def likely_exponent(self) -> float:
        """The exponent, which is taken as 1 unless the data rule that out."""
        if self.exponent.value is None:
            return 1.0
        value, low, high = self.exponent.limits()
        return 1.0 if low <= 1 <= high else min(max(value, 0), 2)


def find_trend(bands: Sequence[PooledBand], required_samples: float) -> FrequencyTrend:
    """Fit √λ₂ to bands in order of frequency, and find where the independent samples suffice."""
    telling = [band for band in bands if TURN / band.sweep.step >= required_samples * _ROUNDING]
    highest = float(max(band.sweep.frequencies[-1] for band in telling)) if telling else None
    lowest = None
    for band in reversed(telling):
        is_enough = _counts(band) >= required_samples * _ROUNDING
        if len(held := band.sweep.frequencies[np.cumprod(is_enough[::-1])[::-1] > 0]):
            lowest = float(held[0])
        if not is_enough.all():
            break
    return FrequencyTrend(*_fit(_resolved(bands)), required_samples, lowest, highest)


def _counts(band: PooledBand) -> Array:
    """Return the independent samples at each frequency, from the pooled count at the centre."""
    result = band.result
    is_stirred = all(warning.code != "not_stirred" for warning in result.warnings)
    count = (result.independent_samples.value or 0) * is_stirred
    # Where every position is independent, the count is that of the positions at any frequency.
    exponent = 0 if result.correlation_lag.value is None else band.exponent
    return np.asarray(count * (band.sweep.frequencies / band.band.centre) ** exponent)


def _resolved(bands: Sequence[PooledBand]) -> list[PooledBand]:
    """Keep the bands that have a λ₂, unless it may be theirs only by chance.

    Where the step is barely fine enough, only the slowest fields get one: a biased choice.
    """
    has_value = np.array([band.result.lambda2.value is not None for band in bands])
    return [
        band
        for index, band in enumerate(bands)
        if has_value[index]
        and (
            band.row.rows.pool.independent > _NEIGHBOURS
            or has_value[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1].mean()
            >= _RESOLVED_SHARE
        )
    ]


def _fit(bands: Sequence[PooledBand]) -> tuple[Estimate, Estimate]:
    """Return the slope and the exponent, from the bands' own intervals and their scatter."""
    if not bands:
        return (missing("Too few frequencies have a λ₂."),) * 2
    x = np.log([band.band.centre for band in bands])
    y, low, high = np.log([band.result.lambda2.limits() for band in bands]).T / 2
    # A band's own interval goes with its value, and would bias the fit as a weight.
    weights = np.exp(x) * [band.row.rows.pool.independent for band in bands]
    variance = float(np.mean(weights * ((high - low) / (2 * Z95)) ** 2) / weights.sum())
    weights /= weights.sum()

    def reach(residuals: Array, fitted: int) -> float:
        freedom = len(bands) - fitted
        if freedom < 3:
            return Z95 * math.sqrt(max(variance, weights @ residuals**2 / max(freedom, 1)))
        seen = stdtrit(freedom, 0.975) * math.sqrt(weights @ residuals**2 / freedom)
        return max(float(seen), Z95 * math.sqrt(variance) / 2)

    ratio = float(weights @ (y - x))
    margin = math.hypot(reach(y - x - ratio, 1), Z95 * _COMMON_ERROR)
    slope = interval(*np.exp([ratio, ratio - margin, ratio + margin]))
    x, y = x - weights @ x, y - weights @ y
    spread = float(weights @ x**2)
    exponent = float(weights @ (x * y)) / spread if spread > 1e-12 else 0.0
    margin = reach(y - exponent * x, 2) / math.sqrt(max(spread, 1e-12))
    if margin > _WIDEST_EXPONENT:
        return slope, missing("The range of frequencies is too narrow to show it.")
    return slope, interval(exponent, exponent - margin, exponent + margin)
