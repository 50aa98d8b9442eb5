"""The summary that `stirscope analyze` prints for a measurement."""

import math
from typing import Any

import numpy as np

from ...acquire.offline.measurement import MeasurementAnalysis
from ...acquire.offline.outline import Outline
from ...subscribers.readings import (
    MISSING,
    SUMMARY,
    carrier_text,
    figure_of,
    other_readings,
    readings,
)
from .columns import aligned
from .stepped_summary import stepped_summary

Record = dict[str, Any]


def summary(analysis: MeasurementAnalysis) -> list[str]:
    """Return the lines that describe a measurement's results."""
    if analysis.trend:
        lines = stepped_summary(analysis.records, analysis.trend)
    else:
        outlines = dict(enumerate(each for each in analysis.outlines if not each.is_stepped))
        records = enumerate(analysis.records)
        lines = [line for index, result in records for line in _sweep(result, outlines.get(index))]
    signal = analysis.records[0]["signal"]
    title = f"{analysis.file} ({signal})" if signal else analysis.file
    return [title, *(f"  {line}" for line in [*lines, *(f"note: {n}" for n in analysis.notes)])]


def _sweep(result: Record, outline: Outline | None) -> list[str]:
    step, unit = result["step"], result["axis_unit"]
    facts = [
        f"{result['samples']:,} samples of {result['input']}",
        {"s": f"{1 / step:.6g} per second", "deg": f"{step:.4g}° apart"}.get(unit),
        f"{result['samples'] * step:.4g} s" if unit == "s" else None,
        f"gaps: {result['gaps']:,}" if result["gaps"] else None,
        f"carrier {carrier_text(result['frequency'])}" if result["frequency"] else None,
        f"channel {result['channel']}" if result["channel"] else None,
    ]
    warnings = [f"warning ({item['code']}): {item['message']}" for item in result["warnings"]]
    own = [reading for reading in other_readings(result) if reading.key == "power.lambda2"]
    rows, said = [], set()
    keys = [key for key in (*SUMMARY, "correlation_lag") if key != "level_db"]
    for reading in [*readings(result, keys), *own]:
        note = reading.note
        if reading.value == MISSING and any(
            note.endswith(w["message"]) for w in result["warnings"]
        ):
            note = "See the warning."
        elif reading.value == MISSING and note in said:
            note = "As above."
        said.add(note)
        if reading.key == "k_factor" and (ratio := result["k_factor"]["value"]):
            note += f"; K is {_decibels(10 * math.log10(ratio), 'dB')}"
        rows.append([reading.label, reading.value, note])
    rows = [*_levels(result, outline), *rows]
    return [", ".join(filter(None, facts)), *aligned(rows), *_raw(result), *warnings]


def _levels(result: Record, outline: Outline | None) -> list[list[str]]:
    """Return the rows of the mean level and of the highest single sample."""
    rows, level, unit = [], result["level_db"], result["level_unit"]
    if level["value"] is not None:
        low, high = _decibels(level["low"], ""), _decibels(level["high"], unit)
        rows.append(["Mean level", _decibels(level["value"], unit), f"{low} to {high}"])
    if outline and np.isfinite(outline.highest).any():
        highest = float(np.nanmax(outline.highest))
        rows.append(["Peak level", _decibels(highest, outline.level_unit), "the highest sample"])
    return rows


def _decibels(level: float, unit: str) -> str:
    return f"{level:z.1f} {unit}".strip().replace("-", "−")


def _raw(result: Record) -> list[str]:
    raw, unit = result["raw"], result["axis_unit"]
    figures = [
        f"{figure_of(key).label} {raw[key]:z.4g} {figure_of(key).unit.text(unit)}"
        for key in ("lambda1", "lambda2", "kappa", "k_factor")
        if raw[key] is not None and (result["input"] == "field" or key in ("lambda2", "kappa"))
    ]
    text = ", ".join(figure.strip().removeprefix("Kurtosis ") for figure in figures)
    return [f"Raw {result['input']}, uncorrected and with its noise: {text}"] if text else []
