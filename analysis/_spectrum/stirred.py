"""The stirred part of the spectrum, less floor and lines, with the errors of its integrals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.laguerre import laggauss

from .._stream.periodogram import Floats, Periodogram
from .._uncertain import Uncertain
from .band import Band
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
    """The standard deviation of each mass from noise and from where the windows happen to lie."""
    field_scatter: Floats
    """The same from the field's own randomness, which belongs to the frequency before blurring."""
    shared: Floats
    """A row for each error that moves many masses at once, such as that of the floor."""
    tail: Floats
    """The part of each mass that is extrapolated."""
    kernel: Floats
    """The window's spectrum over `stage.omega`, as far as it lies within the band."""
    independent: float
    """How many independent values the record holds."""
    mean_variance: float = 0.0
    """The variance of the record's mean, relative to the stirred power."""
    drift: float = 0.0
    """The power of a slow drift of the mean, which has been taken out."""
    filter_gain: Floats | float = 1.0
    """The factor by which each mass was raised to undo the IF filter."""

    @classmethod
    def of(
        cls, stage: Periodogram, wider: Periodogram | None, band: Band, model: ScatterModel
    ) -> "StirredSpectrum":
        """Take the band from one stage, and what lies beyond its pass band from the wider one."""
        split = min(band.cut, stage.passband) if wider else band.cut
        pieces = [_bins(stage, 0.0, split, band.floor, model)]
        if wider and split < band.cut:
            pieces.append(_bins(wider.sharpened_to(stage), split, band.cut, band.floor, model))
        omega, width, mass, of_field, of_noise = np.concatenate(pieces, axis=1)
        # A blurred spectrum is wider than the true one, and so seems to hold more values.
        of_field /= _sharpening(stage, model.bandwidth)
        power = max(float(mass.sum()), 1e-300)
        independent = max(power**2 / max(model.stage_repeats * of_field.sum(), 1e-300), 1.0)

        # Each revolution brings new noise, but the same field.
        sides, shared = 1 if model.field else 2, [band.floor_error * width]
        field_scatter = np.sqrt(sides * of_field * model.stage_repeats)
        scatter = np.sqrt(sides * of_noise)
        if model.batches is not None:  # They measure all but what the repeats have in common.
            own = np.abs(stage.omega) < split + stage.bin_width / 2
            count = int(own.sum())
            scatter[:count] = 0
            field_scatter[:count] *= math.sqrt(1 - 1 / model.stage_repeats)
            rows = model.batches[:, own] * width[:count]
            shared += list(np.pad(rows, ((0, 0), (0, len(omega) - count))))
        if not model.field:
            unmeasured = 1 - (model.batches is not None) / model.stage_repeats
            shared.append(power_bursts(omega, mass, model, independent) * math.sqrt(unmeasured))

        kernel = stage.kernel * (np.abs(stage.omega) <= band.cut)
        columns = omega, mass, scatter, field_scatter, np.array(shared), 0 * mass
        measured = cls(stage, band, model.bandwidth, *columns, kernel, independent)
        tail_omega, tail = _tail(band)
        whole = measured.plus(tail_omega, tail, _TAIL_ERROR * tail)
        return replace(whole, tail=np.append(measured.tail, tail))

    def plus(self, omega: Floats, mass: Floats, errors: Floats) -> "StirredSpectrum":
        """Add masses at further frequencies. Each row of `errors` moves them together."""
        count, errors = len(omega), np.atleast_2d(errors)
        shared = np.zeros((len(self.shared) + len(errors), len(self.omega) + count))
        shared[: len(self.shared), :-count] = self.shared
        shared[len(self.shared) :, -count:] = errors
        none = np.zeros(count)
        return replace(
            self,
            omega=np.concatenate([self.omega, omega]),
            mass=np.concatenate([self.mass, mass]),
            scatter=np.concatenate([self.scatter, none]),
            field_scatter=np.concatenate([self.field_scatter, none]),
            tail=np.concatenate([self.tail, none]),
            shared=shared,
        )

    @property
    def sharp_omega(self) -> Floats:
        """Roughly where each mass lay before the window blurred it."""
        return self.omega * _sharpening(self.stage, self.bandwidth)

    def integral(self, weight: Floats, sharp_weight: Floats | None = None) -> Uncertain:
        """Integrate a function, given at `omega`, over the blurred spectrum.

        Where `weight` undoes the blur, `sharp_weight` is the plain function at `sharp_omega`.
        """
        if sharp_weight is None:
            sharp_weight = weight
        errors = [weight * self.scatter, sharp_weight * self.field_scatter, self.shared @ weight]
        return Uncertain(float(weight @ self.mass), np.concatenate(errors))

    @property
    def filter_loss(self) -> float:
        """The share of the stir bandwidth that the IF filter took, and that was given back."""
        filtered, squares = self.mass / self.filter_gain, self.sharp_omega**2
        ratio = (filtered @ squares / filtered.sum()) / (self.mass @ squares / self.mass.sum())
        return 1 - math.sqrt(max(float(ratio), 0.0))

    @cached_property
    def power(self) -> Uncertain:
        return self.integral(np.ones(len(self.omega)))

    @cached_property
    def moments(self) -> list[Uncertain]:
        return self.moments_about(0.0)

    def moments_about(self, centre: float) -> list[Uncertain]:
        """Return λ₀ to λ₆ about a frequency, less the window's own moments."""
        window = self.kernel @ np.vander(self.stage.omega, 7, increasing=True) / self.kernel.sum()
        powers = np.vander(self.omega - centre, 7, increasing=True).T
        weights = powers.copy()
        for order in range(2, 7):
            for k in range(2, order + 1, 2):
                weights[order] -= math.comb(order, k) * window[k] * weights[order - k]
        sharp = powers * _sharpening(self.stage, self.bandwidth) ** np.arange(7.0)[:, None]
        errors = [weights * self.scatter, sharp * self.field_scatter, weights @ self.shared.T]
        integrals = map(Uncertain, (weights @ self.mass).tolist(), np.concatenate(errors, axis=1))
        per_power = self.power**-1
        return [integral * per_power for integral in integrals]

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


