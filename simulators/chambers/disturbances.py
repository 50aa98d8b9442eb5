"""What the drive and the receiver add to a chamber's field."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .periodic import Field, circular_noise

_LONG_BLOCK = 1 << 18
"""From this length on, noise is picked at random from a table, which is four times as quick."""
_WALK_STEPS = 2**14
_FILTER_REACH = 5
"""How far the IF filter's impulse response is followed, in its standard deviations."""
_MOST_TAPS = 2**12


def sample_times(start: float, step: float, count: int) -> NDArray[np.float64]:
    """Return the times of `count` samples."""
    return start + step * np.arange(count, dtype=float)


def phasor(cycles: NDArray[np.float64]) -> Field:
    """Return exp(2πj·cycles)."""
    phase = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(cycles.size, np.complex64)
    values.real, values.imag = np.cos(phase), np.sin(phase)
    return values


def tone(hertz: float, start: float, step: float, count: int) -> Field:
    """Return samples of a complex tone of unit amplitude."""
    return phasor(sample_times(hertz * start % 1, hertz * step, count))


class Wander:
    """A smooth random walk from 0, whose slope has an RMS of 1 and is renewed every `interval`.

    It is a fixed function of its argument, so it does not matter in what order it is sampled.
    """

    def __init__(self, rng: np.random.Generator, interval: float) -> None:
        from scipy.interpolate import BSpline  # Slow to import, and seldom needed.

        # The slope is a quadratic spline of the steps, which keeps 11/20 of their variance.
        steps = rng.standard_normal(_WALK_STEPS) * interval * math.sqrt(20 / 11)
        walk = np.pad(np.cumsum(steps - steps.mean()), (0, 3), mode="wrap")
        knots = interval * np.arange(-3, _WALK_STEPS + 4)
        self._spline = BSpline(knots, walk, 3, extrapolate="periodic")
        self._origin = float(self._spline(0))

    def at(self, places: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the walk's values."""
        return np.asarray(self._spline(places) - self._origin)


def if_filtered(
    signal: Callable[[float], Field], if_bandwidth: float, stir_bandwidth: float
) -> Field:
    """Pass a signal through a Gaussian filter. `signal(delay)` gives its samples that much later.

    Both bandwidths are in Hz, and the filter's is its full width at half power.
    """
    duration = _impulse_duration(if_bandwidth)
    # Taps this close put the filter's first alias clear of both the passband and the signal.
    spacing = 1 / (1.2 / duration + 8 * stir_bandwidth)
    delays, taps = _gaussian_taps(duration, spacing)
    return np.asarray(
        sum(float(tap) * signal(float(delay)) for delay, tap in zip(delays, taps, strict=True))
    )


class Receiver:
    """The noise and the spikes of one channel, which are new at every call."""

    def __init__(self, noise: np.random.Generator, spikes: np.random.Generator) -> None:
        self._noise, self._spikes = noise, spikes
        self._unfiltered: Field = np.empty(0, np.complex64)

    def noise(self, count: int, rms: float, step: float, if_bandwidth: float | None) -> Field:
        """Return noise of this RMS, as it is after the IF filter if there is one."""
        if if_bandwidth is None and count >= _LONG_BLOCK:
            picks = self._noise.integers(1 << 16, size=count, dtype=np.uint16)
            return (np.float32(rms) * _noise_table()).take(picks, mode="wrap")
        if if_bandwidth is None or not count:
            return circular_noise(self._noise, count, rms)
        # The taps are the root of the sampled noise's spectrum, which includes its aliases.
        _, correlation = _gaussian_taps(math.sqrt(2) * _impulse_duration(if_bandwidth), step)
        spectrum = np.abs(fft.fft(np.pad(correlation, 4)))
        taps = fft.fftshift(fft.ifft(np.sqrt(spectrum / spectrum.mean())).real)
        # The filter's state is kept, so that a stream shows no seam between calls.
        kept = self._unfiltered[1 - taps.size :]
        fresh = circular_noise(self._noise, count + taps.size - 1 - kept.size)
        white = np.concatenate([kept, fresh])
        self._unfiltered = white[1 - taps.size :].copy()
        return np.asarray(np.convolve(white, rms * taps, "valid"), np.complex64)

    def add_spikes(self, field: Field, share: float, amplitude: float) -> None:
        """Add a spike of random phase to about this share of the samples."""
        draws = self._spikes.random(field.size)
        hit = draws < share
        field[hit] += amplitude * phasor(draws[hit] / share)


@cache
def _noise_table() -> Field:
    """Return 2¹⁶ Gaussian values with no mean, no preferred phase and unit power, all exactly."""
    values = circular_noise(np.random.default_rng(0), 1 << 14)
    values /= np.sqrt(np.mean(np.abs(values) ** 2))
    return np.concatenate([values, 1j * values, -values, -1j * values])


def never_repeating(
    field_at: Callable[[NDArray[np.float64]], Field], turns: NDArray[np.float64]
) -> Field:
    """Make a field that never repeats from one that does.

    In each half turn it fades, at constant power, to another stretch of the periodic field.
    """
    half_turns = np.floor(2 * turns)
    fade = math.pi / 2 * np.sin(math.pi / 2 * (2 * turns - half_turns)) ** 2
    # Squares times an irrational number scatter evenly, and so do their differences.
    leaving, coming = (
        field_at(turns + (n % 65536) ** 2 * math.sqrt(2) % 1) for n in (half_turns, half_turns + 1)
    )
    return np.asarray(np.cos(fade) * leaving + np.sin(fade) * coming, np.complex64)


def _impulse_duration(if_bandwidth: float) -> float:
    """Return the standard deviation of the filter's impulse response, in seconds."""
    return math.sqrt(math.log(2)) / (math.pi * if_bandwidth)


def _gaussian_taps(
    deviation: float, spacing: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return evenly spaced delays, and a Gaussian's values there, scaled to sum to 1."""
    reach = math.ceil(_FILTER_REACH * deviation / spacing)
    if 2 * reach > _MOST_TAPS:
        raise ValueError("if_bandwidth is too narrow for this sample rate and stir bandwidth")
    delays = spacing * np.arange(-reach, reach + 1, dtype=float)
    taps = np.exp(-0.5 * (delays / deviation) ** 2)
    return delays, taps / taps.sum()
