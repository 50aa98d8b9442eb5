"""The figures of one row of sums: a single frequency, or a band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._figures.distribution import judge_distribution
from .._figures.k_factor import UnstirredShare, k_factor_of_mean, power_share
from .._figures.lag import WITHIN_ONE_STEP
from .._figures.level import crossings, peak_limits
from .._figures.misfit import distances
from .._figures.moments import MomentEstimator
from .._figures.stationarity import Unevenness
from .._figures.stirring import NO_FLOOR, NOT_LINEAR
from .._uncertain import Z95, Uncertain, interval, mapped, missing, widened_z
from ..result import DistributionTest, Estimate, Line, Misfit, PowerMoments
from .rows import Rows
from .sums import LEAST_VARIANCE

DECIBELS = 10 / math.log(10)
_HIGHEST_SNR_DB = 100.0
_LAG_SCATTER = 0.9
"""The standard deviation of ln(lag), times its steepness and the root of the lags (simulated)."""
_LAG_BIAS = 2.2
"""A ratio of uncertain sums reads ln(lag) low by this over the number of lags (simulated)."""
_LAG_Z = 1.3 * Z95
"""The scatter of a lag is skewed, and grows for spectra with a sharper peak (simulated)."""
_LAGS_FOR_STEEPNESS = 60
"""A record of so many lags knows its own steepness as well as the usual value gives it."""
_COARSE_LAG, _BLENDED_STEPS = 2.0, 0.5
"""Within two steps, the power's spectrum folds back and says little about DC. The correction of a
single revolution's lag sets in over the next half step."""
_AMPLE_POOL = 4
"""From so many independent frequencies to twice as many, it sets in whatever the step."""
_POWER_SCATTER = 1.25
"""The power is not Gaussian, so its moments scatter this much more than harmonics suggest."""
_STEADY = 20.0
"""Unstirred over varying power, above which uncorrelated positions show noise and no stirring."""
_MOST_POWER_RATIO = 50.0
"""A variance of more times the squared mean is that of an amplitude about 0, and of no power."""
_LEAST_SIGNAL = 0.01
"""Taking off the noise leaves at least this share of the level, so that it has a value in dB."""
_LEAST_CIRCULARITY = 0.05
"""A smaller imbalance of I and Q gets no warning, however many frequencies show it."""
DROWNED = "The noise covers the stirring. Raise the source power, or narrow the IF bandwidth."
_NO_PHASE = "Power has no phase."
_ONE_REVOLUTION = "It takes more than one revolution."


