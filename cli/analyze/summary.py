"""The summary that `stirscope analyze` prints for a measurement."""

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
_MOST_DIFFERENCES = 8


def summary(analysis: MeasurementAnalysis) -> list[str]:
    """Return the lines that describe a measurement's results."""
    if analysis.stepped_records:
        lines = stepped_summary(analysis.stepped_records, analysis.curves.uniformity)
    else:
        outlines = dict(enumerate(each for each in analysis.outlines if not each.is_stepped))
        records = enumerate(analysis.records)
        lines = [line for index, result in records for line in _sweep(result, outlines.get(index))]
    lines += _against_baseline(analysis.records)
    signal = analysis.results[0].signal
    title = f"{analysis.file} ({signal})" if signal else analysis.file
    return [
        title,
        *(f"  {line}".rstrip() for line in [*lines, *(f"note: {n}" for n in analysis.notes)]),
    ]


def _against_baseline(results: list[Record]) -> list[str]:
    """Return a line for each result that differs from the baseline, or else one for them all."""
    compared = [result for result in results if result["baseline"]]
    differing = [result for result in compared if result["baseline"]["cause"]]
    lines = []
    for result in differing[:_MOST_DIFFERENCES] or compared[:1]:
        named = [carrier_text(result["frequency"]), result["channel"]] if compared[1:] else []
        tags = ", ".join(filter(None, [result["baseline"]["cause"], *named * bool(differing)]))
        lines.append(f"baseline{f' ({tags})' * bool(tags)}: {result['baseline']['message']}")
    more = len(differing) - _MOST_DIFFERENCES
    return lines + [f"baseline: {more} more results differ."] * (more > 0)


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
    timed = ["revolution_period"] * (unit == "s")
    keys = dict.fromkeys(("level_db", *SUMMARY, "correlation_lag", *timed))
    for reading in [*readings(result, keys), *own]:
        note = reading.note
        if reading.value == MISSING and any(
            note.endswith(w["message"]) for w in result["warnings"]
        ):
            note = "See the warning."
        elif reading.value == MISSING and note in said:
            note = "As above."
        said.add(note)
        value = f"{reading.value} ({reading.decibels})" if reading.decibels else reading.value
        rows.append(["Mean level" if reading.key == "level_db" else reading.label, value, note])
    if outline and np.isfinite(outline.highest).any():
        peak = f"{np.nanmax(outline.highest):z.1f} {outline.level_unit}".replace("-", "−")
        rows.insert(1, ["Peak level", peak, "the highest sample"])
    return [", ".join(filter(None, facts)), *aligned(rows), *_raw(result), *warnings]


def _raw(result: Record) -> list[str]:
    raw, unit = result["raw"], result["axis_unit"]
    figures = [
        f"{figure_of(key).label} {raw[key]:z.4g} {figure_of(key).unit.text(unit)}"
        for key in ("lambda1", "lambda2", "kappa", "k_factor")
        if raw[key] is not None and (result["input"] == "field" or key in ("lambda2", "kappa"))
    ]
    text = ", ".join(figure.strip().removeprefix("Kurtosis ") for figure in figures)
    return [f"Raw {result['input']}, uncorrected and with its noise: {text}"] if text else []
