"""Find narrow lines in the stages' spectra."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from .._stream.periodogram import ABOVE, BELOW, BIN_NUMBERS, BINS, Floats, Periodogram

_FALSE_ALARM = 2e-6  # per bin
_LEAST_RATIO, _FAINTEST_RATIO = 4.0, 2.0
"""A line stands this far above its sides, with few averages and with many."""
_HORN = 5.5
"""At the edge of a band it must stand this far above, which the horn of a Jakes spectrum cannot."""
_EDGE = 1.8
"""Sides that differ by this factor, and more than the slope behind explains, are a band's edge."""
_SLOPE = 30
"""Sides that differ by less than this factor lie on one slope, which passes beneath the line."""
_HUMP_CLIFF, _HUMP_DEPTH = 100, 30
"""A hump falls by the first factor on its outer side, and is the second below the stirring."""
_SMOOTH = 8  # averages, from which the shape of a spectrum shows through its scatter
_VALLEY = 6.0
"""A spectrum that rises again by this factor has passed a valley, which its scatter cannot do."""
_MOST_BLUR = 6
"""A stage that short sweeps blur by more than this has too few bins to show a line's sides."""
_SHARP = 1.06
"""A pure tone's peak has at most this many times the variance of the window's own."""
_MOST_LINES = 48
_NEAR_DC = 4
"""Within this many resolutions of DC, a peak could be the stir spectrum's own."""
_TWIN_DEVIATIONS = 2.5
_ROUNDING = 1e-11
"""A line with less than this share of the power may come from rounding to single precision."""


@dataclass(frozen=True)
class Tone:
    """A line, in rad per input sample and in the input's squared unit."""

    omega: float
    power: float
    power_error: float
    hidden_error: float
    """The error of the stirred power that lies beneath the line."""
    omega_error: float
    stride: int
    resolution: float

    @property
    def is_at_dc(self) -> bool:
        return abs(self.omega) < 0.7 * self.resolution

    def is_part_of(self, other: "Tone") -> bool:
        """Tell whether this is the same line, or a side lobe of a far stronger one."""
        reach = 12 if other.power > 1e4 * self.power else 2
        return abs(self.omega - other.omega) <= reach * self.resolution


