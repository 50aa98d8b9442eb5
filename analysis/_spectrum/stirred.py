"""The stirred part of the spectrum, less floor and lines, with the errors of its integrals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.laguerre import laggauss

from .._stream.periodogram import Floats, Periodogram
from .._uncertain import Uncertain
from .band import Band
from .lines import Tone
from .scatter import ScatterModel, power_bursts, stirred_squares

_TAIL_NODES, _TAIL_WEIGHTS = laggauss(4)
_TAIL_ERROR = 0.35


@dataclass(frozen=True)
class StirredSpectrum:
    """The stirred power, as a `mass` at each frequency `omega` in rad per input sample.

    The masses are still blurred by the window. `moments` corrects for that.
    """

    stage: Periodogram
    band: Band
    bandwidth: float
    """A first estimate of √λ₂, for choosing scales."""
    omega: Floats
    mass: Floats
    scatter: Floats
    """The standard deviation of each mass, independent of the others."""
    shared: Floats
    """A row for each error that moves many masses at once: floor, tail and lines."""
    kernel: Floats
    """The window's spectrum over `stage.omega`, as far as it lies within the band."""
    tail: Floats
    """The part of each mass that is extrapolated."""
    mean_variance: float
    """The variance of the record's mean, relative to the stirred power."""
    independent: float
    """How many independent values the record holds."""

    @classmethod
    def of(
        cls,
        stage: Periodogram,
        wider: Periodogram | None,
        tones: list[Tone],
        record: ScatterModel,
    ) -> "StirredSpectrum":
        """Take the band from one stage, and what lies beyond its pass band from the wider one."""
        band = record.band
        if stage is not record.sharpest:
            band = band.widened(3 * stage.resolution)
        split = min(band.cut, stage.passband) if wider else band.cut
        parts = [_bins(stage, 0.0, split, band.floor, record)]
        if wider and split < band.cut:
            parts.append(_bins(wider.sharpened_to(stage), split, band.cut, band.floor, record))
        omega, width, mass, stir_variance, noise_variance = np.concatenate(parts, axis=1)
        first = np.abs(stage.omega) < split + stage.bin_width / 2
        power = max(float(mass.sum()), 1e-300)
        independent = max(power**2 / max(float(stir_variance.sum()), 1e-300), 1.0)
        if record.batches is not None:  # Blur makes a spectrum look wider than it is.
            independent /= math.sqrt(1 + stage.window_lambda2 / record.bandwidth**2)
        mean_variance = _mean_variance(stage, band, record, power)
        # The record's mean took this much of the stirred power with it.
        mass[: first.sum()] += power * mean_variance / (1 - mean_variance) * stage.kernel[first]

        scatter = np.sqrt((stir_variance + noise_variance) * (1 if record.field else 2))
        shared = [band.floor_error * width]
        if record.batches is not None:
            scatter[: first.sum()] = 0
            rows = record.batches[:, first] * width[: first.sum()]
            shared += list(np.pad(rows, ((0, 0), (0, len(omega) - first.sum()))))
        elif not record.field:
            shared.append(power_bursts(omega, mass, record, independent))

        tail_omega, tail = _tail(band)
        lines = [tone for tone in tones if abs(tone.omega) < band.cut]
        tail = np.concatenate([0 * mass, tail, np.zeros(len(lines))])
        extra = len(tail) - len(mass)
        return cls(
            stage,
            record.band,
            record.bandwidth,
            np.concatenate([omega, tail_omega, [tone.omega for tone in lines]]),
            np.append(mass, np.zeros(extra)) + tail,
            np.concatenate([scatter, 0 * tail_omega, [tone.hidden_error for tone in lines]]),
            np.vstack([np.hstack([shared, np.zeros((len(shared), extra))]), _TAIL_ERROR * tail]),
            stage.kernel * (np.abs(stage.omega) <= band.cut),
            tail,
            mean_variance,
            independent,
        )

    def integral(self, weight: Floats) -> Uncertain:
        """Integrate a function, given at `omega`, over the blurred spectrum."""
        errors = np.concatenate([weight * self.scatter, self.shared @ weight])
        return Uncertain(float(weight @ self.mass), errors)

    @cached_property
    def power(self) -> Uncertain:
        return self.integral(np.ones(len(self.omega)))

    @cached_property
    def moments(self) -> list[Uncertain]:
        return self.moments_about(0.0)

    def moments_about(self, centre: float) -> list[Uncertain]:
        """Return λ₀ to λ₆ about a frequency, less the window's own moments."""
        window = self.kernel @ np.vander(self.stage.omega, 7, increasing=True) / self.kernel.sum()
        weights = np.vander(self.omega - centre, 7, increasing=True).T
        for order in range(2, 7):
            for k in range(2, order + 1, 2):
                weights[order] -= math.comb(order, k) * window[k] * weights[order - k]
        per_power = self.power**-1
        return [self.integral(weight) * per_power for weight in weights]

    def tail_share(self, order: int) -> float:
        """Return the extrapolated share of an even moment."""
        weight = np.abs(self.omega) ** order  # A negative base is many times slower.
        return float(weight @ self.tail) / max(float(weight @ self.mass), 1e-300)

    def lag_window(self, lags: Floats) -> Floats:
        """Return the factor by which the window lowers the correlation at these lags."""
        seen = self.kernel > 1e-7
        return np.asarray(np.cos(np.outer(lags, self.stage.omega[seen])) @ self.kernel[seen])

    @property
    def longest_lag(self) -> float:
        """Beyond this the window leaves too little of the correlation, or folds it back."""
        return (0.5 if self.stage.blur > 1.5 else 0.4) * 2 * np.pi / self.stage.resolution


