"""A chamber as a network analyser sees it: a frequency sweep at each position of the stirrer.

The stirred field is a sum of harmonics of the revolution. Each harmonic's amplitude is a Gaussian
process along frequency, whose power delay profile is exponential.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .chamber import Chamber
from .shapes import Shape, harmonic_numbers, harmonic_weights

Array = NDArray[Any]

_DIRECT_DELAY = 20e-9
"""Seconds from one antenna to the other, cables included."""
_WIDTH_STEP = 1.01
"""Frequencies share a stir spectrum while its width differs by less than this factor."""
_BACKSCATTER = 2.0
_MOST_TAPS = 1 << 18
_MOST_KEPT = 1 << 24
"""The most amplitudes, harmonics times frequencies, that are kept from one sweep to the next."""
_spectrum = lru_cache(maxsize=512)(harmonic_weights)


@dataclass(frozen=True)
class WideBandTruth:
    """The ensemble's figures at one carrier, without noise. Angles are in degrees."""

    level_db: float
    lambda2: float
    kappa: float
    k_factor: float
    correlation_lag: float
    independent_samples: float
    effective_samples: float
    snr_db: float
    decay_time: float
    q_factor: float
    coherence_bandwidth: float


@dataclass(frozen=True, kw_only=True)
class WideBandChamber:
    """Two antennas in a stirred chamber. Each grid of frequencies has a pattern of its own."""

    decay_time: float = 1e-6
    """Of the power, in seconds."""
    k_factor: float = 0.0
    scattered_direct: bool = False
    """Whether the unstirred part fades along frequency, in place of being one direct path."""
    shape: Shape = "ideal"
    kappa: float = 0.3
    """Used by the shape "mixture" only."""
    frequency: float = 1e9
    """The carrier in Hz at which `bandwidth` and `gain_db` hold."""
    bandwidth: float = 0.045
    """√λ₂ in rad/deg. An ideal stirrer has 316 times as many independent samples."""
    exponent: float = 1.0
    """The power of frequency that `bandwidth` follows."""
    gain_db: float = -25.0
    """The stirred part of |S21|², as measured."""
    gain_slope: float = -20.0
    """dB per decade of frequency."""
    reflection: float = 0.2
    """|⟨S11⟩| and |⟨S22⟩|."""
    snr_db: float = 50.0
    """The stirred power of S21 over the noise."""
    seed: int = 0

    def measure(
        self, frequencies: Array, angles: Array, parameter: str = "S21", repeat: int = 0
    ) -> Array:
        """Return an S-parameter as positions by frequencies, for Hz and degrees.

        The same angles give the same noise, unless `repeat` differs.
        """
        frequencies, angles = np.asarray(frequencies, float), np.asarray(angles, float)
        ports = tuple(sorted(map(int, parameter[1:])))
        kept = len(frequencies) * len(self._weights(frequencies.max())) <= _MOST_KEPT
        draw = _kept_pattern if kept else _pattern
        amplitudes, unstirred = draw(self, frequencies.tobytes(), ports)
        turns = np.exp(1j * np.outer(np.radians(angles), harmonic_numbers(len(amplitudes))))
        field = turns.astype(np.complex64) @ amplitudes
        entropy = [self.seed, *parameter.encode(), *angles.view(np.uint64)]
        rng = np.random.default_rng(entropy + [repeat] * bool(repeat))
        noise = 10 ** (-self.snr_db / 20) * _gaussian(rng, *field.shape)
        scale = np.sqrt(self._gain(frequencies))
        if ports[0] != ports[1]:
            return np.asarray(scale * (field + math.sqrt(self.k_factor) * unstirred + noise))
        mismatch = self.reflection * np.exp(-1j * math.tau * frequencies * _DIRECT_DELAY)
        return np.asarray(mismatch + scale * (math.sqrt(_BACKSCATTER) * field + noise))

    def truth(self, frequency: float, threshold: float = 1 / math.e) -> WideBandTruth:
        """Return the figures of S21 at a carrier in Hz."""
        weights, k = self._weights(frequency, rounded=False), self.k_factor
        omega = np.radians(harmonic_numbers(len(weights)))
        lambda2 = float(weights @ omega**2)
        lags = np.linspace(0, 6 / math.sqrt(lambda2), 1200)
        rho = np.exp(1j * np.outer(lags, omega)) @ weights
        of_power = (np.abs(rho) ** 2 + 2 * k * rho.real) / (1 + 2 * k)
        end = int(np.argmax(of_power < threshold)) + 1
        lag = float(np.interp(-threshold, -of_power[:end], lags[:end]))
        of_mean = weights @ weights + 2 * k * weights[len(weights) // 2]
        return WideBandTruth(
            level_db=10 * math.log10(self._gain(frequency) * (1 + k)),
            lambda2=lambda2,
            kappa=float(weights @ omega**4) / (6 * lambda2**2) - 1,
            k_factor=k,
            correlation_lag=lag,
            independent_samples=360 / lag,
            effective_samples=float((1 + 2 * k) / of_mean),
            snr_db=self.snr_db,
            decay_time=self.decay_time,
            q_factor=math.tau * frequency * self.decay_time,
            coherence_bandwidth=math.sqrt(3) / (math.tau * self.decay_time),
        )

    def _gain(self, frequency: Any) -> Any:
        return 10 ** (self.gain_db / 10) * (frequency / self.frequency) ** (self.gain_slope / 10)

    def _weights(self, frequency: float, rounded: bool = True) -> Array:
        width = math.degrees(self.bandwidth) * (frequency / self.frequency) ** self.exponent
        if rounded:
            width = _WIDTH_STEP ** round(math.log(width, _WIDTH_STEP))
        return _spectrum(self.shape, self.kappa, width, with_dc=True)


def wide_band_of(chamber: Chamber) -> WideBandChamber:
    """Return the chamber that a simulated network analyser shows in a frequency sweep."""
    return WideBandChamber(k_factor=chamber.k_factor, snr_db=chamber.snr_db, seed=chamber.seed)


def sweep_of(chamber: Chamber, frequencies: Array, parameter: str, time: float) -> Array:
    """Return a frequency sweep at the angle that the stirrer has at `time`, in seconds."""
    model, angles = wide_band_of(chamber), np.array([chamber.angle(time)])
    sweep = model.measure(frequencies, angles, parameter, repeat=round(1e6 * time))
    return np.asarray(sweep[0], np.complex64)


def _pattern(chamber: WideBandChamber, grid: bytes, ports: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the stirred amplitudes as harmonics by frequencies, and the unstirred part."""
    frequencies = np.frombuffer(grid)
    rng = np.random.default_rng([chamber.seed, *ports])
    spectra = [chamber._weights(frequency) for frequency in frequencies]
    count = max(map(len, spectra))
    amplitudes = _fading(rng, count + 1, frequencies, chamber.decay_time)
    roots = np.zeros((count, len(frequencies)), np.float32)
    for column, weights in enumerate(spectra):
        first = (count - len(weights)) // 2
        roots[first : first + len(weights), column] = np.sqrt(weights)
    delay = np.exp(-1j * math.tau * frequencies * _DIRECT_DELAY).astype(np.complex64)
    unstirred = delay * amplitudes[-1] if chamber.scattered_direct else delay
    return amplitudes[:-1] * roots * delay, unstirred


_kept_pattern = lru_cache(maxsize=3)(_pattern)


def _fading(rng: np.random.Generator, count: int, frequencies: Array, decay_time: float) -> Array:
    """Return `count` unit processes along frequency, correlated as 1/(1 + j2πτΔf)."""
    steps = np.diff(frequencies)
    if not len(steps) or steps.min() <= 0 or np.ptp(steps) > 1e-3 * steps.mean():
        shifts = frequencies[:, None] - frequencies
        powers, modes = np.linalg.eigh(1 / (1 + 1j * math.tau * decay_time * shifts))
        mixing = modes * np.sqrt(np.maximum(powers, 0))
        return np.asarray(_gaussian(rng, count, len(frequencies)) @ mixing.T, np.complex64)
    # Delays beyond 1/step fold back, and a folded exponential keeps its slope.
    span = 1 / (steps.mean() * decay_time)
    taps = 1 << math.ceil(math.log2(max(1.2 * len(frequencies), min(16 * span, _MOST_TAPS))))
    profile = np.exp(-span * np.arange(taps) / taps)
    roots = np.sqrt(profile / profile.sum())
    rows = np.empty((count, len(frequencies)), np.complex64)
    for row in rows:
        row[:] = np.fft.fft(roots * _gaussian(rng, taps))[: len(frequencies)]
    return rows


def _gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return np.asarray(rng.standard_normal((*shape, 2)).view(complex)[..., 0] / math.sqrt(2))
