"""Tell whether the stirring stayed the same through the record, and whether it still goes on."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtri, fdtri

from .._spectrum.decomposition import Decomposition
from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import ASCENDING, Floats, shifted_power, weight_of
from .._stream.trace import Trace

_FALSE_ALARM = 1e-3
_LEAST_RATE_CHANGE, _LEAST_LEVEL_CHANGE = 0.06, 0.1  # Smaller ones move κ by less than 0.01.
_MARGIN = 1.15  # on the critical values, since the parts' own variances are only estimated
_STOPPED = 0.03  # Slopes with less than this share of their usual power are no fade but a stop.
_GROUPS, _PARTS = 8, 8
_LEAST_PART = 6.0  # radians of √λ₂·τ: enough to hold a few independent values
_RECENT = 64.0  # radians: long enough that a turning stirrer never keeps the field still


@dataclass(frozen=True)
class Unevenness:
    """RMS changes beyond chance, as natural logarithms; 0 where none is evident."""

    lambda2: float = 0.0
    power: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.lambda2 or self.power)


def find_unevenness(parts: Decomposition, stirred: StirredSpectrum, excess: float) -> Unevenness:
    """Compare parts of the whole memory, then parts of the latest revolution.

    By chance they differ with `excess` times the variance that a Gaussian field would give.
    """
    slow, quick = _across_memory(parts, stirred, excess), _within_revolution(parts, stirred)
    bandwidth, level = (max(pair) for pair in zip(slow, quick, strict=True))
    level /= 1 if parts.snapshot.field else 2  # The variance of power goes with its square.
    return Unevenness(
        bandwidth * (bandwidth > _LEAST_RATE_CHANGE), level * (level > _LEAST_LEVEL_CHANGE)
    )


def has_stopped(parts: Decomposition, stirred: StirredSpectrum) -> bool:
    """Tell whether the latest samples hold nothing but noise and lines."""
    trace = _stir_trace(parts, stirred)
    count = max(math.ceil(_RECENT / (stirred.bandwidth * trace.stride)), 32)
    if count > len(trace) / 2:
        return False
    recent = trace[-count:]
    slopes = float(np.mean(np.abs(recent.slopes()) ** 2))
    expected = stirred.power.value * min(stirred.bandwidth * trace.stride, 1) ** 2
    noise = 2 * math.tau * stirred.band.floor / trace.stride
    lines = sum(
        tone.power * (2 * math.sin(tone.omega * trace.stride / 2)) ** 2
        for tone in parts.tones
        if abs(tone.omega) * trace.stride < math.pi
    )
    rest = noise + lines
    return slopes < _STOPPED * expected + 1.5 * rest and expected > 3 * rest


def _stir_trace(parts: Decomposition, stirred: StirredSpectrum) -> Trace:
    """Return the slowest stage's samples that still follow the bulk of the stirring."""
    strides = [stage.stride for stage in parts.stages if stage.stride * stirred.bandwidth <= 0.7]
    return parts.snapshot.trace(max(strides, default=parts.stages[0].stride)).since(
        parts.snapshot.start
    )


def _across_memory(
    parts: Decomposition, stirred: StirredSpectrum, excess: float
) -> tuple[float, float]:
    snapshot = parts.snapshot
    stage = stirred.stage
    batches = snapshot.stage(stage.stride).batches
    weights = np.array([weight_of(batch.sums) for batch in batches])
    groups = min(
        int(weights.sum() * stage.stride * stirred.bandwidth / (10 * _LEAST_PART)), len(batches), 8
    )
    if groups < 3:
        return 0.0, 0.0
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    starts = np.flatnonzero(np.diff((middles * groups).astype(int), prepend=-1))
    sums = np.array([sum(b.sums for b in batches[i:j]) for i, j in pairwise([*starts, None])])
    weights = np.add.reduceat(weights, starts)
    density = shifted_power(sums, snapshot.reference - snapshot.raw.mean)
    density *= stage.stride / (math.tau * weights[:, None])
    inside = np.abs(stage.omega) <= min(stirred.band.cut, stage.passband)
    for tone in parts.tones:
        inside &= np.abs(stage.omega - tone.omega) > 3.5 * stage.resolution
    above = density[:, inside] - stirred.band.floor
    power, second = above.sum(axis=1), above @ stage.omega[inside] ** 2
    if len(starts) < 3 or not (power.sum() > 0 < second.sum()):
        return 0.0, 0.0
    power, second = (np.log(np.maximum(x, 1e-3 * x.mean())) for x in (power, second))

    kept = np.interp(stirred.omega, stage.omega[ASCENDING], inside[ASCENDING])
    whole, moment = stirred.integral(kept), stirred.integral(kept * stirred.omega**2)
    if not whole.value > 0 < moment.value:
        return 0.0, 0.0
    # A group that spans revolutions scatters no less than one revolution does.
    shortfall = excess * np.maximum(weights.sum() / weights / parts.repeats, 1.0)
    freedom = max((len(starts) - 1) / parts.repeats, 2.0)
    of_level = whole.relative**2
    if not snapshot.field:
        skewness = whole.value / max(abs(snapshot.raw.mean) ** 2, whole.value)
        of_level = 1.3 * (of_level + 4 * skewness * stirred.mean_variance)
    return (
        _beyond_chance(second - power, (moment / whole).relative ** 2 * shortfall, freedom),
        _beyond_chance(power, of_level * shortfall, freedom),
    )


def _beyond_chance(values: Floats, variances: Floats, freedom: float) -> float:
    weights = 1 / variances
    squares = (values - values @ weights / weights.sum()) ** 2
    dispersion = float(squares @ weights) / (len(values) - 1)
    if dispersion < _MARGIN * chdtri(freedom, _FALSE_ALARM) / freedom:
        return 0.0
    return math.sqrt((dispersion - 1) / float(weights.mean()))


def _within_revolution(parts: Decomposition, stirred: StirredSpectrum) -> tuple[float, float]:
    """Analyse the variance between and within stretches of the latest samples."""
    trace = _stir_trace(parts, stirred)
    span = min(parts.period or math.inf, parts.snapshot.raw.count / parts.repeats)
    size = int(min(len(trace), span / trace.stride) / (_GROUPS * _PARTS))
    if size * trace.stride * stirred.bandwidth < _LEAST_PART or size < 8:
        return 0.0, 0.0
    trace = trace[-size * _GROUPS * _PARTS :]
    power, slopes = (
        np.log(np.vecdot(x, x).real / size + 1e-300)
        for x in (y.reshape(_GROUPS, _PARTS, size) for y in (trace.values, trace.slopes()))
    )
    return _between_groups(slopes - power), _between_groups(power)


def _between_groups(values: Floats) -> float:
    means = values.sum(axis=1) / _PARTS
    outer, inner = means - means.sum() / _GROUPS, values - means[:, None]
    between = float(outer @ outer) / (_GROUPS - 1)
    chance = float(np.vdot(inner, inner)) / (_GROUPS * (_PARTS - 1) * _PARTS)
    critical = _MARGIN * fdtri(_GROUPS - 1, _GROUPS * (_PARTS - 1), 1 - _FALSE_ALARM)
    return math.sqrt(between - chance) if between > critical * chance else 0.0
