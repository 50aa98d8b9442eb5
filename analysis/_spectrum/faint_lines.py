"""Find lines in a power that the stages miss, with windows as long as the record allows."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft
from scipy.special import fdtri

from .._stream.periodogram import Floats
from .._stream.snapshot import Snapshot
from .._stream.trace import squared
from .lines import Tone

_FALSE_ALARM = 1e-6  # per bin
_LEAST_RATIO = {True: 2.5, False: 5.0}
"""For field and for power input. Power can hold a Jakes horn, which is 3 times above its side."""
_LONGEST_WINDOW, _SHORTEST_WINDOW = 2048, 64
_LOBE = 2
"""A line is this many bins wide on each side."""


def faint_lines(
    snapshot: Snapshot, highest: float, period: float | None, repeats: float
) -> Iterator[Tone]:
    """Yield the lines at positive frequencies, in a stage that reaches `highest` rad per sample.

    For field input they are the lines in the power of the stirred part.
    """
    stages = [view.periodogram for view in snapshot.stages]
    stage = next((stage for stage in reversed(stages) if stage.passband > highest), stages[0])
    trace = snapshot.trace(stage.stride).since(snapshot.start)
    runs = trace.runs()
    # A window of more than half a period would resolve the stirrer's own harmonics.
    distinct = snapshot.raw.count / repeats / stage.stride
    longest = max(run.stop - run.start for run in runs)
    size = int(min(longest, len(trace) / 4, (period or math.inf) / 2 / stage.stride, distinct / 2))
    if size < _SHORTEST_WINDOW:
        return
    size = min(size, _LONGEST_WINDOW)
    starts = np.concatenate([np.arange(run.start, run.stop - size + 1, size // 2) for run in runs])
    power = squared(trace.values) if snapshot.field else trace.values
    window, points = _window(size), next_fast_len(size, real=True)
    power = power - power.sum() / len(power)
    variance = float(power @ power) / len(power) + 1e-300
    # Scaled to unit size, they are safe in single precision, which is twice as quick.
    rows = sliding_window_view((power / math.sqrt(variance)).astype(np.float32), size)[starts]
    rows *= window
    parts = rfft(rows, points).view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts).astype(float)
    spectrum = (squares[::2] + squares[1::2]) * (variance / (len(rows) * points))
    averages = max(min(len(starts) / 1.1, 1.8 * distinct / size), 1.0)  # Half-overlapping windows
    bin_width = math.tau / (points * stage.stride)
    for place, line, beneath in _peaks(spectrum + 1e-300, averages, _LEAST_RATIO[snapshot.field]):
        if place * bin_width < stage.passband:
            error = math.sqrt(4 * beneath * line / averages)  # It beats with what lies beneath.
            yield Tone(
                place * bin_width, line, error, error, bin_width / 2, stage.stride, stage.resolution
            )


@lru_cache(maxsize=4)
def _window(size: int) -> NDArray[np.float32]:
    window = np.hanning(size + 2)[1:-1]
    return (window / np.linalg.norm(window)).astype(np.float32)


def _peaks(spectrum: Floats, averages: float, least: float) -> Iterator[tuple[float, float, float]]:
    """Yield each line's place in bins, its power, and the power per bin beneath it."""
    side = int(np.clip(60 / averages, 3, 10))  # Fewer bins follow a sloping background better.
    sides = np.convolve(spectrum, np.ones(side) / side, "valid")
    bins = np.arange(side + _LOBE, len(spectrum) - side - _LOBE)
    beneath, peak = np.maximum(sides[: len(bins)], sides[-len(bins) :]), spectrum[bins]
    critical = max(fdtri(2 * averages, side * averages, 1 - _FALSE_ALARM), least)
    is_line = (peak > critical * beneath) & (peak >= spectrum[bins - 1])
    for found in np.flatnonzero(is_line & (peak > spectrum[bins + 1])):
        lobe = bins[found] + np.arange(-_LOBE, _LOBE + 1)
        line = float(spectrum[lobe].sum() - len(lobe) * beneath[found])
        if line > 0:
            yield float(spectrum[lobe] @ lobe / spectrum[lobe].sum()), line, float(beneath[found])
