"""Measure a simulated chamber as a lab does, in sweeps with pauses between them."""

import numpy as np

from stirscope.analysis import StirEstimator


def swept(chamber, rate, seconds, points=None, pause=0.0, kind="field", **options):
    """Return the result of a record. With no `points` it has no gap.

    Pauses vary by a fifth. `clock_error` is the RMS error of each noted start in seconds, and
    with `timed=False` the estimator is not told the pauses at all.
    """
    timed, clock_error = options.pop("timed", True), options.pop("clock_error", 0.0)
    estimator, rng = StirEstimator(1 / rate, **options), np.random.default_rng(chamber.seed)
    points, start, late = points or round(seconds * rate), 0.0, 0.0
    while start + points / rate <= seconds + 1e-9:
        estimator.update(getattr(chamber, kind)(start, 1 / rate, points))
        paused, was_late, late = pause * rng.uniform(0.8, 1.2), late, rng.normal(0, clock_error)
        if pause:
            estimator.gap(max(paused + late - was_late, 0) if timed else None)
        start += points / rate + paused
    return estimator.result()
