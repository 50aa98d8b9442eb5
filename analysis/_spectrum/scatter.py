"""How far the spectrum of a finite record scatters about the truth."""

import math
from dataclasses import dataclass

import numpy as np

from .._stream.differences import Differences
from .._stream.periodogram import BINS, Floats, Periodogram, shifted_power, weight_of
from .._stream.snapshot import Snapshot

_FEWEST_BATCHES = 12
_BURSTS = 1.3  # Fitted to simulated Rayleigh and Rice power.


@dataclass(frozen=True)
class ScatterModel:
    """What the scatter depends on, beside the spectrum itself."""

    field: bool
    raw: Differences
    repeats: float
    """By what factor repeats of the field overstate the length of the record."""
    stage_repeats: float
    """The same for the parts of the record to which the stage's windows give weight."""
    bandwidth: float
    """A first estimate of √λ₂."""
    batches: Floats | None
    """Rows of errors of the density, where they are measured and not modelled."""
    sharpest: Periodogram
    """The stage before a shorter window blurred it, which shows the scatter better."""


def stirred_squares(stage: Periodogram, floor: float, repeats: float) -> Floats:
    """Return the square of the true stirred density, which sets a Gaussian field's scatter."""
    stirred = np.maximum(stage.density - floor, 0.0)
    chance = min(repeats / stage.averages, 1.0)
    # A peak that the window cannot resolve, such as a Jakes horn, goes on sharpening.
    reach = min(round(4 * stage.blur), BINS // 4)
    around = np.convolve(
        np.concatenate([stirred[-reach:], stirred, stirred[:reach]]), np.ones(2 * reach + 1)
    )
    smooth = around[2 * reach : -2 * reach] / (2 * reach + 1)
    sharp = np.maximum(np.maximum(stirred - smooth, 0) ** 2 - 3 * chance * stirred**2, 0)
    sharp[np.abs(stage.omega) < 8 * stage.resolution] = 0  # The peak at DC is a mere cusp.
    # The square of an estimate reads high by its variance.
    return np.asarray(stirred**2 / (1 + chance) - 1.5 * math.log(chance) * sharp)


def power_bursts(omega: Floats, mass: Floats, model: ScatterModel, independent: float) -> Floats:
    """Return the error from power's rare high peaks, which move its low frequencies together."""
    power = max(float(mass.sum()), 0.0)
    skewness = power / max(abs(model.raw.mean) ** 2, power, 1e-300)
    low = np.maximum(mass, 0) * np.exp(-((omega / model.bandwidth) ** 2))
    size = _BURSTS * power * math.sqrt(skewness / independent)
    return np.asarray(low * size / max(float(low.sum()), 1e-300))


def batch_errors(snapshot: Snapshot, stride: int) -> Floats | None:
    """Measure the density's scatter between batches of sweeps, if there are enough of them."""
    batches = snapshot.stage(stride).batches
    if len(batches) < _FEWEST_BATCHES:
        return None
    weights = np.array([weight_of(batch.sums) for batch in batches])
    shift = snapshot.reference - snapshot.raw.mean
    power = shifted_power(np.array([batch.sums for batch in batches]), shift)
    # Successive differences leave a slow drift out, so that it can still be told from chance.
    steps = np.diff(power / weights[:, None], axis=0)
    variances = (1 / weights[1:] + 1 / weights[:-1]) * len(steps) * weights.sum()
    student = 1 + 3 / len(batches)
    return np.asarray(steps / np.sqrt(variances)[:, None] * student * stride / (2 * np.pi))
