"""The correlation between the stirred fields of two channels that were sampled together."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import chndtr, chndtrinc

from ._uncertain import Z95, interval, missing
from .result import Estimate, Result

_MOST_BATCHES = 128
_SHORTEST_BATCH = 1024
_FEWEST_EFFECTIVE = 8
_MOST_SHARED_INTERFERENCE = 0.03
_GAUSSIAN = 30
"""So many standard deviations from 0, the Rice distribution is Gaussian."""
_EFFECTIVE_SHARE = 0.5
"""Effective samples of a mean for each sample that is independent by the 1/e rule."""
_OBSTACLES = {
    "not_stirred": "A channel is not stirred.",
    "carrier_offset": "With a carrier offset, the unstirred part cannot be taken out.",
}


class ChannelCorrelation:
    """Estimates |ρ|, the magnitude of the complex correlation between two stirred fields.

    It keeps only sums. How far back to average, the noise, and how many independent samples the
    record holds are taken from each channel's own result.
    """

    def __init__(self) -> None:
        self._batches: list[NDArray[np.complex128]] = []
        """Oldest first: the count, Σx, Σy, Σ|x|², Σ|y|² and Σx*y."""

    def update(self, first: NDArray[np.complex64], second: NDArray[np.complex64]) -> None:
        """Take simultaneous samples of both channels. A pair with a NaN is left out."""
        length = max(_SHORTEST_BATCH, math.ceil(len(first) / 8))
        for start in range(0, len(first), length):
            x, y = (part[start : start + length].astype(complex) for part in (first, second))
            if not (valid := np.isfinite(x + y)).all():
                x, y = x[valid], y[valid]
            sums = [len(x), x.sum(), y.sum(), np.vdot(x, x), np.vdot(y, y), np.vdot(x, y)]
            self._batches.append(np.array(sums))
        while len(self._batches) > _MOST_BATCHES:
            counts = self._counts()
            place = int(np.argmin(counts[:-1] + counts[1:]))
            self._batches[place] += self._batches.pop(place + 1)

    def estimate(self, first: Result, second: Result) -> Estimate:
        """Return |ρ| with its 95 % interval, and forget samples that the results have forgotten."""
        results = first, second
        span = max(result.averaged_samples for result in results)
        del self._batches[: -int(np.searchsorted(np.cumsum(self._counts()[::-1]), span)) - 1]
        if reason := _obstacle(first) or _obstacle(second):
            return missing(reason)
        count, x, y, xx, yy, xy = sum(self._batches, np.zeros(6, complex))
        paired_share = min(count.real / max(span, 1), 1)
        effective = paired_share * min(map(_effective_samples, results))
        if effective < _FEWEST_EFFECTIVE:
            return missing("Too few independent samples of both channels have been measured.")
        # The means are the unstirred parts.
        variances = (xx - abs(x) ** 2 / count).real * (yy - abs(y) ** 2 / count).real
        measured = abs(xy - x.conjugate() * y / count) / math.sqrt(variances)
        value, low, high = _magnitude_interval(measured, effective)
        # Noise and interference add to each variance. The same line in both channels also adds
        # to the covariance, with a phase that is not known.
        lines = [sum(10 ** (line.level_db / 10) for line in result.lines) for result in results]
        if (shared := math.sqrt(math.prod(lines))) > _MOST_SHARED_INTERFERENCE:
            return missing("Interference in both channels would be taken for a correlation.")
        usual, most, least = (
            math.sqrt(math.prod(1 + n + line for n, line in zip(noises, lines, strict=True)))
            for noises in zip(*map(_relative_noise, results), strict=True)
        )
        below = math.hypot((value - low) * usual, value * (usual - least)) + shared
        above = math.hypot((high - value) * usual, value * (most - usual)) + shared
        limits = value * usual, value * usual - below, value * usual + above
        return interval(*(min(max(limit, 0.0), 1.0) for limit in limits))

    def _counts(self) -> NDArray[np.float64]:
        return np.array([batch[0].real for batch in self._batches])


def _obstacle(result: Result) -> str | None:
    codes = [warning.code for warning in result.warnings if warning.code in _OBSTACLES]
    if codes:
        return _OBSTACLES[codes[0]]
    return result.independent_total.reason or result.snr_db.reason


def _effective_samples(result: Result) -> float:
    """Return how many independent samples the memory is worth, each stirrer angle counted once."""
    share = _EFFECTIVE_SHARE
    if result.effective_samples.value and result.independent_samples.value:
        # A correlation with a long tail makes the share smaller.
        share = min(share, result.effective_samples.value / result.independent_samples.value)
    return share * result.independent_total.limits()[1]


def _relative_noise(result: Result) -> list[float]:
    """Return the noise over the stirred power, and its high and low limits."""
    return [10 ** (-snr / 10) for snr in result.snr_db.limits()]


def _magnitude_interval(measured: float, effective: float) -> tuple[float, float, float]:
    """Return |ρ| less its bias, and its limits.

    After Fisher's transform the error is nearly circular and Gaussian, whatever ρ is. The magnitude
    thus has a Rice distribution, which is why independent channels do not measure exactly 0.
    """
    deviation = 1 / math.sqrt(2 * (effective - 2))
    z = math.atanh(min(measured, 1 - 1e-12)) / deviation
    if z > _GAUSSIAN:
        low = z - Z95
    else:
        low = math.sqrt(chndtrinc(z**2, 2, 0.975)) if chndtr(z**2, 2, 0) > 0.975 else 0.0
    value = math.sqrt(max(z**2 - 1, 0))
    return (
        math.tanh(value * deviation),
        math.tanh(low * deviation),
        math.tanh((z + Z95) * deviation),
    )