def _bins(stage: Periodogram, low: float, high: float, floor: float, model: ScatterModel) -> Floats:
    """Return rows of frequency, width, mass, and the mass's variance from stirring and noise."""
    size, half = np.abs(stage.omega), stage.bin_width / 2
    top = high + half * (high >= np.pi)
    width = np.minimum(size + half, top) - np.maximum(size - half, low if low else -half)
    width = np.maximum(width, 0.0)
    per_square = width * 2 * np.pi / stage.length
    stirred = np.maximum(stage.density - floor, 0.0)
    sharp = model.sharpest if model.sharpest.stride == stage.stride else stage
    rows = [
        stage.omega,
        width,
        (stage.density - floor) * width,
        per_square * stirred_squares(sharp, floor, model.stage_repeats),
        per_square * (2 * stirred + floor) * floor,
    ]
    return np.array(rows)[:, (size < high + half) & (size > low - half)]


def _sharpening(stage: Periodogram, bandwidth: float) -> float:
    """Return the width of the true spectrum over that of the blurred one."""
    return bandwidth / math.sqrt(bandwidth**2 + stage.window_lambda2)


def _tail(band: Band) -> tuple[Floats, Floats]:
    """Return quadrature nodes and masses for the tail on both sides."""
    omega = band.cut + band.tail_length * _TAIL_NODES
    mass = band.tail_level * band.tail_length * _TAIL_WEIGHTS
    sides = mass * (1 + band.tail_skew), mass * (1 - band.tail_skew)
    return np.concatenate([omega, -omega]), np.concatenate(sides)
