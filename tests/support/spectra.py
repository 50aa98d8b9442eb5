"""The inputs of the analysis's later steps, built exactly from a known spectrum or known samples.

A density is a function of rad per input sample. Nothing here scatters.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from stirscope.analysis._figures.stirring import Stirring
from stirscope.analysis._options import Options
from stirscope.analysis._period.repetition import Repetition
from stirscope.analysis._spectrum.band import Band
from stirscope.analysis._spectrum.combined import CombinedSpectrum
from stirscope.analysis._spectrum.decomposition import Decomposition
from stirscope.analysis._spectrum.lines import Tone
from stirscope.analysis._spectrum.scatter import ScatterModel
from stirscope.analysis._spectrum.stirred import StirredSpectrum
from stirscope.analysis._stream.differences import Differences
from stirscope.analysis._stream.periodogram import Periodogram
from stirscope.analysis._stream.snapshot import Runs, Snapshot, StageView
from stirscope.analysis._stream.trace import Piece
from stirscope.analysis.figures import FIGURES, Estimate
from stirscope.analysis.result import Result
from tests.support.fields import fed

BIN = math.tau / 256
"""The width of a bin at the full sample rate."""
EDGES = np.append(0, np.geomspace(1e-3, np.pi, 1500))
OMEGA = (EDGES[1:] + EDGES[:-1]) / 2
UNKNOWN = Estimate(None, reason="Unknown.")
_FINE = math.tau * np.fft.fftfreq(2048)


def gaussian(rate, power=1.0, centre=0.0, floor=0.0):
    """Return the density of a field with this power, and a Gaussian spectrum of this RMS width."""
    peak = power / (rate * math.sqrt(math.tau))
    return lambda omega: peak * np.exp(-(((omega - centre) / rate) ** 2) / 2) + floor


def white(level):
    return lambda omega: np.full(len(omega), float(level))


@cache
def _window(length):
    values = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 3
    values /= np.linalg.norm(values)
    return values, np.fft.ifft(np.abs(np.fft.fft(values, len(_FINE))) ** 2)


def stage_of(density, stride=1, count=1e8, window=256, lines=()):
    """Return the mean periodogram of a density, and of `lines` of (frequency, power)."""
    values, lags = _window(window)
    seen = np.fft.fft(np.fft.ifft(density(_FINE / stride)) * lags).real[:: len(_FINE) // 256]
    seen = np.maximum(seen, 1e-15 * seen.max())
    for omega, power in lines:
        if abs(omega) * stride < np.pi:
            tone = values * np.exp(1j * omega * stride * np.arange(window))
            seen += power * stride / math.tau * np.abs(np.fft.fft(tone, 256)) ** 2
    kernel = np.abs(np.fft.fft(values, 256)) ** 2 / 256
    return Periodogram(stride, seen, np.zeros(256, complex), kernel, count)


def unblurred(density, stride=1, count=1e8, window=256):
    """Return a stage that holds the density itself at each bin."""
    stage = stage_of(white(1), stride, count, window)
    return replace(stage, density=density(stage.omega))


def with_averages(stage, averages):
    """Return the stage as if each bin rested on so many independent values."""
    return replace(stage, length=stage.length * averages / stage.averages)


def combined_of(level, odd=0 * OMEGA, length=1e8):
    """Return the combined spectrum of a field with this `level` at `OMEGA`."""
    return CombinedSpectrum(EDGES, level, odd, 0j * OMEGA, np.diff(EDGES) * length / np.pi)


def band_of(cut=1.0, floor=0.0, dominant=0.1, floor_error=0.0, has_floor=True, **rest):
    return Band(dominant, cut, floor, floor_error, has_floor, **rest)


def raw_of(count=10**6, mean=0j, variance=1.0, **rest):
    return Differences(count, mean, variance, rest.pop("moments", (None,) * 6), **rest)


def model_of(stage, rate, field=True, repeats=1.0, mean=0j, batches=None):
    raw = raw_of(stage.length, mean)
    return ScatterModel(field, raw, repeats, repeats, rate, batches, stage)


def stirred_of(rate=0.1, power=1.0, centre=0.0, floor=0.0, count=1e6, stride=1, **changes):
    """Return a Gaussian stir spectrum, with any of its fields replaced."""
    stage = stage_of(gaussian(rate, power, centre, floor), stride, count)
    band = band_of(min(abs(centre) + 7 * rate, np.pi / stride), floor, rate)
    return replace(StirredSpectrum.of(stage, None, band, model_of(stage, rate)), **changes)


def tone_of(omega, power=1.0, power_error=0.0, omega_error=0.0, stride=1, hidden_error=0.0):
    return Tone(omega, power, power_error, hidden_error, omega_error, stride, BIN / stride)


def options_of(step=1.0, axis_unit="s", period=None, **rest):
    return Options(step, axis_unit, period, 1 / math.e, **rest)


def snapshot_of(*runs, pause=None, **options):
    """Return the snapshot of these runs, as the cascade makes it."""
    estimator = fed(runs[0], **options)
    for run in runs[1:]:
        estimator.gap(pause)
        estimator.update(run)
    return estimator._cascade.snapshot()


def plain_snapshot(samples, stages=(), runs=1, **raw):
    """Return a snapshot of equal runs, in which each stage holds plain picks of the samples."""
    views, length = [], len(samples) // runs
    for stage in stages or [stage_of(white(1), count=len(samples))]:
        pieces = [
            Piece(run[:: stage.stride], number * length, 0.0, number, 0)
            for number, run in enumerate(samples.reshape(runs, -1))
        ]
        views.append(StageView(stage, np.empty(0), [], pieces))
    raw = {"count": len(samples), "mean": complex(samples.mean()), "variance": samples.var()} | raw
    places = Runs(length * np.arange(runs, dtype=float), np.full(runs, float(length)), True)
    return Snapshot(raw_of(**raw), views, np.iscomplexobj(samples), 0j, len(samples), places)


def summary_of(field=True, runs=1, **raw):
    """Return a snapshot of which only the sums matter."""
    samples = np.zeros(64, complex if field else float)
    return plain_snapshot(samples, runs=runs, **{"count": 10**6, "variance": 1.0} | raw)


def parts_of(snapshot=None, tones=(), period=None, repeats=1.0, **changes):
    snapshot = snapshot or summary_of()
    stages = [view.periodogram for view in snapshot.stages]
    repetition = Repetition(within(period, 0) if period else UNKNOWN, UNKNOWN)
    combined = combined_of(0 * OMEGA)
    parts = Decomposition(snapshot, stages, combined, list(tones), repetition, period, repeats)
    return replace(parts, **changes)


def result_of(**fields):
    """Return a result whose figures, given as plain numbers, are exact."""
    sampling = {"input": "field", "axis_unit": "sample", "step": 1.0, "gaps": 0}
    fields = sampling | {"samples": 10**6, "averaged_samples": 10**6} | fields
    figures = {
        key: within(fields[key]) if fields[key] else UNKNOWN
        for key in FIGURES.keys() & fields.keys()
    }
    return Result(**fields | figures)


def within(value, reach=0.0):
    return Estimate(value, value - reach, value + reach)


def switches_at(limit, holds, margin=1.03):
    """Tell whether a condition fails just below a limit and holds just above it."""
    return not holds(limit / margin) and holds(limit * margin)


def stirring_of(stirred=None, parts=None, options=None, **figures):
    """Return a stirring, in which any of the figures that it would compute are given instead."""
    given = type("Stirring", (Stirring,), figures)
    return given(parts or parts_of(), stirred or stirred_of(), options or options_of())
