"""The lag at which the power's correlation falls to a threshold, measured on the power itself.

For a field that is not Gaussian, the field's own correlation says little about its power's.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._spectrum.band import Band
from .._spectrum.decomposition import Decomposition
from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import Floats
from .._stream.trace import Trace
from .._uncertain import Z95, interval, missing
from ..figures import Estimate
from .correlation import Correlation

Curve = Callable[[int], float]
"""The power's correlation at a lag in samples of a stage, or NaN beyond the longest lag."""

WITHIN_ONE_STEP = "The power decorrelates within one step, so the steps are too coarse to time it."
_NEVER_FALLS = "The power stays correlated for longer than a sweep shows. Use longer sweeps."

_COARSEST = 0.35
"""√λ₂ per sample in the stage that is used. Its filter then keeps 99.9 % of an ideal field."""
_MOST_LINES = 0.03
"""Lines with more than this share of the stirred power would move the lag by as much."""
_LEAST_PAIRS = 0.25
"""A lag is measured only if at least this share of the samples have a partner in their sweep."""
_NOISE_BANDWIDTH = 0.92  # of a decimator, relative to its output rate


def power_lag(
    parts: Decomposition, correlation: Correlation, k_factor: float | None, threshold: float
) -> Estimate:
    """Return the lag in input samples. `k_factor` is None where the input is power."""
    stirred, snapshot = correlation.stirred, parts.snapshot
    trace = _power_trace(parts, stirred)
    # The phase of the unstirred part does not show in the power, so its drift does no harm.
    lines = stirred.drift * (not snapshot.field) + sum(
        tone.power
        for tone in parts.tones
        if snapshot.stage(trace.stride).periodogram.holds(tone.omega)
        and not (snapshot.field and tone.is_at_dc)
    )

    count, bandwidth = snapshot.raw.count / parts.repeats, trace.stride * stirred.bandwidth
    in_spectrum = _from_spectrum(correlation, k_factor, trace.stride)
    if lines > _MOST_LINES * stirred.power.value:  # Only the spectrum can be rid of them.
        curve, heavy_tails, unfiltered = in_spectrum, 1.0, 1.0
    else:
        power = snapshot.power(trace.stride)[-len(trace) :]
        curve = _from_power(trace, power, snapshot.field, stirred.band)
        count = min(count, len(trace) * trace.stride)
        relative_variance = (
            float(power @ power) * len(power) / (float(power.sum()) ** 2 + 1e-300) - 1
        )
        heavy_tails = math.sqrt(min(max(relative_variance, 1), 4))
        unfiltered = 1.0
        if stirred.filter_loss > 0.005:
            filtered = _from_spectrum(correlation.as_filtered(), k_factor, trace.stride)
            true, seen = (_crossing(one, threshold, bandwidth) for one in (in_spectrum, filtered))
            unfiltered = true[0] / seen[0] if true and seen else 1 - stirred.filter_loss
    if not (crossing := _crossing(curve, threshold, bandwidth)):
        return missing(_NEVER_FALLS)
    scale = trace.stride * unfiltered
    lag, steepness = crossing[0] * scale, crossing[1]
    if lag < 1:
        return missing(WITHIN_ONE_STEP)
    estimate = unbiased_lag(lag, count / lag, steepness, heavy_tails)
    # A correlation that lingers just above the threshold could have crossed it far sooner.
    nearly = threshold + (1 - threshold) * min(1.5 * math.sqrt(lag / count), 0.5)
    sooner, _ = _crossing(curve, nearly, bandwidth) or crossing
    return interval(*estimate.limits(), sooner * scale) if estimate.value else estimate


def unbiased_lag(lag: float, lags: float, steepness: float, heavy_tails: float = 1.0) -> Estimate:
    """Correct a lag that was measured on a record of so many `lags`, and give its interval.

    `steepness` is −dρ/d(ln τ) at the lag. A short record reads the lag low, because its own mean
    takes part of the correlation. The factors fit simulated Gaussian fields of four spectral
    shapes, with K from 0 to 10 and 10 to 250 lags.
    """
    trust = lags / (lags + 60)  # A short record knows its own steepness badly.
    shape = 0.82 / (trust * max(steepness, 0.1) + (1 - trust) * 0.62)
    bias = min(1.9 * shape / lags, 0.5)
    first_order = shape * heavy_tails / math.sqrt(lags * math.exp(-bias))
    factor = math.exp(Z95 * 1.35 * first_order / math.sqrt(1 + 6 * first_order**2))
    lag *= math.exp(bias)
    return interval(lag, lag / factor, lag * factor)


def _power_trace(parts: Decomposition, stirred: StirredSpectrum) -> Trace:
    """Return the slowest trace that keeps the whole band, and most of each sweep."""
    finest = parts.stages[0]
    strides = [
        stage.stride
        for stage in parts.stages
        if stage.stride * stirred.bandwidth <= _COARSEST
        and (stage.blur < 4 or not parts.snapshot.gapped)
    ]
    return parts.snapshot.trace(max(strides, default=finest.stride)).since(parts.snapshot.start)


def _from_spectrum(correlation: Correlation, k_factor: float | None, stride: int) -> Curve:
    def at(lag: int) -> float:
        if lag * stride > correlation.stirred.longest_lag:
            return math.nan
        return float(correlation.of_power(np.array([lag * stride]), k_factor)[0])

    return cache(at)


def _from_power(trace: Trace, power: Floats, field: bool, band: Band) -> Curve:
    mean, noise = float(power.mean()), math.tau * band.floor / trace.stride * band.has_floor
    noise *= _NOISE_BANDWIDTH if trace.stride > 1 else 1
    if field:  # Noise N beside a signal P adds 2PN + N² to the power's variance.
        noise *= 2 * mean - noise
    deviations = power - mean
    noise = min(noise, float(deviations @ deviations) / len(power) / 2)

    def at(lag: int) -> float:
        later, earlier = deviations[lag:], deviations[:-lag]
        if not trace.is_one_run:
            paired = trace.run[lag:] == trace.run[:-lag]
            later, earlier = later[paired], earlier[paired]
        if len(later) <= _LEAST_PAIRS * len(trace):
            return math.nan
        variance = (later @ later + earlier @ earlier) / 2 - noise * len(later)
        return float(later @ earlier / variance) if variance > 0 else math.nan

    return cache(at)


def _crossing(curve: Curve, threshold: float, bandwidth: float) -> tuple[float, float] | None:
    """Return where a correlation first falls to the threshold, and −dρ/d(ln τ) there."""
    before, above, after = 0, 1.0, max(int(0.5 * math.sqrt(1 - threshold) / bandwidth), 1)
    while (below := curve(after)) >= threshold:
        before, above, after = after, below, after + 1 + after // 5
    if math.isnan(below):
        return None
    if not (before and above < 1 and below > 0.01):
        lag = before + (after - before) * (above - threshold) / (above - below)
        return lag, lag * (above - below) / (after - before)
    # A correlation is close to exp(−τⁿ), which is a straight line on these axes.
    first, level, last = (math.log(-math.log(value)) for value in (above, threshold, below))
    exponent = (last - first) / math.log(after / before)
    lag = before * math.exp((level - first) / exponent)
    return lag, -exponent * threshold * math.log(threshold)
