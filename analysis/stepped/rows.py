"""The array operations on many rows of sums, whose outcomes `Row` turns into figures."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._figures.misfit import MISFIT_LAGS
from .._options import Options
from .decay import Floor
from .harmonics import FLAT, LEAST_CENTRE_VARIANCE, ORDERS, Sides, StirSpectra, stir_spectra
from .pool import Pool
from .sums import FEWEST_FOR_SPECTRUM, Array, Sums

NEARLY_WHOLE = 0.9
"""An arc that covers at least this share of a revolution is correlated as if it were one."""
_MOST_FOLDED = 0.15
"""The share of λ₂ beyond Nyquist, above which no floor can be seen."""
_BURIED_WIDTH, _BURIED_NOISE = 0.3, 0.25
"""Heavy aliasing leaves a hump this wide, in rad per step, on a floor with this share of it."""
_SAME_FLOOR = 0.85
"""Noise that makes up this share of the stir spectrum's floor leaves no room for aliasing."""
_MOST_FLOOR = 1.5
"""A delay profile's floor of more than this times the stir spectrum's top is not all noise."""
_SAME_SIGNAL = 2.0
"""Two floors agree if the signals that they leave are within this factor."""
_MOST_BIAS = 0.3
"""Beyond this share of a moment, the first order no longer describes its bias."""
_AMPLE_FREQUENCIES = 8
_MOST_POWER_NOISE = {False: 0.5, True: 0.8}
"""The share of the power's variance that can be taken off as noise, without and with so many."""


