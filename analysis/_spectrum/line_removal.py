"""Take lines out of the stages' spectra."""

import math
from dataclasses import replace

import numpy as np

from .._stream.periodogram import BINS, MIRROR, Floats, Periodogram
from .lines import Tone, bridge


def without_tones(stages: list[Periodogram], tones: list[Tone]) -> list[Periodogram]:
    """Fill in each line from the next finer stage where that sees it, and else from its sides."""
    # In a finer stage than the one that found it, a drift is no longer a line.
    finest = min((t.stride for t in tones if abs(t.omega) < 2 * t.resolution), default=math.inf)
    cleaned: list[Periodogram] = []
    for stage in reversed([stage for stage in stages if stage.stride <= finest]):
        cleaned.insert(0, _cleaned(stage, cleaned[0] if cleaned else None, tones))
    return cleaned


def _cleaned(stage: Periodogram, finer: Periodogram | None, tones: list[Tone]) -> Periodogram:
    density, pseudo = stage.density.copy(), stage.pseudo.copy()
    for tone in tones:
        if abs(tone.omega) > stage.passband + 8 * stage.resolution:
            continue
        index, reach = round(tone.omega / stage.bin_width), 3.0
        for _ in range(3):  # Widen the bridge until the leakage outside it no longer counts.
            span = min(math.ceil(reach * stage.blur), BINS // 6)
            offsets, filling, _ = bridge(stage, density, index, span)
            reach = max(reach, (3 * density[index] / filling.min()) ** (1 / 8))
        covered = (index + offsets) % BINS
        if finer and abs(tone.omega) + (span + 2 * stage.blur) * stage.bin_width < finer.passband:
            filling = _as_seen_by(stage, finer, stage.omega[covered])
        density[covered] = np.minimum(filling, 4 * density[covered])
        pseudo[covered] = pseudo[MIRROR[covered]] = 0
    return replace(stage, density=density, pseudo=pseudo)


def _as_seen_by(stage: Periodogram, finer: Periodogram, omega: Floats) -> Floats:
    """Blur the finer stage's density to the resolution of this one."""
    extra = max(stage.window_lambda2 - finer.window_lambda2, finer.bin_width**2)
    weights = np.exp(-np.minimum((omega[:, None] - finer.omega) ** 2 / (2 * extra), 700))
    return np.asarray(weights @ finer.density / weights.sum(axis=1))
