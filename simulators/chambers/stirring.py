"""The stirred field at one carrier: its model, a random draw from it, and its true figures."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .cavity import Cavity
from .paddle import Paddle
from .periodic import Field, PeriodicField, analyse, gaussian_harmonics, made_non_circular
from .shapes import Shape, Weights, checked_width, harmonic_numbers, harmonic_weights
from .truth import Truth, realised_truth, truth_of
from .two_stirrers import TwoStirrers, joint_weights

_WIDEST_PHYSICAL = 2.0**11
"""The largest RMS harmonic number of the models that hold a field for each path or mode."""
_LONGEST_REPEAT = 200
"""Two stirrers count as never repeating if that would take more turns of the first."""


@dataclass(frozen=True)
class Stirring:
    """All that decides the stirred field's statistics. `Chamber` explains the settings."""

    shape: Shape
    kappa: float
    rms_harmonic: float
    """√λ₂ per radian of the stirrer's angle."""
    overlap: float
    blades: int
    blade_likeness: float
    fast_part: tuple[float, float] | None
    second_ratio: float | None
    """Turns of the second stirrer to each turn of the first."""
    both_stirrers: float
    circularity: float

    def weights(self) -> Weights:
        """Return the share of the stirred power in each harmonic of one stirrer."""
        weights = self._main_weights
        if self.second_ratio:
            checked_width(self.rms_harmonic, _WIDEST_PHYSICAL)
        if self.fast_part:
            weights = _centred_sum((1 - self._fast_share) * weights, self._fast_weights)
        if self.blades > 1:
            weights = weights * self._blade_gains(weights.size)
            if not weights.any():
                raise ValueError(f"the bandwidth is too low for {self.blades} identical blades")
            weights /= weights.sum()
        return weights

    def draw(self, rng: np.random.Generator) -> PeriodicField | TwoStirrers:
        """Return the stirred field of one such chamber. Its mean power is 1 over the ensemble."""
        weights = self.weights()
        if self.second_ratio:
            return TwoStirrers(
                weights, rng, self.second_ratio, self.both_stirrers, self.circularity
            )
        if self._model:
            harmonics = self._physical_harmonics(self._model, rng)
        else:
            harmonics = gaussian_harmonics(weights, rng)
        if self.circularity:
            harmonics = made_non_circular(harmonics, harmonics[::-1].conj(), self.circularity)
        return PeriodicField(harmonics, weights)

    def truth(
        self,
        rate: float,
        k_factor: float,
        snr_db: float,
        drawn: tuple[PeriodicField | TwoStirrers, complex] | None,
    ) -> Truth:
        """Return the ensemble's truth at `rate` turns per second, or that of a drawn chamber.

        A drawn chamber is given by its stirred and its unstirred field.
        """
        weights, turns, repeats = self.weights(), 1, True
        if self.second_ratio:
            ratio = Fraction(self.second_ratio).limit_denominator(_LONGEST_REPEAT)
            weights = joint_weights(weights, ratio, self.both_stirrers)
            turns = ratio.denominator
            repeats = math.isclose(ratio, self.second_ratio, rel_tol=1e-9)
        if drawn and repeats:
            field, unstirred = drawn
            harmonics = _harmonics(field, turns, weights.size)
            gaussian = self.shape != "cavity"
            truth = realised_truth(harmonics, rate / turns, k_factor, unstirred, snr_db, gaussian)
        else:
            truth = truth_of(
                weights, rate / turns, float(k_factor), snr_db, self._excess_covariance
            )
        if not (repeats and truth.period and truth.independent_samples):
            return replace(truth, period=None, independent_samples=None)
        copies = self.blades if self.blade_likeness == 1 else 1
        return replace(
            truth,
            period=truth.period / copies,
            independent_samples=truth.independent_samples / copies,
        )

    @cached_property
    def _model(self) -> Paddle | Cavity | None:
        if self.shape not in ("paddle", "cavity"):
            return None
        width = checked_width(self.rms_harmonic, _WIDEST_PHYSICAL)
        return _physical_model(self.shape, width, self.overlap)

    @property
    def _main_weights(self) -> Weights:
        if self._model:
            return self._model.weights
        return harmonic_weights(self.shape, self.kappa, self.rms_harmonic)

    @property
    def _fast_share(self) -> float:
        return 10 ** (self.fast_part[0] / 10) if self.fast_part else 0.0

    @property
    def _fast_weights(self) -> Weights:
        width = self.rms_harmonic * (self.fast_part[1] if self.fast_part else 1)
        return self._fast_share * harmonic_weights("gaussian", 0, width)

    def _blade_gains(self, size: int) -> Weights:
        """Blades add in phase at multiples of their number, and cancel as far as they are alike."""
        in_phase = harmonic_numbers(size) % self.blades == 0
        return np.asarray(1 - self.blade_likeness + self.blades * self.blade_likeness * in_phase)

    def _physical_harmonics(self, model: Paddle | Cavity, rng: np.random.Generator) -> Field:
        harmonics, weights = model.draw(rng), model.weights
        if self.fast_part:
            main, fast = 1 - self._fast_share, self._fast_weights
            harmonics = _centred_sum(math.sqrt(main) * harmonics, gaussian_harmonics(fast, rng))
            weights = _centred_sum(main * weights, fast)
        gains = self._blade_gains(weights.size)
        return np.asarray(harmonics * np.sqrt(gains / (gains @ weights)), np.complex64)

    def _excess_covariance(self, turns: float) -> float:
        if not isinstance(self._model, Cavity):
            return 0.0
        return (1 - self._fast_share) ** 2 * self._model.excess_covariance(turns)


@lru_cache(maxsize=8)
def _physical_model(shape: Shape, rms_harmonic: float, overlap: float) -> Paddle | Cavity:
    return Paddle(rms_harmonic) if shape == "paddle" else Cavity(rms_harmonic, overlap)


def _harmonics(field: PeriodicField | TwoStirrers, turns: int, size: int) -> Field:
    """Return the harmonics of a field that repeats after so many turns."""
    if isinstance(field, PeriodicField):
        return field.harmonics
    points = fft.next_fast_len(size)
    return analyse(field.at(turns / points * np.arange(points, dtype=float)), size)


def _centred_sum(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Add two arrays of harmonics -n … n, whose n may differ."""
    shorter, longer = sorted((first, second), key=len)
    return np.asarray(longer + np.pad(shorter, (longer.size - shorter.size) // 2))
