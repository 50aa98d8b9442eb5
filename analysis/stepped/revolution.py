"""Analysis of exactly one revolution, whose end joins its start."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._analysis import analyze_snapshot, raw_moments
from .._checks.signal import FEWEST_SAMPLES
from .._figures.k_factor import k_factor_of_mean, power_share
from .._figures.lag import WITHIN_ONE_STEP
from .._options import Options
from .._stream.cascade import Cascade
from .._stream.centring import Centred
from .._stream.differences import Differences, difference_sums
from .._stream.periodogram import BINS
from .._uncertain import Z95, interval, mapped, missing, widened_z
from ..estimator import LARGEST, StirEstimator
from ..result import AxisUnit, Estimate, Result

_FEWEST_POSITIONS = 6
_LONGEST_CYCLED = 1 << 16  # The ends of a longer record are too small a part of it to matter.


def analyze_revolution(
    values: ArrayLike,
    step: float,
    *,
    axis_unit: AxisUnit = "deg",
    period: float = 360.0,
    threshold: float = 1 / math.e,
) -> Result:
    """Analyse one revolution of field or linear power, with `step` and `period` in `axis_unit`.

    The correlation lag is the conventional cyclic one, interpolated between positions, with the
    noise left in. It and the K-factor are given even where the steps are too coarse for moments.
    """
    estimator = StirEstimator(step, axis_unit=axis_unit, period=period, threshold=threshold)
    estimator.update(values)  # This also checks the arguments.
    given = np.asanyarray(values)
    samples = np.ma.filled(given.astype(complex if np.iscomplexobj(given) else float), np.nan)
    samples = samples.reshape(-1)
    valid = np.abs(samples) < LARGEST
    if valid.all() and FEWEST_SAMPLES <= len(samples) <= _LONGEST_CYCLED:
        result = _cycled(samples, Options(step, axis_unit, len(samples), threshold))
    else:
        result = estimator.result()
    if result.samples < _FEWEST_POSITIONS or result.raw.lambda2 is None:
        return result
    power = np.abs(samples) ** 2 if result.input == "field" else samples
    lag = _cyclic_lag(np.where(valid, power - power[valid].mean(), 0), valid, threshold)
    positions = period / step
    most = len(samples) if len(samples) > 0.9 * positions else math.inf
    count = mapped(lag, lambda steps: min(positions / max(steps, 1), most))
    if lag.value is not None and lag.value < 1:
        lag = missing(WITHIN_ONE_STEP)
    if result.k_factor.value is None and count.value is not None:
        result = replace(result, k_factor=_k_factor(samples[valid], count.value))
    return replace(
        result,
        correlation_lag=mapped(lag, lambda steps: steps * step),
        independent_samples=count,
        revolution_period=interval(period),
    )


def _cycled(samples: NDArray[Any], options: Options) -> Result:
    """Analyse many copies of the revolution in a row, so that all positions get equal weight."""
    copies = max(32 * BINS // len(samples), 16)
    cascade = Cascade(samples.dtype, math.inf)
    cascade.update(np.tile(samples, copies))
    analysis = analyze_snapshot(
        cascade.snapshot(), replace(options, copies=copies), len(samples), 0
    )
    # The raw moments are those of the record itself, with no difference across its ends.
    once = Differences.of([difference_sums(Centred.of(samples), 0, samples.mean())], samples.mean())
    raw = raw_moments(once, np.iscomplexobj(samples), options.step)
    return replace(analysis.result, raw=raw, averaged_samples=len(samples))


def _cyclic_lag(deviations: NDArray[Any], valid: NDArray[np.bool_], threshold: float) -> Estimate:
    """Return the lag in steps, with Bartlett's formula for the scatter of a correlation."""
    products, pairs = (
        np.fft.irfft(np.abs(np.fft.rfft(x)) ** 2, len(x)) for x in (deviations, valid)
    )
    if products[0] <= 0:
        return missing("The power does not change from one position to the next.")
    acf = products / np.maximum(pairs, 1) / (products[0] / pairs[0])
    after = int(np.argmax(acf < threshold))
    if not after:
        return missing("The power stays correlated all the way round.")
    fall = acf[after - 1] - acf[after]
    lag = after - 1 + (acf[after - 1] - threshold) / fall
    near = np.arange(1, min(4 * after, len(acf) // 2))
    terms = acf[(near + after) % len(acf)] + acf[near - after] - 2 * acf[after] * acf[near]
    spread = math.exp(min(Z95 * math.sqrt(terms @ terms / valid.sum()) / (fall * lag), 3))
    return interval(lag, lag / spread, lag * spread)


def _k_factor(samples: NDArray[Any], independent: float) -> Estimate:
    mean, independent = samples.mean(), max(independent, 2.0)
    z = widened_z(independent)
    variance = samples.var() * independent / (independent - 1)
    if np.iscomplexobj(samples):
        return k_factor_of_mean(abs(mean) ** 2 / variance, 1 / independent, independent**-0.5, z)
    if mean <= 0:
        return missing("Real samples must be linear power, with a positive mean.")
    return power_share(variance / mean**2, independent, z).k_factor