def find_tones(stages: list[Periodogram], repeats: float, known: Sequence[Tone] = ()) -> list[Tone]:
    """Look for each line in the stage that resolves it best. The strongest come first."""
    noise = float(np.sort(stages[0].density)[BINS // 4])
    tones = list(known)
    lowest = 0.0
    for stage in reversed(stages):
        if stage.blur > _MOST_BLUR:
            continue
        for tone in _tones_of(stage, lowest, noise, repeats):
            if not any(tone.is_part_of(other) for other in tones):
                tones.append(tone)
        lowest = stage.passband - stage.resolution
    by_stride = {stage.stride: stage for stage in stages}
    for tone in tones[len(known) :]:
        mirror = _mirror_of(tone, by_stride[tone.stride], repeats)
        if mirror and not any(mirror.is_part_of(other) for other in tones):
            tones.append(mirror)
    faintest = _ROUNDING * float(stages[0].density.sum()) * stages[0].bin_width
    real = (tone for tone in tones if tone.power > faintest)
    return sorted(real, key=lambda tone: -tone.power)[:_MOST_LINES]


def _mirror_of(tone: Tone, stage: Periodogram, repeats: float) -> Tone | None:
    """Look for a twin on the other side of DC, as hum has. One known place needs less proof."""
    if abs(tone.omega) < _NEAR_DC * tone.resolution:
        return None
    twin = _measured(stage, round(-tone.omega / stage.bin_width) % BINS)
    by_chance = _TWIN_DEVIATIONS * twin.hidden_error * math.sqrt(repeats)
    return twin if twin.power > max(tone.power / 2, by_chance) else None


def _tones_of(stage: Periodogram, lowest: float, noise: float, repeats: float) -> list[Tone]:
    density, size = stage.density, np.abs(stage.omega)
    peaks = (density > density[BELOW]) & (density >= density[ABOVE])
    own = (size >= lowest) & (size <= stage.passband + stage.bin_width)
    # A slow drift is a peak at DC, which the finest stages have too few averages to be sure of.
    peaks &= own | (size < 1.5 * stage.resolution) if stage.averages < 200 else own
    bins = peaks.nonzero()[0]
    # By distance from the peak, then left or right of it, then peak.
    around = density.take(_sideways(round(13 * stage.blur)) + bins, mode="wrap")

    def sides(inner: float, outer: float) -> Floats:
        return around[round(inner * stage.blur) : round(outer * stage.blur) + 1]

    beside = sides(3, 6)
    near = np.add.reduce(beside) / len(beside)
    if stage.averages > _SMOOTH:  # Between a line and the stir band there may be only a valley.
        valley = np.minimum.reduce(sides(2, 4))
        near = np.where(beside[-1] > _VALLEY * valley, valley, near)
    higher, lower, peak = np.maximum(*near), np.minimum(*near), density[bins]
    # A line that has half merged with the stir band is a low hump with a cliff beyond it.
    hump = peak > (_HUMP_CLIFF if stage.averages > _SMOOTH * repeats else math.inf) * lower
    if np.count_nonzero(hump):
        dip = np.minimum.reduce(sides(1, 3)).max(axis=0)
        hump &= peak < density.max() / _HUMP_DEPTH
        hump &= peak > dip * (1.15 + 4 * math.sqrt(repeats / stage.averages))
    # Most stages end here, which saves the finer tests below.
    if not np.count_nonzero(hump | (peak > (1.5 + 8 / stage.averages) * higher)):
        return []
    far = sides(8, 13).mean(axis=0)
    stirred = higher > 2 * noise
    averages = np.maximum(np.where(stirred, stage.averages / repeats, stage.averages), 1.0)
    by_chance = np.where(stirred, _by_chance(stage.averages / repeats), _by_chance(stage.averages))
    # On a slope the background lies between the sides; at a band's edge there may be a horn.
    behind = np.where(near[0] >= near[1], *far)
    edge = higher > _EDGE * lower * np.maximum(behind / higher, 1) ** 1.5
    edge &= beside[-1].max(axis=0) < _VALLEY * higher
    sloping = (higher < _SLOPE * lower) & (averages > _SMOOTH)
    background = np.where(sloping, np.sqrt(higher * lower), higher)
    # A faint line must be beyond doubt, since the record may repeat more than is known.
    faint = np.clip(1 + 20 / np.sqrt(averages), _FAINTEST_RATIO, _LEAST_RATIO)
    least = np.maximum(faint, by_chance) * background
    least = np.where(edge, np.maximum(_HORN, 2.2 * by_chance) * higher, least)
    found = hump | ((peak > least) & (peak > 1.5 * higher))
    if not np.count_nonzero(found):
        return []
    # Near DC the peak could be the whole stir spectrum, unless that shows as a plateau around it.
    both = sides(3, 13).reshape(-1, len(bins))
    plateau = np.exp(np.log(both).mean(axis=0))
    fall = higher / far.max(axis=0)
    on_plateau = (plateau > 3 * noise) & (both.mean(axis=0) < 2.2 * plateau)
    on_plateau &= (peak > _LEAST_RATIO * higher * fall) & (fall < 2.5)
    found &= own[bins] | (on_plateau & (fall < 1.7) & (plateau > 10 * noise))
    return [
        _measured(stage, int(index))
        for index, clear in zip(bins[found], on_plateau[found], strict=True)
        if clear or size[index] > _NEAR_DC * stage.resolution or _is_sharp(stage, int(index))
    ]


@cache
def _sideways(reach: int) -> NDArray[np.int64]:
    return np.asarray(np.arange(reach + 1)[:, None, None] * np.array([[-1], [1]]))


def _by_chance(averages: float) -> float:
    """Return the ratio of a bin to the mean beside it that chance gives at the false-alarm rate."""
    averages = max(averages, 1.0)
    return float(fdtri(2 * averages, 6 * averages, 1 - _FALSE_ALARM))


def _is_sharp(stage: Periodogram, index: int) -> bool:
    """Tell whether a peak is no wider than the window makes a pure tone."""
    offsets = np.arange(-math.ceil(5 * stage.blur), math.ceil(5 * stage.blur) + 1)

    def width(shape: Floats) -> float:
        return float(shape @ offsets**2 / shape.sum() - (shape @ offsets / shape.sum()) ** 2)

    return width(stage.density[(index + offsets) % BINS]) < _SHARP * width(stage.kernel[offsets])


def _measured(stage: Periodogram, index: int) -> Tone:
    offsets, background, relative = bridge(stage, stage.density, index, math.ceil(3 * stage.blur))
    excess = np.maximum(stage.density[(index + offsets) % BINS] - background, 1e-300)
    power = float(excess.sum()) * stage.bin_width
    omega = (BIN_NUMBERS[index] + excess @ offsets / excess.sum()) * stage.bin_width
    # The line beats with the spectrum beneath it, and that spectrum scatters.
    beneath = float(background.sum()) * stage.bin_width
    averages = max(stage.length * stage.bin_width * len(offsets) / (2 * np.pi), 1.0)
    hidden = beneath * math.sqrt(1 / averages + relative**2)
    error = math.sqrt(2 * power * beneath / averages + 2 * hidden**2)
    omega_error = stage.resolution * min(0.01 + 2 * error / power, 1.0)
    return Tone(float(omega), power, error, hidden, omega_error, stage.stride, stage.resolution)


def bridge(
    stage: Periodogram, density: Floats, index: int, reach: int
) -> tuple[NDArray[np.int64], Floats, float]:
    """Interpolate the density beneath a line, over `reach` bins on each side of bin `index`.

    Returns the bins' offsets, the density at them, and its relative error.
    """
    left, right = (_Side.of(stage, density, index, reach, sign) for sign in (-1, 1))
    offsets = np.arange(-left.reach, right.reach + 1)
    level = np.interp(offsets, [-left.distance, right.distance], [left.level, right.level])
    for side, inwards in (left, offsets + left.distance), (right, right.distance - offsets):
        if side.ends_in_valley:  # The slope that runs into the valley goes on beneath the line.
            sloping = np.maximum(side.level + side.rise * inwards, min(left.level, right.level))
            level = np.minimum(level, sloping)
    # Where both sides rise towards the line, the spectrum's own peak is beneath it.
    # On a straight slope they cancel.
    rise = min(max((left.rise + right.rise) / 2, 0.0), 1 / (3 * stage.blur))
    rise *= not (left.ends_in_valley or right.ends_in_valley)
    peak = rise * (min(left.distance, right.distance) - np.abs(offsets))
    return offsets, np.exp(level + peak), 0.04 + 0.7 * abs(float(peak.mean()))


class _Side(NamedTuple):
    """The spectrum on one side of a line. Distances are in bins, and levels are logarithms."""

    reach: int
    distance: float
    level: float
    rise: float
    """Per bin towards the line."""
    ends_in_valley: bool = False

    @classmethod
    def of(cls, stage: Periodogram, density: Floats, index: int, reach: int, sign: int) -> "_Side":
        width, lobe = round(3 * stage.blur), round(1.5 * stage.blur)
        outwards = density[(index + sign * np.arange(reach + 1 + 2 * width)) % BINS]
        near, far = outwards[reach + 1 : -width].mean(), outwards[-width:].mean()
        if stage.averages <= _SMOOTH:
            return cls(reach, reach + (width + 1) / 2, math.log(near), 0.0)
        # Stop in the first valley, short of the stir band or of another line.
        lowest = np.minimum.accumulate(outwards[lobe:-width])
        # The nulls between a strong line's own side lobes are no valleys.
        lobes = np.maximum.accumulate(stage.kernel[BINS // 2 :: -1])[::-1] / stage.kernel[0]
        leakage = outwards[0] * lobes.take(np.arange(lobe, len(outwards) - width), mode="clip")
        climbs = np.flatnonzero(outwards[lobe:-width] > _VALLEY * np.maximum(lowest, leakage))
        if len(climbs):
            valley = lobe + int(outwards[lobe : lobe + climbs[0]].argmin())
            step = max(round(stage.blur), 1)
            rise = min(math.log(outwards[valley + step] / outwards[valley + 2 * step]) / step, 0.0)
            return cls(valley - 1, valley, math.log(outwards[valley]), rise, ends_in_valley=True)
        return cls(reach, reach + (width + 1) / 2, math.log(near), math.log(near / far) / width)