@dataclass(frozen=True)
class Row:
    """Computes each figure when it is first needed. The checks decide which are reported."""

    rows: Rows
    index: int

    def figures(self, highest_order: int, why_not_higher: str) -> dict[str, Any]:
        """Return the fields of a result in axis units, less the moments beyond `highest_order`."""
        rows, step = self.rows, self.rows.options.step
        estimator = MomentEstimator(
            self.moments, self.share, Unevenness(), self.z, highest_order, why_not_higher
        )
        fields: dict[str, Any] = estimator.figures(rows.in_axis_units)
        rate, dwell = crossings(fields["lambda1"], fields["lambda2"], self.k_factor)
        lag, valid = self.lag, self.valid
        count = mapped(lag, lambda steps: min(rows.positions / max(steps, 1), rows.most_samples))
        own = PowerMoments(*map(estimator.own_moment, (2, 4))) if not rows.is_field else None
        return fields | {
            "k_factor": self.k_factor,
            "snr_db": self.snr_db,
            "noise_floor": self._noise_floor(),
            "correlation_lag": (
                missing(WITHIN_ONE_STEP)
                if lag.value is not None and lag.value < 1
                else mapped(lag, lambda steps: steps * step)
            ),
            "independent_samples": count,
            "independent_rate": mapped(count, lambda value: value / (rows.positions * step)),
            "independent_total": mapped(
                count, lambda value: value * min(valid / rows.positions, 1)
            ),
            "circularity": self.circularity,
            "repeatability": missing(_ONE_REVOLUTION),
            "fastest_stirrer": missing("It needs a time axis and the device's response time."),
            "carrier_offset": self._carrier_offset(),
            "level_db": self.level_db,
            "peak_to_mean_db": self._peak_to_mean_db(),
            "effective_samples": self._effective_samples(),
            "crossing_rate": rate,
            "dwell_time": dwell,
            "power": own,
            "lines": self.lines,
            "distribution": self._distribution(),
        }

    def misfit(self, figures: dict[str, Estimate]) -> Misfit:
        """Return the distance of each model from the measured correlation."""
        if figures["correlation_lag"].value is None or figures["lambda2"].value is None:
            return Misfit()
        lags, measured = (each[self.index] for each in self.rows.near_correlation)
        return distances(measured, figures, self.share, lags * self.rows.options.step)

    @cached_property
    def valid(self) -> int:
        """How many positions have a reading."""
        return round(float(self.rows.sums.valid[self.index]))

    @cached_property
    def harmonics(self) -> float:
        """The effective number of independent harmonics, over all frequencies of the row."""
        return float(self.rows.spectra.independent[self.index]) * self.rows.pool.independent

    @cached_property
    def z(self) -> float:
        """The half-width of a 95 % interval, in standard deviations."""
        return widened_z(max(self.harmonics, 1), few=4)

    @cached_property
    def is_buried(self) -> bool:
        """Whether what looks like a floor may be stirring that was sampled too coarsely."""
        return bool(self.rows.is_buried[self.index])

    @property
    def is_steady(self) -> bool:
        """Whether nothing but noise changes with the position."""
        if self.rows.sums.variance[self.index] < LEAST_VARIANCE:
            return True
        is_white = self.is_buried and (self.lag.value or math.inf) < _COARSE_LAG
        return is_white and (self.k_factor.value or 0) > _STEADY

    @cached_property
    def has_floor(self) -> bool:
        """Whether the noise can be told from the stirring."""
        return bool(self.rows.has_floor[self.index])

    @cached_property
    def stirred(self) -> Uncertain:
        """The variance of the input over the ensemble of revolutions, without noise."""
        return Uncertain(float(self.rows.stirred[self.index]), self.rows.stirred_errors[self.index])

    @cached_property
    def moments(self) -> list[Uncertain]:
        """λ₀ to λ₆ of the input in axis units, at the centre of a band."""
        values, errors = (each[self.index] for each in self.rows.normalised_moments)
        errors = errors if self.rows.is_field else errors * _POWER_SCATTER
        return list(map(Uncertain, values.tolist(), errors))

    @cached_property
    def _detected(self) -> tuple[float, float] | None:
        """For power input, the means of the signal and of the noise. None if it is no power."""
        mean, floor = float(self.rows.sums.mean_power[self.index]), self.rows.noise[self.index]
        # Noise N beside a signal P puts 2PN + N² on the floor, and N on the mean.
        if (
            self.rows.is_field
            or mean <= 0
            or mean**2 <= max(floor, self.stirred.value / _MOST_POWER_RATIO)
        ):
            return None
        signal = math.sqrt(mean**2 - floor)
        return signal, floor / (mean + signal)

    @cached_property
    def power_ratio(self) -> float | None:
        """var(U)/⟨U⟩² over the ensemble, without noise. None if the input is no linear power."""
        if self.rows.is_field:
            return float(self.rows.power_variance[self.index] / self._level**2)
        return self.stirred.value / self._detected[0] ** 2 if self._detected else None

    @cached_property
    def share(self) -> UnstirredShare | None:
        """For power input, the unstirred share that its variance implies."""
        if self.rows.is_field or self.power_ratio is None:
            return None
        at_dc = self.rows.spectra.chance_error[self.index] / self.stirred.value
        variance = 1 / self.harmonics + at_dc**2 / 4 + self.rows.pool.level_variance
        return power_share(self.power_ratio, 1 / variance, self.z)

    @cached_property
    def k_factor(self) -> Estimate:
        """Unstirred over stirred power."""
        rows, index, pool = self.rows, self.index, self.rows.pool
        if not rows.is_field:
            return self.share.k_factor if self.share else missing(NOT_LINEAR)
        # The reciprocal of an uncertain power is too high on average, by its relative variance.
        power, relative = self.stirred.value, min(self.stirred.relative, 1.0)
        power *= 1 + relative**2
        plain, chance = rows.sums.harmonics[index, 0] / power, rows.spectra.chance[index] / power
        if not pool.is_band:
            return k_factor_of_mean(plain, chance, relative, self.z)
        value = max(plain - chance, 0.0)
        of_sampling = chance * (chance + 2 * value) / pool.independent + (value * relative) ** 2
        at_dc = (1 + value) * rows.spectra.chance_error[index] / power
        reach = self.z * math.sqrt(
            max(of_sampling, pool.k_variance) + at_dc**2 + self._beat_variance / power**2
        )
        return interval(value, max(plain - chance - reach, 0.0), value + reach)

    @cached_property
    def _level(self) -> float:
        return float(self.rows.sums.mean_power[self.index])

    @cached_property
    def level_db(self) -> Estimate:
        """The mean power, less the noise where that can be seen."""
        rows, index, pool = self.rows, self.index, self.rows.pool
        if self.power_ratio is None:
            return missing(NOT_LINEAR)
        variance = rows.mean_variance[index] / self._level**2 / rows.frequencies[index]
        variance = max(variance, pool.level_variance) + self._beat_variance / self._level**2
        noise = self._detected[1] if self._detected else rows.noise[index]
        signal = max(self._level - noise, _LEAST_SIGNAL * self._level)
        if pool.is_band:
            of_noise = noise * self._noise_error / self._level
            variance = (variance + of_noise**2) * (self._level / signal) ** 2
        value = DECIBELS * math.log(signal * rows.scale[index])
        reach = self.z * DECIBELS * math.sqrt(variance)
        return interval(value, value - reach, value + reach)

    @cached_property
    def _beat_variance(self) -> float:
        """What a direct path may add to the variance of a band's mean power.

        It beats with the stirred part of its own delay, which may be twice as strong as the
        correlation along frequency suggests.
        """
        rows, index = self.rows, self.index
        if not rows.pool.is_band:
            return 0.0
        if not rows.is_field:
            share = self.share.value if self.share else 0.0
            return float(share * rows.mean_variance[index] / rows.pool.independent)
        chance = float(rows.spectra.chance[index])
        return (
            2
            * max(float(rows.sums.harmonics[index, 0]) - chance, 0)
            * chance
            / rows.pool.independent
        )

    def _peak_to_mean_db(self) -> Estimate:
        peak, pool, k = float(self.rows.sums.peak[self.index]), self.rows.pool, self.k_factor.value
        if k is None:
            return missing(NOT_LINEAR)
        low, high = peak_limits(peak, k)
        if pool.is_band:
            alone = math.log(high / low) / (2 * self.z * math.sqrt(pool.independent))
            factor = math.exp(self.z * max(math.sqrt(pool.peak_variance), alone / 2))
            low, high = peak / factor, peak * factor
        return mapped(interval(peak, low, high), lambda ratio: DECIBELS * math.log(ratio))

    def _effective_samples(self) -> Estimate:
        rows, index = self.rows, self.index
        of_mean = rows.mean_variance[index]
        value = min(rows.power_variance[index] / of_mean, self.valid) * rows.positions / rows.count
        factor = math.exp(self.z * min(rows.mean_variance_error[index] / of_mean, 1))
        return interval(value, value / factor, min(value * factor, rows.most_samples))

    @cached_property
    def snr_db(self) -> Estimate:
        """Stirred power over noise."""
        rows, index, share = self.rows, self.index, self.share
        signal, noise = self.stirred.value, rows.noise[index]
        if not self.has_floor or not (rows.is_field or share):
            return missing(NO_FLOOR)
        below = above = 0.0
        if share and self._detected:
            signal, noise = self._detected[0] * (1 - share.value), self._detected[1]
            below, above = (
                DECIBELS * math.log((1 - limit) / (1 - share.value))
                for limit in (share.high, share.low)
            )
        value = DECIBELS * math.log(signal / noise)
        if value > _HIGHEST_SNR_DB:
            return missing(f"The noise is more than {_HIGHEST_SNR_DB:.0f} dB down.")
        reach = self.z * DECIBELS * self._floor_error
        return interval(value, value - reach + below, value + reach + above)

    @cached_property
    def _floor_error(self) -> float:
        """The relative error of the floor over the stirred power."""
        absent = 1 - self.valid / self.rows.count
        return math.hypot(self._noise_error, self.stirred.relative, absent)

    @property
    def _noise_error(self) -> float:
        """The relative error of the noise."""
        return float(self.rows.noise_error[self.index] / (self.rows.noise[self.index] or 1))

    def _noise_floor(self) -> Estimate:
        if self.snr_db.value is None:
            return self.snr_db
        value = self.rows.noise[self.index] / self.stirred.value * self.rows.options.step / math.pi
        factor = math.exp(self.z * self._floor_error)
        return interval(value, value / factor, value * factor)

    @cached_property
    def lag(self) -> Estimate:
        """The lag in steps at which the power's correlation falls to the threshold.

        The interval is always that of the ensemble. So is the value, unless the conventional one
        was asked for, or the steps are too coarse to correct it from so few revolutions.
        """
        rows, index, pool = self.rows, self.index, self.rows.pool
        threshold, plain = rows.options.threshold, float(rows.conventional_lag[index])
        if not rows.sums.power_covariance[index, 0] > LEAST_VARIANCE:
            return missing("The power does not change from one position to the next.")
        if pool.is_band and rows.is_lag_drowned[index]:
            return missing(DROWNED)
        lag, steepness = (float(each[index]) for each in rows.ensemble_lag)
        if math.isnan(plain) or math.isnan(lag):
            return missing("The power stays correlated all the way round.")
        lags = self.valid / max(lag, 1) * float(rows.frequencies[index])
        lag *= math.exp(min(_LAG_BIAS / lags, 0.4))
        trust = lags / (lags + _LAGS_FOR_STEEPNESS)
        steepness = trust * max(steepness, 0.1) - (1 - trust) * 1.5 * threshold * math.log(
            threshold
        )
        at_dc = (1 - threshold) * rows.mean_variance_error[index] / rows.power_variance[index]
        if pool.is_band:
            noisy = rows.power_covariance[index, 0] / rows.power_variance[index] - 1
            at_dc = math.hypot(at_dc, (1 - threshold) * noisy * self._noise_error)
        heavy_tails = min(max(self.power_ratio or 1, 1), 4)
        deviation = math.sqrt(_LAG_SCATTER**2 * heavy_tails / lags + at_dc**2) / steepness
        deviation /= math.sqrt(1 + 3 * deviation**2)  # Large errors grow less than in proportion.
        between_steps = 0.03 / lag**2 if lag >= 1 else 0.1
        factor = math.exp(_LAG_Z * math.hypot(deviation, between_steps))
        lag /= pool.lag_stretch(threshold)
        weight = max((plain - _COARSE_LAG) / _BLENDED_STEPS, pool.independent / _AMPLE_POOL - 1, 0)
        if rows.is_conventional or rows.spectra.is_tones[index]:
            weight = 0
        return interval(plain + min(weight, 1) * (lag - plain), lag / factor, lag * factor)

    @cached_property
    def _pseudo(self) -> tuple[float, float]:
        """|⟨E²⟩|²/σ⁴ as measured, and what chance gives to it in a circular field."""
        sums = self.rows.sums
        chance = 2 / float(self.rows.spectra.independent[self.index])
        return float(sums.pseudo[self.index] / sums.variance[self.index] ** 2), min(chance, 1)

    @property
    def is_non_circular(self) -> bool:
        """Whether I and Q differ by more than chance allows."""
        measured, chance = self._pseudo
        margin = 0.5 + 6.5 / math.sqrt(self.rows.pool.independent)
        return self.rows.is_field and measured > chance * (1 + margin) + _LEAST_CIRCULARITY**2

    @cached_property
    def circularity(self) -> Estimate:
        """|⟨E²⟩|/σ²."""
        if not self.rows.is_field:
            return missing(_NO_PHASE)
        measured, chance = self._pseudo
        excess = max(measured - chance, 0.0)
        scatter = math.sqrt(chance * (chance + 2 * excess) / self.rows.pool.independent)
        reach = self.z * math.hypot(scatter, 0.15 * chance)
        squares = excess, max(excess - reach, 0.0), excess + reach
        return interval(*(math.sqrt(min(square, 1.0)) for square in squares))

    @cached_property
    def is_off_centre(self) -> bool:
        """Whether the spectrum lies further from DC than it is wide, as after a drift of phase."""
        first, second = self.moments[1:3]
        least = abs(first.value) - self.z * first.deviation
        return self.rows.is_field and least > 0 and least**2 > second.value / 2

    def _carrier_offset(self) -> Estimate:
        if self.is_off_centre and not self.is_buried:
            return (self.moments[1] / math.tau).estimate(self.z)
        return missing("None was found." if self.rows.is_field else _NO_PHASE)

    @cached_property
    def lines(self) -> list[Line]:
        """The interference lines, the strongest first."""
        rows, power = self.rows, self.rows.spectra.lines[self.index]
        if not power.any():
            return []
        found = []
        for side, sign in enumerate((1, -1) if rows.is_field else (1,)):
            numbers = np.flatnonzero(power[side])
            for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
                if total := float(power[side, run].sum()):
                    harmonic = float(power[side, run] @ (run + 1)) / total
                    level = total * (1 if rows.is_field else 2) / self.stirred.value
                    cycles = sign * harmonic / (rows.count * rows.options.step)
                    found.append(Line(cycles, DECIBELS * math.log(level)))
        return sorted(found, key=lambda line: -line.level_db)

    def _distribution(self) -> DistributionTest:
        k_factor, lag = self.k_factor, self.lag
        if self.rows.power is None:
            return DistributionTest(reason="It is tested at single frequencies only.")
        if k_factor.value is None or lag.value is None:
            return DistributionTest(reason=k_factor.reason or lag.reason)
        power = self.rows.power[self.index]
        return judge_distribution(power[np.isfinite(power)], lag.value, k_factor.value)
