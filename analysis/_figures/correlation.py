"""Correlation functions, as transforms of the stirred spectrum, and the power's 1/e lag."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from .._spectrum.decomposition import Decomposition
from .._spectrum.stirred import StirredSpectrum
from .._stream.periodogram import Floats
from .._uncertain import interval, missing
from ..result import Estimate

_SHORT = 4096  # samples of the stage
WITHIN_ONE_STEP = "The power decorrelates within one step, so the steps are too coarse to time it."
_NEVER_FALLS = "The power stays correlated for longer than a sweep shows. Use longer sweeps."


@dataclass(frozen=True)
class Correlation:
    """ρ of the input, free of noise and lines. Lags are in input samples."""

    stirred: StirredSpectrum
    centre: float = 0.0
    """The carrier offset that is taken out."""
    direct: Floats | None = None
    """The power's ACF at whole samples of the stage, where it was taken directly."""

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
        if self.direct is not None:
            return np.interp(lags / self.stirred.stage.stride, range(len(self.direct)), self.direct)
        rho = self.at(lags)
        if k_factor is None:
            return rho.real
        return np.asarray((np.abs(rho) ** 2 + 2 * k_factor * rho.real) / (1 + 2 * k_factor))

    def power_lag(
        self, k_factor: float | None, threshold: float, bandwidth: float, z: float
    ) -> Estimate:
        """Return the lag at which `of_power` falls to `threshold`."""
        longest = self.stirred.longest_lag
        lags = np.append(0, np.geomspace(min(0.2 / bandwidth, longest / 2), longest, 31))
        for _ in range(2):
            values = self.of_power(lags, k_factor)
            after = int(np.argmax(values < threshold))
            if not after:
                return missing(_NEVER_FALLS)
            slope = (values[after] - values[after - 1]) / (lags[after] - lags[after - 1])
            lag = float(lags[after] + (threshold - values[after]) / slope)
            lags = np.linspace(lags[after - 1], lags[after], 9)
        if lag < 1:
            return missing(WITHIN_ONE_STEP)
        spread = np.exp(min(z * self._scatter(lag, k_factor) / abs(slope * lag), 5))
        return interval(lag, lag / spread, lag * spread)

    def _scatter(self, lag: float, k_factor: float | None) -> float:
        stirred, phases = self.stirred, lag * (self.stirred.omega - self.centre)
        scale = stirred.power * float(stirred.lag_window(np.array([lag]))[0])
        real, imaginary = (stirred.integral(part(phases)) / scale for part in (np.cos, np.sin))
        if k_factor is None:
            return real.deviation
        of_power = real * real + imaginary * imaginary + real * (2 * k_factor)
        return of_power.deviation / (1 + 2 * k_factor)


def direct_acf(parts: Decomposition, stirred: StirredSpectrum) -> Floats | None:
    """Correlate a short power record directly: windows would neglect its ends."""
    snapshot, stage = parts.snapshot, stirred.stage
    lines = any(stage.holds(tone.omega) for tone in parts.tones)
    if snapshot.field or snapshot.gapped or lines or snapshot.raw.count > _SHORT * stage.stride:
        return None
    values = snapshot.trace(stage.stride).since(snapshot.start).values
    if len(values) < 24:
        return None
    products = irfft(np.abs(rfft(values, 2 * _SHORT)) ** 2)[: len(values) // 2]
    products /= len(values) - np.arange(len(products))
    products[0] -= 2 * np.pi * stirred.band.floor / stage.stride
    return np.asarray(products / products[0]) if products[0] > 0 else None
