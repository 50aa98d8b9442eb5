"""All the figures of a record that shows a stir spectrum, per input sample."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._options import Options
from .._spectrum.combined import NEAR_NYQUIST
from .._spectrum.decomposition import Decomposition
from .._spectrum.offset import Offset, find_offset
from .._spectrum.stirred import StirredSpectrum
from .._uncertain import Uncertain, combine, interval, mapped, missing, widened_z
from ..result import DistributionTest, Estimate, Line, PowerMoments
from .correlation import Correlation
from .distribution import judge_distribution, recent_power
from .k_factor import UnstirredShare, field_k_factor, power_share, variance_scatter
from .lag import power_lag
from .lines import list_lines
from .moments import MomentEstimator
from .stationarity import Unevenness, find_unevenness

NOT_LINEAR = (
    "Real samples must be linear power, and many of these are negative. Convert dBm to watts first."
)
NO_FLOOR = "No noise floor shows beside the stir spectrum. Sample more finely to see it."
_HIGHEST_SNR_DB = 75.0  # Beyond this the floor is the estimator's own leakage and rounding.
_LEAST_NON_CIRCULARITY = 0.05  # A receiver with 0.4 dB between I and Q gives this.
_CIRCULAR_DEVIATIONS = 3.9  # A circular field passes this in about one record of 2,000.
_FOLDED_LAMBDA4 = 0.04  # With this share of λ₄ near Nyquist, as much again has folded back.
_FOLDED_TAIL = 0.25  # This share of λ₄ in a tail that starts near Nyquist cannot be trusted.
_BURIED = 0.3  # Of √λ₂ per sample, and of the floor over the stirred power.
_MOST_NEGATIVE = 0.25  # Noise and hum make fewer of a linear power's readings negative.
_EXCESS_DEVIATIONS = 4.0  # A Gaussian field passes this in about one record of 2,000.
_LEAST_EXCESS = 0.25  # of ln(var(U)/⟨U⟩²); a modal overlap of 10 gives about this
_NO_NOISE = f"The noise is more than {_HIGHEST_SNR_DB:.0f} dB down, too low to measure."
_NO_PHASE = "Power has no phase."
_NO_PERIOD = "The revolution period is not known yet."
_NO_OFFSET = "None was found. A small one shows only with an unstirred part."


@dataclass(frozen=True)
class Stirring:
    """Computes each figure when it is first needed. The checks decide which are reported."""

    parts: Decomposition
    stirred: StirredSpectrum
    options: Options

    def figures(self, highest_order: int, why_not_higher: str) -> dict[str, Any]:
        """Return the fields of a result, with the moments beyond `highest_order` withheld."""
        stirred = self.stirred
        moments = stirred.moments_about(self.centre) if self.centre else stirred.moments
        estimator = MomentEstimator(
            moments, self.share, self.unevenness, self._wide_z, highest_order, why_not_higher
        )
        distinct = self.parts.snapshot.raw.count / self.parts.repeats
        own = None if self.field else PowerMoments(estimator.own_moment(2), estimator.own_moment(4))
        return estimator.figures(self.options) | {
            "k_factor": self.k_factor,
            "snr_db": self.snr_db,
            "noise_floor": self._noise_floor(),
            "correlation_lag": self.lag,
            "independent_samples": self._independent_samples(),
            "independent_rate": mapped(self.lag, lambda lag: 1 / lag),
            "independent_total": mapped(self.lag, lambda lag: distinct / lag),
            "circularity": self.circularity,
            "revolution_period": self.period,
            "repeatability": self.parts.repetition.repeatability,
            "carrier_offset": self._carrier_offset(),
            "power": own,
            "lines": self.lines,
            "distribution": self._distribution(),
        }

    @property
    def field(self) -> bool:
        return self.parts.snapshot.field

    @property
    def z(self) -> float:
        """The half-width of a 95 % interval, in standard deviations."""
        return widened_z(self.stirred.independent)

    @property
    def _wide_z(self) -> float:
        """The same for moments, which scatter more if the field is not circular and Gaussian."""
        circularity = self.circularity.limits()[0] if self.is_non_circular else 0
        return self.z * math.hypot(1, circularity) * self.excess_variance

    @cached_property
    def excess_variance(self) -> float:
        """The power's variance over a Gaussian field's, where it is higher beyond chance; or 1."""
        ratio, scatter = self._variance_ratio
        return ratio if ratio > math.exp(max(_EXCESS_DEVIATIONS * scatter, _LEAST_EXCESS)) else 1.0

    @cached_property
    def _variance_ratio(self) -> tuple[float, float]:
        """The power's variance over a Gaussian field's, and its relative scatter by chance."""
        raw, independent = self.parts.snapshot.raw, self.stirred.independent
        ratio, share = self.power_ratio or 1.0, 0.0
        if self.field:
            # Noise is Gaussian too, so it counts as stirred here.
            steady = abs(raw.mean) ** 2 * (1 - self.z * self.stirred.power.relative)
            share = max(steady, 0) / (abs(raw.mean) ** 2 + raw.variance)
            ratio = raw.power_ratio / (1 - share**2)
            independent = 1 / (1 / independent + 1 / raw.selected)
        return ratio, float(variance_scatter(share, independent))

    @cached_property
    def offset(self) -> Offset:
        return find_offset(self.parts, self.stirred, self.options)

    @property
    def centre(self) -> float:
        """The frequency about which the moments are taken."""
        return self.offset.omega if self.options.remove_carrier_offset else 0.0

    @cached_property
    def lines(self) -> list[Line]:
        return list_lines(self.parts, self.options, self.stirred.power.value, self.offset.unstirred)

    @cached_property
    def unevenness(self) -> Unevenness:
        # A few sharp resonances make the parts of a record differ far more than Gaussian ones do.
        return find_unevenness(self.parts, self.stirred, max(self._variance_ratio[0], 1) ** 3)

    @cached_property
    def correlation(self) -> Correlation:
        return Correlation(self.stirred, self.centre)

    @cached_property
    def is_aliased(self) -> bool:
        """Whether the stir spectrum reaches Nyquist and folds back."""
        band = self.stirred.band
        if not band.has_floor:
            return self.parts.combined.share_above(NEAR_NYQUIST, 4, band.floor) > _FOLDED_LAMBDA4
        is_folded = band.cut > math.pi / 2 and self.stirred.tail_share(4) > _FOLDED_TAIL
        return self.is_buried or is_folded

    @property
    def is_buried(self) -> bool:
        """Whether the spectrum is a wide, low hump on a high floor, as after heavy aliasing."""
        stirred = self.stirred
        return min(stirred.bandwidth, math.tau * stirred.band.floor / stirred.power.value) > _BURIED

    @cached_property
    def _detected(self) -> tuple[float, float, float] | None:
        """For power input, the mean of the signal, its variance and the mean of the noise."""
        mean, variance = self.parts.snapshot.raw.mean.real, self.stirred.power.value
        # Noise N beside a signal P puts 2PN + N² on the floor, and N on the mean.
        floor = math.tau * self.stirred.band.floor
        # Only noise or hum behind the detector can make a reading of linear power negative.
        if self.field or np.mean(self.parts.snapshot.trace(1).values < -mean) > _MOST_NEGATIVE:
            return None
        if mean <= 0:
            return None
        if self.is_aliased or mean**2 <= floor:  # What looks like a floor is stirring, or spikes.
            variance, floor = variance + floor, 0.0
        signal = math.sqrt(mean**2 - floor)
        return signal, variance, floor / (mean + signal)

    @property
    def power_ratio(self) -> float | None:
        """For power input, var(U)/⟨U⟩² without the noise. None if the input is no linear power."""
        return self._detected[1] / self._detected[0] ** 2 if self._detected else None

    @cached_property
    def share(self) -> UnstirredShare | None:
        """For power input, the unstirred share that its variance implies."""
        if self.power_ratio is None:
            return None
        return power_share(self.power_ratio, self.stirred.independent, self.z)

    @cached_property
    def k_factor(self) -> Estimate:
        if self.field:
            mean = self.parts.snapshot.raw.mean
            return field_k_factor(mean, self.offset.unstirred, self.stirred, self.z)
        return self.share.k_factor if self.share else missing(NOT_LINEAR)

    @cached_property
    def snr_db(self) -> Estimate:
        power, share = self.stirred.power, self.share
        if self.field:
            return self._snr_db(power.value, math.tau * self.stirred.band.floor, power.relative)
        if not (share and self._detected):
            return missing(NO_FLOOR)
        signal, variance, noise = self._detected
        of_mean = math.sqrt(self.stirred.mean_variance * variance) / signal
        snr_db = self._snr_db(signal * (1 - share.value), noise, of_mean)
        if snr_db.value is None:
            return snr_db
        value, low, high = snr_db.limits()
        below, above = (
            10 * math.log10((1 - limit) / (1 - share.value)) for limit in (share.high, share.low)
        )
        return interval(value, low + below, high + above)

    def _snr_db(self, stirred: float, noise: float, relative: float) -> Estimate:
        band = self.stirred.band
        if self.is_aliased or not band.has_floor:
            return missing(NO_FLOOR)
        if noise < stirred * 10 ** (-_HIGHEST_SNR_DB / 10):
            return missing(_NO_NOISE)
        value = 10 * math.log10(stirred / noise)
        reach = self.z * 10 / math.log(10) * math.hypot(relative, band.floor_error / band.floor)
        return interval(value, value - reach, value + reach)

    def _noise_floor(self) -> Estimate:
        if self.snr_db.value is None:
            return self.snr_db
        band, power = self.stirred.band, self.stirred.power
        errors = np.array([band.floor_error / band.floor, power.relative])
        floor = Uncertain(1.0, errors) * (2 * band.floor / power.value)
        return floor.positive_estimate(self._wide_z)

    @cached_property
    def _raw_circularity(self) -> float:
        return float(abs(self.correlation.pseudo_at(np.zeros(1), self.stirred.band.cut)[0]))

    @property
    def is_non_circular(self) -> bool:
        least = max(_CIRCULAR_DEVIATIONS * self.stirred.independent**-0.5, _LEAST_NON_CIRCULARITY)
        # A drift runs along one line in the complex plane, so it is not circular either.
        of_drift = self.stirred.drift / self.stirred.power.value
        return self.field and self._raw_circularity > least + of_drift

    @cached_property
    def circularity(self) -> Estimate:
        if not self.field:
            return missing(_NO_PHASE)
        raw, scatter = self._raw_circularity, self.stirred.independent**-0.5
        value = min(math.sqrt(max(raw**2 - 2 * scatter**2, 0.0)), 1.0)
        low = raw - self.z * scatter if raw > 2.5 * scatter else 0.0
        return interval(value, max(low, 0.0), min(raw + self.z * scatter, 1.0))

    @cached_property
    def lag(self) -> Estimate:
        """The lag at which the power's correlation falls to the threshold."""
        k_factor = self.k_factor.value if self.field else None
        return power_lag(self.parts, self.correlation, k_factor, self.options.threshold)

    @property
    def period(self) -> Estimate:
        return self.parts.repetition.period

    def _independent_samples(self) -> Estimate:
        if self.period.value is None:
            return missing(f"{_NO_PERIOD} {self.period.reason}")
        return combine(lambda period, lag: period / lag, self.period, self.lag)

    def _distribution(self) -> DistributionTest:
        if self.k_factor.value is None:
            return DistributionTest(reason=self.k_factor.reason)
        power, stride = recent_power(self.parts, self.stirred)
        lag = max(self.lag.value or 0, 1 / self.stirred.bandwidth)
        return judge_distribution(power, lag / stride, self.k_factor.value)

    def _carrier_offset(self) -> Estimate:
        omega = self.offset.omega + self.options.mixed
        if not omega:
            return missing(_NO_OFFSET if self.field else _NO_PHASE)
        error = self.offset.error or self.stirred.moments[1].deviation
        return (Uncertain(omega, np.array([error])) / math.tau).estimate()