@dataclass(frozen=True)
class Rows:
    """Sums of the same positions, with a row for each frequency or one row for a band."""

    sums: Sums
    scale: Array
    """The power by which each row was divided."""
    is_field: bool
    options: Options
    """Its period is the revolution, in positions."""
    power: Array | None = None
    """The power at each position, for single frequencies."""
    pool: Pool = field(default_factory=Pool)
    is_conventional: bool = False
    """Whether the lag and the count of single frequencies keep their conventional values."""
    delay_noise: tuple[float, float] | None = None
    """The noise's share of a band's variance and its error, if the delay profile tells them."""
    known_spectra: StirSpectra | None = None
    """The spectra of these sums, if they were fitted before. That is slow."""

    def with_floor(self, floor: Floor) -> "Rows":
        """Return the same band with the floor of its delay profile as noise, if that can be."""
        white = float(self.spectra.top[0] * (self.count - 1) / self.sums.variance[0])
        # Noise is as white over the angle as over the delay, and leaves the same signal in both.
        ratio = (1 - white) / (1 - floor.share)
        agrees = self.spectra.has_floor[0] and 1 / _SAME_SIGNAL < ratio < _SAME_SIGNAL
        if floor.share > _MOST_FLOOR * white or not (floor.is_clear or agrees):
            return self
        return replace(self, delay_noise=(floor.share, floor.error), known_spectra=self.spectra)

    @property
    def count(self) -> int:
        """How many positions were measured, missing ones included."""
        return int(self.sums.harmonics.shape[1])

    @property
    def positions(self) -> float:
        """How many positions a whole revolution has."""
        return self.options.period or self.count

    @property
    def is_short_arc(self) -> bool:
        """Whether the positions cover clearly less than a revolution."""
        return self.count < NEARLY_WHOLE * self.positions

    @property
    def most_samples(self) -> float:
        """The most independent samples that these steps can show in a revolution."""
        return self.positions if self.is_short_arc else self.count

    @cached_property
    def in_axis_units(self) -> Options:
        """Options for figures that are in axis units already."""
        return replace(self.options, step=1.0)

    @cached_property
    def _looks(self) -> Array:
        # Weighting by the fourth power of the speed leaves fewer frequencies that count.
        fourth, eighth = self.pool.stretch(np.array([4, 8]))
        return np.full(len(self.scale), max(self.pool.independent * fourth / eighth**0.5, 1.0))

    @cached_property
    def spectra(self) -> StirSpectra:
        """The spectrum of the input."""
        if self.known_spectra:
            return self.known_spectra
        sums, kind = self.sums, "field" if self.is_field else "power"
        return stir_spectra(sums.harmonics, sums.tapered, sums.taper, self._looks, kind)

    @cached_property
    def is_buried(self) -> Array:
        """Whether what looks like a floor may be stirring that was sampled too coarsely."""
        spectra, count = self.spectra, self.count
        power, second = spectra.moments[:, 0], spectra.moments[:, 2] * (math.tau / count) ** 2
        # In a wide band the highest frequencies fold first, and they are only a part of it.
        fastest = self.pool.speeds.max() ** 2 / np.mean(self.pool.speeds**2)
        is_hump = (second * fastest > _BURIED_WIDTH**2 * power) & (
            spectra.floor * count * fastest > _BURIED_NOISE * power
        )
        is_hump &= self._delay_noise[0] < _SAME_FLOOR * spectra.floor * count
        is_unclear = (spectra.flatness > FLAT) | (power <= 0) | (count < FEWEST_FOR_SPECTRUM)
        return np.asarray(is_hump | is_unclear | (spectra.folded[:, 2] > _MOST_FOLDED))

    @cached_property
    def has_floor(self) -> Array:
        """Whether the noise can be told from the stirring."""
        return np.asarray(
            np.where(self.is_buried, self._delay_noise[0] > 0, self.spectra.has_floor)
        )

    @cached_property
    def _delay_noise(self) -> Array:
        """The variance of the noise that the delay profile shows, and its error, for each row."""
        # Taking off a revolution's own mean took one position's worth of the noise with it.
        variance = self.sums.variance * self.sums.valid / np.maximum(self.sums.valid - 1, 1)
        return np.asarray(np.outer(self.delay_noise or (0, 0), variance))

    @cached_property
    def is_drowned(self) -> Array:
        """Whether it is the noise that buries the stir spectrum, and not the size of the steps."""
        is_noise = self._delay_noise[0] > _SAME_FLOOR * self.spectra.top * self.count
        return np.asarray(self.is_buried & is_noise & (self.noise > _BURIED_NOISE * self.stirred))

    @cached_property
    def noise(self) -> Array:
        """The variance of the noise on the input, or 0 where it cannot be seen."""
        of_spectrum = self.has_floor * self.spectra.floor * self.count
        return np.asarray(np.where(self.is_buried, self._delay_noise[0], of_spectrum))

    @cached_property
    def noise_error(self) -> Array:
        """The standard deviation of `noise`."""
        of_spectrum = self.has_floor * self.spectra.floor_error * self.count
        return np.asarray(np.where(self.is_buried, self._delay_noise[1], of_spectrum))

    @cached_property
    def harmonics(self) -> Array:
        """How many independent values the positions of one frequency are worth."""
        spectra = self.spectra
        return np.where(self.is_buried, spectra.independent_with_floor, spectra.independent)

    @cached_property
    def frequencies(self) -> Array:
        """How many independent frequencies the signal has. Noise makes them seem to be more."""
        count = len(self.pool.speeds)
        noisy = self._whole_power_noise / np.maximum(self.sums.power_covariance[:, 0], 1e-200)
        overlap = (count / self.pool.independent - 1) / np.maximum(1 - noisy, 0.02)
        return np.asarray(np.maximum(count / (1 + overlap), 1))

    @cached_property
    def stirred(self) -> Array:
        """The input's variance over the ensemble, less the noise where that can be seen."""
        whole = self.sums.variance + self.spectra.chance - self.noise
        return np.where(self.is_buried, whole, self.spectra.moments[:, 0])

    @cached_property
    def stirred_errors(self) -> Array:
        """Rows by independent sources of error."""
        errors = self.spectra.errors[:, 0].copy()
        harmonics = np.minimum(self.harmonics, self.count) * self._looks
        of_signal = self.stirred**2 * self.pool.independent / self.frequencies
        sampling = np.sqrt((of_signal + self.noise * (2 * self.stirred + self.noise)) / harmonics)
        others = np.hypot(self.noise_error, self.spectra.chance_error)
        errors[self.is_buried] = 0
        errors[self.is_buried, 0] = np.hypot(sampling, others)[self.is_buried]
        return errors

    @cached_property
    def normalised_moments(self) -> tuple[Array, Array]:
        """λ₀ to λ₆ in axis units at the centre of a band, and their errors."""
        spectra = self.spectra
        power = np.maximum(spectra.moments[:, :1], 1e-30)
        values, of_power = spectra.moments / power, spectra.errors[:, :1] / power[..., None]
        errors = spectra.errors / power[..., None] - values[..., None] * of_power
        # The ratio of two uncertain sums is biased by its covariance with the lower one.
        bias = -(errors * of_power).sum(axis=2)
        most = _MOST_BIAS * np.abs(values)
        values = values - np.clip(bias, -most, most)
        # Interpolated positions lack some of the fastest changes.
        interpolated = (1 - self.sums.valid[:, None] / self.count) * ORDERS / 4 * values
        errors = np.concatenate([errors, interpolated[..., None]], axis=2)
        unit = (math.tau / self.count / self.options.step) ** ORDERS / self.pool.stretch(ORDERS)
        return values * unit, errors * unit[:, None]

    @cached_property
    def _whole_power_noise(self) -> Array:
        # Noise N beside a field of power P adds 2PN + N² to the variance of the power.
        noise = (
            self.noise * (2 * self.sums.mean_power - self.noise) if self.is_field else self.noise
        )
        return np.asarray(np.maximum(noise, 0))

    @cached_property
    def _power_noise(self) -> Array:
        most = _MOST_POWER_NOISE[self.pool.independent >= _AMPLE_FREQUENCIES]
        return np.asarray(
            np.minimum(self._whole_power_noise, most * self.sums.power_covariance[:, 0])
        )

    @cached_property
    def is_lag_drowned(self) -> Array:
        """Whether more of the power's variance is noise than can be taken off."""
        return np.asarray(self._whole_power_noise > self._power_noise)

    @cached_property
    def _power_centre(self) -> tuple[Array, Array]:
        if not self.is_field:
            return self.spectra.chance, self.spectra.chance_error
        value, variance, _ = Sides.of(self.sums.power_harmonics, self._looks / 2).centre("power")
        # The mean beats with the stirred part, which adds the field's own spectrum to the power's.
        beat = 2 * self.sums.harmonics[:, 0]
        variance += LEAST_CENTRE_VARIANCE * value**2 + (beat * self.spectra.chance_error) ** 2
        # With N effective samples the extrapolation to DC reads high by up to 3/N.
        variance += (1.5 * value**2 / (self.power_covariance[:, 0] + 1e-300)) ** 2
        return value + beat * self.spectra.chance, np.sqrt(variance)

    @property
    def mean_variance(self) -> Array:
        """The variance of a revolution's mean power, from one revolution to another."""
        return self._power_centre[0]

    @property
    def mean_variance_error(self) -> Array:
        """The standard deviation of `mean_variance`."""
        return self._power_centre[1]

    @cached_property
    def power_variance(self) -> Array:
        """The variance of the power over the ensemble, without noise."""
        return np.asarray(self.power_covariance[:, 0] + self.mean_variance - self._power_noise)

    @cached_property
    def power_covariance(self) -> Array:
        """The power's autocovariance. On an arc, the pairs across its ends do not count."""
        lags = np.minimum(np.arange(self.count), self.count // 2)
        return np.asarray(self.sums.power_covariance / (1 - self.is_short_arc * lags / self.count))

    @cached_property
    def conventional_lag(self) -> Array:
        """The lag in steps about the revolution's own mean, with the noise left in."""
        covariance = self.power_covariance
        return _crossings(covariance, covariance[:, 0], self.options.threshold, is_curved=False)[0]

    @cached_property
    def ensemble_lag(self) -> tuple[Array, Array]:
        """The lag in steps about the ensemble's mean and without noise, and −dρ/d(ln τ) there.

        Taking off a revolution's own mean lowers every covariance by the variance of that mean.
        """
        covariance = self.power_covariance + self.mean_variance[:, None]
        threshold = self.options.threshold
        lag, steepness = _crossings(covariance, self.power_variance, threshold, is_curved=True)
        return np.where(np.isnan(lag), self.conventional_lag, lag), steepness

    @cached_property
    def near_correlation(self) -> tuple[Array, Array]:
        """Lags in steps out to the conventional one, and the stirred part's correlation there."""
        lags = np.fmax(self.conventional_lag, 1)
        stirred = self.spectra.stirred
        numbers = np.arange(1, stirred.shape[2] + 1)
        first = np.exp(1j * math.tau / self.count * MISFIT_LAGS[0] * np.outer(lags, numbers))
        even, odd = stirred[:, 0] + stirred[:, 1], stirred[:, 0] - stirred[:, 1]
        turns, changes = np.ones_like(first), []
        for _ in MISFIT_LAGS:
            turns *= first
            changes.append(
                ((turns.real - 1) * even).sum(axis=1) + 1j * (turns.imag * odd).sum(axis=1)
            )
        correlation = 1 + np.transpose(changes) / np.maximum(self.stirred, 1e-30)[:, None]
        return np.outer(lags, MISFIT_LAGS), correlation


def _crossings(
    covariance: Array, variance: Array, threshold: float, *, is_curved: bool
) -> tuple[Array, Array]:
    """Return where each row first falls below the threshold, or NaN, and −dρ/d(ln τ) there."""
    correlation = covariance / np.maximum(variance, 1e-200)[:, None]
    correlation[:, 0] = 1
    after, rows = np.argmax(correlation < threshold, axis=1), np.arange(len(correlation))
    above = correlation[rows, after - 1]
    fall = np.where(after > 0, above - correlation[rows, after], np.nan)
    lag = after - 1 + (above - threshold) / fall
    if is_curved:  # A correlation is close to exp(−τⁿ), which is a straight line on these axes.
        ends = np.clip([above, np.full_like(above, threshold), above - fall], 1e-9, 1 - 1e-9)
        first, level, last = np.log(-np.log(ends))
        before = np.maximum(after - 1, 1)
        curved = before * (1 + 1 / before) ** ((level - first) / np.maximum(last - first, 1e-9))
        lag = np.where((after > 1) & (above - fall > threshold / 10), curved, lag)
    return lag, np.nan_to_num(lag * fall, nan=0.6)
