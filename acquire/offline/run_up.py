"""Finds the steady part of a record that began before the stirrer or the source, or outlasted it.

The measure is how quickly the magnitude changes. That goes as the stirred field times the stirrer's
speed, so it is low whichever of the two is missing.
"""

import math

import numpy as np

from ...analysis.result import Diagnostic
from ...drivers.files.reading import Array

_PIECES = 8
_LAGS_PER_WINDOW = 6
_FEWEST_WINDOWS, _MOST_WINDOWS = 6, 150
_QUIET = 0.6
"""A part is a run-up if it changes at less than this share of the steady rate…"""
_SIGMAS = 6
"""…and that is this many standard deviations beyond what the steady part does by chance."""
_UNITS = {"s": " s", "deg": "°", "sample": " samples"}


def steady_part(places: Array, power: Array) -> tuple[float | None, float | None]:
    """Return the places at which a run-up is over and a run-down begins, or None for each."""
    valid = np.isfinite(power)
    places, power = places[valid], power[valid].clip(0)
    if len(power) < 8 * _PIECES:
        return None, None
    lag = _typical_lag(np.sqrt(power))
    unsteady = _unsteady_ends(power, lag)
    silent = _silent_bins(power, lag), _silent_bins(power[::-1], lag)
    first, last = map(int, np.maximum(unsteady, silent))
    if first + last > 5 / 6 * len(power):
        return None, None
    grid = 10 ** math.floor(math.log10((places[-1] - places[0]) / _MOST_WINDOWS))
    return (
        math.ceil(places[first] / grid) * grid if first else None,
        math.floor(places[-last] / grid) * grid if last else None,
    )


def _silent_bins(power: Array, lag: int) -> int:
    """Count the first bins if they stay 20 dB down for longer than a fade does."""
    count = int(np.argmax(power >= 0.01 * np.quantile(power, 0.75)))
    return count + lag if count > 2 * lag + 2 else 0


def _unsteady_ends(power: Array, lag: int) -> tuple[int, int]:
    """Count the bins at the start and at the end in which the magnitude changes too slowly."""
    count = min(len(power) // (_LAGS_PER_WINDOW * max(lag, 2)), _MOST_WINDOWS)
    if count < _FEWEST_WINDOWS:
        return 0, 0
    # Means over half a lag keep the stirring, and take out most of the noise.
    half = max(lag // 2, 1)
    magnitudes = np.sqrt(power[: len(power) // half * half].reshape(-1, half).mean(axis=1))
    changes = np.abs(np.diff(magnitudes))
    edges = np.linspace(0, len(changes), count + 1).astype(int)
    rates = np.add.reduceat(changes, edges[:-1]) / np.diff(edges)
    steady = rates[rates > 0.4 * np.quantile(rates, 0.8)]
    if len(steady) < _FEWEST_WINDOWS / 2:
        return 0, 0
    rates, scatter = rates / np.median(steady), _scatter(steady, len(changes) / count)
    # Each end is judged without the other, up to most of the way through the steady part.
    low, high = np.quantile(np.flatnonzero(rates > 0.8), [0.25, 0.75]).astype(int)
    first = _unsteady_windows(rates[: high + 1], scatter)
    last = _unsteady_windows(rates[low:][::-1], scatter)
    rest = rates[first : count - last]
    # A stirrer that stops and goes all along has no run-up.
    if not len(rest) or np.mean(rest < 0.4) > 0.25:
        return 0, 0
    return half * edges[first], len(power) - half * edges[count - last] if last else 0


def run_up_warning(start: float | None, end: float | None, axis_unit: str) -> Diagnostic:
    """Return the warning that names the flags for the steady part."""
    limits = [
        (flag, word, f"{place:.12g}")
        for flag, word, place in (("--start", "before", start), ("--end", "after", end))
        if place is not None
    ]
    where = " and ".join(f"{word} {text}{_UNITS[axis_unit]}" for _, word, text in limits)
    flags = " ".join(f"{flag} {text}" for flag, _, text in limits)
    return Diagnostic(
        "run_up",
        f"The stirring is weaker or slower {where}, as when the stirrer or the source is not yet "
        f"running or has stopped. That distorts every figure: give {flags} to leave it out.",
    )


def _typical_lag(magnitudes: Array) -> int:
    """Return the bins over which the magnitude decorrelates, in the pieces where it is stirred."""
    pieces = magnitudes[: len(magnitudes) // _PIECES * _PIECES].reshape(_PIECES, -1)
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    spreads = pieces.std(axis=1)
    stirred = pieces[spreads >= 0.5 * np.sort(spreads)[-3]]
    length = stirred.shape[1]
    correlations = np.fft.irfft(np.abs(np.fft.rfft(stirred, 2 * length)) ** 2)[:, :length]
    lags = np.sort(np.argmax(correlations <= correlations[:, :1] / math.e, axis=1))
    return max(int(lags[(len(lags) - 1) // 2]), 1)


def _scatter(steady: Array, changes: float) -> float:
    """Return the relative scatter of a window's rate, and no less than its `changes` must give."""
    spread = 1.5 * np.median(np.abs(np.log(steady / np.median(steady))))
    return float(max(spread, 1 / math.sqrt(changes)))


def _unsteady_windows(rates: Array, scatter: float) -> int:
    """Count the windows before the rate has risen to 1, or return 0 if it starts there."""
    counts = np.arange(1, len(rates) + 1)
    shares = np.cumsum(rates) / counts
    is_quiet = shares < np.minimum(_QUIET, np.exp(-_SIGMAS * scatter / np.sqrt(counts)))
    if not is_quiet.any() or rates[0] > 1.2 * _QUIET:
        return 0
    # Fit a rate that stays low until the window `begin`, and rises evenly to 1 at `end`.
    begin, end = np.triu_indices(len(rates) + 1, 1)
    left = ((end[:, None] - counts) / (end - begin)[:, None]).clip(0, 1)
    left[:, 0] = np.maximum(left[:, 0], end == 1)
    deficits = (1 - rates).clip(-0.5)
    best = np.argmax((left @ deficits).clip(0) ** 2 / np.sum(left**2, axis=1))
    # A motor nears its speed gradually, and the last of that is lost in the scatter.
    return min(math.ceil(end[best] + 0.4 * (end[best] - begin[best])), len(rates))
