"""Correlation functions, as transforms of the stirred spectrum."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import Floats


@dataclass(frozen=True)
class Correlation:
    """ρ of the input, free of noise and lines. Lags are in input samples."""

    stirred: StirredSpectrum
    centre: float = 0.0
    """The carrier offset that is taken out."""

    def as_filtered(self) -> "Correlation":
        """Return the correlation as it is behind the IF filter."""
        stirred = self.stirred
        filtered = replace(stirred, mass=stirred.mass / stirred.filter_gain, filter_gain=1.0)
        return replace(self, stirred=filtered)

    def at(self, lags: Floats) -> NDArray[np.complex128]:
        """Return ρ′ + jρ″."""
        stirred = self.stirred
        phases = np.outer(lags, stirred.omega - self.centre).astype(np.float32)
        sums = np.cos(phases) @ stirred.mass + 1j * (np.sin(phases) @ stirred.mass)
        return np.asarray(sums / (stirred.power.value * stirred.lag_window(lags)))

    def pseudo_at(self, lags: Floats, cut: float) -> NDArray[np.complex128]:
        """Return ⟨E(t+τ)E(t)⟩/σ²."""
        stage = self.stirred.stage
        inside = np.abs(stage.omega) <= min(cut, stage.passband)
        cosines = np.cos(np.outer(lags, stage.omega[inside]).astype(np.float32))
        sums = cosines @ stage.pseudo[inside] * stage.bin_width
        return np.asarray(sums / (self.stirred.power.value * self.stirred.lag_window(lags)))

    def of_power(self, lags: Floats, k_factor: float | None) -> Floats:
        """Return the ACF of the power. `k_factor` is None where the input is power already."""
        rho = self.at(lags)
        if k_factor is None:
            return rho.real
        return np.asarray((np.abs(rho) ** 2 + 2 * k_factor * rho.real) / (1 + 2 * k_factor))
