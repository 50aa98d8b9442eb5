"""Analysis of one revolution, whose end joins its start, at one frequency or at many."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import as_warnings, raw_moments, withheld
from .._checks.problem import Problem
from .._options import Options
from .._stream.differences import Differences
from .._uncertain import interval, missing
from ..estimator import LARGEST, StirEstimator
from ..figures import FIGURES
from ..result import AxisUnit, PowerMoments, RawMoments, Result
from .checks import run_checks
from .pool import Pool
from .row import Row
from .rows import Rows
from .sums import LEAST_VARIANCE, Array, Sums, row_means, squared

FEWEST_POSITIONS = 6
_CLOSED = 0.05
"""A revolution that closes to within this share of a step makes no jump at its ends."""
_AT_ONCE = 1 << 16
"""Readings in each batch of frequencies. Larger batches take more memory and are no faster."""


@dataclass(frozen=True)
class RevolutionRaw(RawMoments):
    """The uncorrected figures of a revolution."""

    correlation_lag: float | None = None
    """The conventional cyclic lag, if it is a step or more."""


def analyze_revolution(
    values: ArrayLike,
    step: float,
    *,
    axis_unit: AxisUnit = "deg",
    period: float = 360.0,
    threshold: float = 1 / math.e,
) -> Result:
    """Analyse one revolution of field or linear power, with `step` and `period` in `axis_unit`.

    A revolution's own mean hides part of its stirring. The figures are corrected for that, and
    describe the chamber. `raw.correlation_lag` is the conventional cyclic lag, as measured. The
    lag and the K-factor are given even where the steps are too coarse for moments.
    """
    # The estimator takes the same arguments, and raises the same errors for them.
    estimator = StirEstimator(step, axis_unit=axis_unit, period=period, threshold=threshold)
    samples = estimator._checked(values)
    options = Options(float(step), axis_unit, period / step, threshold)
    return next(analyze_revolutions(samples[None], options))


def is_whole_turn(count: int, step: float, period: float = 360.0) -> bool:
    """Whether the first of `count` readings, `step` apart, also follows the last."""
    return abs(count * step - period) < _CLOSED * step


def analyze_revolutions(
    values: Array, options: Options, *, is_conventional: bool = False
) -> Iterator[Result]:
    """Yield the result of each row of frequencies by positions. The period is in positions.

    With `is_conventional`, the lag and the count keep the values of the conventional rule.
    """
    for batch in batches(values):
        readings = as_readings(batch)
        scale = np.abs(row_means(as_power(readings)))
        scale[scale < 1e-200] = 1
        readings = scaled(readings, scale)
        sums = Sums.of(readings, is_arc(values.shape[1], options))
        power = as_power(readings)
        rows = Rows(sums, scale, np.iscomplexobj(values), options, power, Pool(), is_conventional)
        yield from (Result(**result_fields(Row(rows, index))) for index in range(len(scale)))


def analyze_turns(values: Array, step: float, threshold: float) -> Iterator[Result]:
    """Yield the conventional result of each row of readings that are `step` degrees apart."""
    options = Options(step, "deg", 360 / step, threshold)
    return analyze_revolutions(values, options, is_conventional=True)


def batches(values: Array) -> list[Array]:
    """Split rows into batches that are small enough to work on at once."""
    size = max(_AT_ONCE // max(values.shape[1], 1), 1)
    return [values[first : first + size] for first in range(0, len(values), size)]


def is_arc(count: int, options: Options) -> bool:
    """Whether `count` positions are more or less than one revolution, so that the ends differ."""
    return not is_whole_turn(count, 1, options.period or count)


def as_readings(values: Array) -> Array:
    """Return the values in double precision, with NaN for any that cannot be a reading."""
    readings = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
    with np.errstate(all="ignore"):
        readings[~(np.abs(readings) < LARGEST)] = np.nan
    # Too few positions give no figures, but the sums must exist.
    return np.pad(readings, [(0, 0), (0, max(4 - readings.shape[1], 0))], constant_values=np.nan)


def as_power(values: Array) -> Array:
    """Return the power of field samples. Power stays as it is."""
    return squared(values) if np.iscomplexobj(values) else values


def scaled(values: Array, scale: Array) -> Array:
    """Divide the power of each row by its scale."""
    return np.asarray(values / (np.sqrt(scale) if np.iscomplexobj(values) else scale)[:, None])


def result_fields(row: Row) -> dict[str, Any]:
    """Return the fields of a row's result, with a reason for each figure that it cannot give."""
    rows, options = row.rows, row.rows.options
    if refusal := _why_no_figures(row):
        problems = [refusal]
        fields = withheld((*FIGURES, "distribution"), refusal.message)
        fields["power"] = None if rows.is_field else PowerMoments(*[missing(refusal.message)] * 2)
    else:
        problems = run_checks(row)
        gravest = min([Problem(None, ""), *problems], key=lambda problem: problem.highest_order)
        fields = row.figures(gravest.highest_order, gravest.message)
        for problem in problems:
            fields |= withheld(problem.spoils, problem.message)
        fields["misfit"] = row.misfit(fields)
        fields["revolution_period"] = interval(rows.positions * options.step)
    return fields | {
        "input": "field" if rows.is_field else "power",
        "axis_unit": options.axis_unit,
        "step": options.step,
        "samples": row.valid,
        "averaged_samples": row.valid,
        "gaps": 0
        if rows.power is None or row.valid == rows.count
        else _gaps(rows.power[row.index]),
        "raw": _raw(row),
        "warnings": as_warnings(problems),
    }


def _gaps(power: Array) -> int:
    is_valid = np.isfinite(power)
    return max(int(is_valid[0] + (is_valid[1:] > is_valid[:-1]).sum()) - 1, 0)


def _why_no_figures(row: Row) -> Problem | None:
    if row.valid < FEWEST_POSITIONS:
        return Problem("too_short", f"{row.valid} positions are too few. Take more.")
    if row.rows.sums.variance[row.index] < LEAST_VARIANCE:
        advice = "Check that the source is on and the stirrer turns."
        return Problem("not_stirred", f"The samples are all the same. {advice}")
    return None


def _raw(row: Row) -> RevolutionRaw:
    sums, index = row.rows.sums, row.index
    if (variance := float(sums.variance[index])) < LEAST_VARIANCE:
        return RevolutionRaw()
    moments = [
        value if row.valid > 1 + order // 2 else None
        for order, value in enumerate((sums.differences[index] / variance).tolist(), start=1)
    ]
    mean = math.sqrt(sums.harmonics[index, 0])
    raw = Differences(row.valid, mean, variance, tuple(moments))
    step, lag = row.rows.options.step, float(row.rows.conventional_lag[index])
    found = raw_moments(raw, row.rows.is_field, step)
    return RevolutionRaw(**vars(found), correlation_lag=lag * step if lag >= 1 else None)