def _bins(
    stage: Periodogram, low: float, high: float, floor: float, record: ScatterModel
) -> Floats:
    """Return rows of frequency, width, mass, and the mass's variance from stirring and noise."""
    size, half = np.abs(stage.omega), stage.bin_width / 2
    top = high + half * (high >= np.pi)
    width = np.minimum(size + half, top) - np.maximum(size - half, low if low else -half)
    width = np.maximum(width, 0.0)
    per_square = width * 2 * np.pi / stage.length
    stirred = np.maximum(stage.density - floor, 0.0)
    sharp = record.sharpest if record.sharpest.stride == stage.stride else stage
    rows = [
        stage.omega,
        width,
        (stage.density - floor) * width,
        per_square * stirred_squares(sharp, floor, record.repeats),
        per_square * (2 * stirred + floor) * floor,
    ]
    return np.array(rows)[:, (size < high + half) & (size > low - half)]


def _mean_variance(stage: Periodogram, band: Band, record: ScatterModel, power: float) -> float:
    reach = max(0.25 * band.dominant, 2.5 * 2 * np.pi * record.repeats / stage.length)
    at_zero = float(np.maximum(stage.density[np.abs(stage.omega) <= reach] - band.floor, 0).mean())
    modelled = 2 * np.pi * at_zero * record.repeats / record.raw.count / power
    # The window flattens a peak that it does not resolve, by this factor if it is exponential.
    flattened = (1 + stage.window_lambda2 / record.bandwidth**2) ** 0.8
    if record.batches is None:
        return float(min(modelled * flattened, 0.5))
    # A moving unstirred part scatters the batches' means too, so the model sets limits.
    measured = 1.2 * record.raw.mean_scatter / power
    return float(min(max(measured, modelled / 2), modelled * flattened * 1.3, 0.5))


def _tail(band: Band) -> tuple[Floats, Floats]:
    """Return quadrature nodes and masses for the tail on both sides."""
    omega = band.cut + band.tail_length * _TAIL_NODES
    mass = band.tail_level * band.tail_length * _TAIL_WEIGHTS
    sides = mass * (1 + band.tail_skew), mass * (1 - band.tail_skew)
    return np.concatenate([omega, -omega]), np.concatenate(sides)
