"""Join the stages of the cascade into one spectrum."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._stream.periodogram import BINS, MIRROR, Floats, Periodogram

NEAR_NYQUIST = 0.7 * math.pi
"""Above this, in rad per sample, a spectrum folds back and an analyser's filter may roll off."""
_USABLE = 0.8 * math.pi  # Analysers state their flat band as 0.8 of the sample rate.
_ROLLED_OFF = 0.6  # Flat noise never falls to this share by chance.
_DYNAMIC_RANGE = 1e-9  # Below this share of the power, the stages' own leakage shows.


@dataclass(frozen=True)
class CombinedSpectrum:
    """All the stages as one spectrum over positive frequency: the mean of both sides."""

    edges: Floats
    level: Floats
    odd: Floats
    """Half the difference of the two sides."""
    pseudo: NDArray[np.complex128]
    averages: Floats
    """How many independent values each bin adds."""

    @classmethod
    def of(cls, stages: list[Periodogram], field: bool) -> "CombinedSpectrum":
        """Take each frequency from the stage that resolves it best."""
        edges, level, odd, pseudo, averages = [np.zeros(1)], [], [], [], []
        for stage in reversed(stages):
            last = min(int(stage.passband / stage.bin_width + 1e-6), BINS // 2)
            bins = np.arange(int(edges[-1][-1] / stage.bin_width + 0.5), last + 1)
            tops = np.minimum((bins + 0.5) * stage.bin_width, np.pi)
            widths = tops - np.concatenate([edges[-1][-1:], tops[:-1]])
            positive, negative = stage.density[bins], stage.density[MIRROR[bins]]
            edges.append(tops)
            level.append((positive + negative) / 2)
            odd.append((positive - negative) / 2)
            pseudo.append(stage.pseudo[bins])
            averages.append(widths * stage.length / (2 * np.pi) * (1 + field))
        columns: list[list[NDArray[Any]]] = [edges, level, odd, pseudo, averages]
        return cls(*(np.concatenate(column) for column in columns))

    @cached_property
    def omega(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def top(self) -> float:
        """Nyquist, or less where an analyser's filter rolls off before it."""
        rolls_off = self.mean(0.9 * np.pi, np.pi) < _ROLLED_OFF * self.mean(NEAR_NYQUIST, _USABLE)
        return _USABLE if rolls_off else np.pi

    @cached_property
    def leakage(self) -> float:
        """The level below which the stages' own leakage shows."""
        return _DYNAMIC_RANGE * float(self.area(0, np.pi)) / np.pi

    @cached_property
    def _area_above(self) -> Floats:
        return _sum_above(self.level * self.widths)

    @cached_property
    def _averages_above(self) -> Floats:
        return _sum_above(self.averages)

    def area(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Integrate the level between frequencies."""
        return self._between(self._area_above, low, high)

    def mean(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Average the level between frequencies."""
        return np.asarray(self.area(low, high) / np.subtract(high, low))

    def scatter(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """Return the relative standard deviation of `mean`."""
        return np.asarray(np.maximum(self._between(self._averages_above, low, high), 1) ** -0.5)

    def share_above(self, omega: float, order: int, floor: float = 0.0) -> float:
        """Return the share of a moment that lies above a frequency."""
        terms = np.maximum(self.level - floor, 1e-300) * self.widths * self.omega**order
        return float(terms[self.omega > omega].sum() / terms.sum())

    def power_law(self, cut: float, floor: float) -> float:
        """Return n if the spectrum ends as ϖ⁻ⁿ, or infinity if it steepens as a stirrer's does."""
        edges = cut * 2.0 ** np.arange(-2.5, 0.1, 0.5)
        levels = np.maximum(self.mean(edges[:-1], edges[1:]) - floor, 1e-300)
        inner, outer = np.log2(levels[:3:2] / levels[2::2])
        return float(outer) if inner > 1.5 and 0.8 * inner < outer < 1.2 * inner else math.inf

    def _between(self, above: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
        ends = np.interp(np.array([low, high], float), self.edges, above)
        return np.asarray(ends[0] - ends[1])


def _sum_above(terms: Floats) -> Floats:
    # Summed from the top, the faint end of the spectrum keeps its digits.
    return np.append(np.cumsum(terms[::-1])[::-1], 0.0)
