"""Find narrow lines in the stages' spectra, and take them out."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtri

from ._periodogram import BIN_NUMBERS, BINS, Floats, Periodogram

_LEAST_RATIO = 4.0
_FALSE_ALARM = 2e-6  # per bin
_MOST_LINES = 48
_CENTRE = 12  # Within this many resolutions of DC the stir spectrum's own peak may be unresolved.


@dataclass(frozen=True)
class Tone:
    """A line, in rad per input sample and in the input's squared unit."""

    omega: float
    power: float
    power_error: float
    omega_error: float
    stride: int
    resolution: float

    @property
    def is_at_dc(self) -> bool:
        return abs(self.omega) < 0.7 * self.resolution


def find_tones(stages: list[Periodogram], repeats: float) -> list[Tone]:
    """Look for each line in the stage that resolves it best. The strongest come first."""
    noise = float(np.sort(stages[0].density)[BINS // 4])
    tones: list[Tone] = []
    lowest = 0.0
    for stage in reversed(stages):
        if stage.blur > 6:
            continue
        for tone in _tones_of(stage, lowest, noise, repeats):
            if all(abs(tone.omega - other.omega) > 2 * tone.resolution for other in tones):
                tones.append(tone)
        lowest = stage.passband - stage.resolution
    return sorted(tones, key=lambda tone: -tone.power)[:_MOST_LINES]


def _tones_of(stage: Periodogram, lowest: float, noise: float, repeats: float) -> list[Tone]:
    density, size = stage.density, np.abs(stage.omega)
    padded = np.concatenate([density] * 3)
    peaks = (density > padded[BINS - 1 : -BINS - 1]) & (density >= padded[BINS + 1 : -BINS + 1])
    bins = np.flatnonzero(peaks & (size >= lowest) & (size <= stage.passband))

    def sides(inner: float, outer: float) -> Floats:
        offsets = np.arange(round(inner * stage.blur), round(outer * stage.blur) + 1)
        around = bins[:, None] + BINS + np.stack([-offsets, offsets])[:, None]
        return np.asarray(padded[around].sum(axis=2) / len(offsets))

    near, far = sides(3, 6), sides(8, 13)
    higher, lower, peak = near.max(axis=0), near.min(axis=0), density[bins]
    if not (peak > 1.5 * higher).any():
        return []
    stirred = higher > 2 * noise
    averages = np.maximum(np.where(stirred, stage.averages / repeats, stage.averages), 1.0)
    by_chance = fdtri(2 * averages, 6 * averages, 1 - _FALSE_ALARM)
    # On a slope the background lies between the sides; at a band's edge there may be a horn.
    behind = np.take_along_axis(far, near.argmax(axis=0)[None], axis=0)[0]
    edge = (higher > 1.8 * lower) & (behind < 2 * higher)
    sloping = (higher < 30 * lower) & (averages > 8)
    background = np.where(edge, 2.2 * higher, np.where(sloping, np.sqrt(higher * lower), higher))
    least = np.maximum(np.where(edge, 2.5, _LEAST_RATIO), by_chance)
    found = (peak > least * background) & (peak > 1.5 * higher)
    fall = higher / far.max(axis=0)
    on_plateau = (higher > 3 * noise) & (peak > _LEAST_RATIO * higher * fall) & (fall < 2.5)
    return [
        _measured(stage, int(index))
        for index, clear in zip(bins[found], on_plateau[found], strict=True)
        if clear or size[index] > 4 * stage.resolution or _is_sharp(stage, int(index))
    ]


def _is_sharp(stage: Periodogram, index: int) -> bool:
    """Tell whether a peak is no wider than the window makes a pure tone."""
    offsets = np.arange(-math.ceil(5 * stage.blur), math.ceil(5 * stage.blur) + 1)

    def width(shape: Floats) -> float:
        return float(shape @ offsets**2 / shape.sum() - (shape @ offsets / shape.sum()) ** 2)

    return width(stage.density[(index + offsets) % BINS]) < 1.06 * width(stage.kernel[offsets])


def _measured(stage: Periodogram, index: int) -> Tone:
    offsets, background = _background(stage.density, index, math.ceil(3 * stage.blur), stage.blur)
    excess = np.maximum(stage.density[(index + offsets) % BINS] - background, 1e-300)
    power = float(excess.sum()) * stage.bin_width
    omega = (BIN_NUMBERS[index] + excess @ offsets / excess.sum()) * stage.bin_width
    # The line beats with the spectrum beneath it, and that spectrum scatters.
    beneath = float(background.mean()) * stage.bin_width * len(offsets)
    cells = max(stage.length * stage.bin_width * len(offsets) / (2 * np.pi), 1.0)
    error = math.sqrt((2 * power * beneath + 2 * beneath**2) / cells + (0.05 * beneath) ** 2)
    omega_error = stage.resolution * min(0.01 + 2 * error / power, 1.0)
    return Tone(float(omega), power, error, omega_error, stage.stride, stage.resolution)


def _background(density: Floats, index: int, reach: int, blur: float) -> tuple[Floats, Floats]:
    """Bridge the bins within `reach` of one by a straight line in decibels."""
    side = np.arange(reach + 1, reach + 1 + round(3 * blur))
    left, right = (math.log(density[(index + sign * side) % BINS].mean()) for sign in (-1, 1))
    offsets = np.arange(-reach, reach + 1)
    return offsets, np.exp((left + right) / 2 + (right - left) / 2 * offsets / side.mean())


def without_tones(stage: Periodogram, tones: list[Tone]) -> Periodogram:
    """Bridge the lines that this stage resolves, and subtract those that only a finer one does."""
    density = stage.density.copy()
    for tone in tones:
        place = tone.omega / stage.bin_width
        if abs(tone.omega) > stage.passband + 8 * stage.resolution:
            continue
        distance = ((BIN_NUMBERS - place + BINS / 2) % BINS - BINS / 2) / stage.blur
        if tone.stride > stage.stride and abs(place) < _CENTRE * stage.blur:
            shape = _window_spectrum(distance)
            density -= tone.power / stage.bin_width * shape / shape.sum()
            np.maximum(density, 1e-4 * stage.density, out=density)
            continue
        index, reach = round(place), 3.0
        for _ in range(3):  # Widen the bridge until the leakage outside it no longer counts.
            span = min(math.ceil(reach * stage.blur), BINS // 6)
            offsets, background = _background(density, index, span, stage.blur)
            reach = max(reach, (3 * density[index] / background.min()) ** (1 / 8))
        covered = (index + offsets) % BINS
        density[covered] = np.minimum(background, 4 * density[covered])
    return replace(stage, density=density)


def _window_spectrum(bins: Floats) -> Floats:
    terms = 3 * (np.sinc(bins - 0.5) + np.sinc(bins + 0.5))
    return np.asarray((terms + np.sinc(bins - 1.5) + np.sinc(bins + 1.5)) ** 2)
