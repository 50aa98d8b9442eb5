"""Compare stretches of a trace with their repeats, frequency by frequency."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft

from .._stream.periodogram import BINS, Floats
from .._stream.trace import Trace, squared
from .._uncertain import Z95, interval
from ..figures import Estimate

_PAIRS = 12
_SHORTEST = 12  # samples in a stretch
_FALSE_ALARM = 1e-4
"""The chance that pure noise is taken to repeat."""


@dataclass(frozen=True)
class Pairs:
    """The spectra of some stretches, and of their repeats aligned in time and phase."""

    omega: Floats
    """In rad per input sample."""
    later: NDArray[np.complex128]
    earlier: NDArray[np.complex128]

    @classmethod
    def apart(cls, trace: Trace, lag: float, error: float) -> "Pairs | None":
        """Pair the latest stretches with those one `lag` before, give or take its `error`."""
        time, longest = trace.time, max(run.stop - run.start for run in trace.runs())
        size = min(longest // 2, BINS, int(lag / trace.stride))
        reach = min(math.ceil(3 * error / trace.stride) + 1, size // 4)
        while size >= _SHORTEST:  # Gaps may leave only short stretches that were measured twice.
            starts = np.arange(len(trace) - size - 1, 0, -(size // 2))
            wanted = time[starts] - lag
            before = np.searchsorted(time, wanted).clip(max=len(trace) - 1)
            usable = trace.unbroken(starts, size) & trace.unbroken(before - reach, size + 2 * reach)
            usable &= np.abs(time[before] - wanted) <= trace.stride
            usable &= trace.epoch[before] == trace.epoch[starts]
            if usable.any():
                return cls.at(trace, starts[usable][:_PAIRS], before[usable][:_PAIRS], size, reach)
            size, reach = size // 2, min(reach, size // 8)
        return None

    @classmethod
    def at(
        cls,
        trace: Trace,
        starts: NDArray[np.int64],
        before: NDArray[np.int64],
        size: int,
        reach: int,
    ) -> "Pairs":
        """Pair stretches with those that match them best within `reach` samples of `before`."""
        values, later, earlier = trace.values, [], []
        for start, place in zip(starts, before - reach, strict=True):
            stretch = values[start : start + size] - values[start : start + size].mean()
            around = values[place : place + size + 2 * reach]
            place += int(np.abs(np.correlate(np.diff(around), np.diff(stretch))).argmax())
            later.append(stretch)
            earlier.append(values[place : place + size] - values[place : place + size].mean())
        window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 3
        now, then = fft(np.array([later, earlier]) * window)
        omega, cross = math.tau * np.fft.fftfreq(size), now * then.conj()
        delay = np.zeros((len(now), 1))
        for _ in range(3):  # Newton's method finds the fraction of a sample that is left.
            turned = cross * np.exp(-1j * omega * delay)
            turned *= np.exp(-1j * np.angle(turned.sum(axis=1, keepdims=True)))
            weights = np.abs(turned) + 1e-300
            centred = omega - (weights @ omega / weights.sum(axis=1))[:, None]
            step = (turned.imag * centred).sum(axis=1) / (weights * centred**2).sum(axis=1)
            delay = np.clip(delay + step[:, None], -1, 1)
        then = then * np.exp(1j * omega * delay)
        then *= np.exp(1j * np.angle((now * then.conj()).sum(axis=1, keepdims=True)))
        return cls(omega / trace.stride, now, then)

    def correlation(self) -> Estimate:
        """Return the correlation over all frequencies."""
        now, then = squared(self.later), squared(self.earlier)
        value = np.vdot(self.earlier, self.later).real / math.sqrt(now.sum() * then.sum() + 1e-300)
        fisher = math.atanh(min(max(value, 0.0), 1 - 1e-9))
        # The window makes about three neighbouring bins move together, and stretches overlap.
        independent = now.sum() ** 2 / ((now * now).sum() + 1e-300) / 2
        reach = Z95 / math.sqrt(max(independent, 1.0))
        return interval(*(math.tanh(fisher + shift) for shift in (0, -reach, reach)))

    def repeats_between(self, low: float, high: float) -> bool | None:
        """Tell whether most of the power in a band repeats. None if there is too little to tell.

        Only phases are compared, so that a strong line counts no more than any other bin.
        """
        band = (np.abs(self.omega) > low) & (np.abs(self.omega) < high)
        agreement = np.cos(np.angle(self.later[:, band] * self.earlier[:, band].conj()))
        # For noise the cosine has a variance of 1/2, and about six values move together.
        chance = math.sqrt(-2 * math.log(_FALSE_ALARM) * 3 / max(agreement.size, 1))
        if agreement.size and agreement.mean() > max(chance, 0.3):
            return True
        return False if chance < 0.5 else None
