"""Traces whose repeats are known exactly."""

import math

import numpy as np

from stirscope.analysis._period.correlogram import Correlogram, Peak
from stirscope.analysis._stream.trace import Piece, Trace
from tests.support.fields import fed

RATE = 0.25


def trace_of(*runs, pause=0.0):
    estimator = fed()
    for run in runs:
        estimator.update(run)
        estimator.gap(pause)
    return estimator._cascade.snapshot().trace(1)


def plain_trace(*runs, pause=0.0, stride=1):
    """Return a stage's trace that holds just these values. A `pause` of None is untimed."""
    firsts = stride * np.cumsum([0, *map(len, runs)])
    pieces = [
        Piece(run, firsts[number], number * (pause or 0), number, number * (pause is None))
        for number, run in enumerate(runs)
    ]
    return Trace.of(pieces, stride, 0j)


def waves(times, seed=0, count=400):
    """Return a field with a Gaussian spectrum at any times."""
    rng = np.random.default_rng(seed)
    phases = np.outer(times, rng.normal(0, RATE, count)) + rng.uniform(0, math.tau, count)
    return np.exp(1j * phases).sum(axis=1) / math.sqrt(count)


def with_echo(lag, correlation, times):
    """Return a field that, from `lag` on, correlates as given with itself `lag` earlier."""
    echo = correlation * waves(times - lag) + math.sqrt(1 - correlation**2) * waves(times, 1)
    return np.where(times < lag, waves(times), echo)


def correlogram_with(*peaks, stride=1, width=10.0, independent=1e8, seen=slice(None)):
    """Return a correlogram with these peaks of (lag, correlation), over 20,000 input samples.

    Anything overlaps only at the lags that are `seen`.
    """
    counts = np.zeros(20_000)
    counts[seen] = independent
    counts = counts[::stride]
    given = type("Correlogram", (Correlogram,), {"peaks": []})
    correlogram = given(stride, 0 * counts, counts, width, 5 * width, 20_000)
    given.peaks += [Peak(*peak, independent, correlogram) for peak in peaks]
    return correlogram
