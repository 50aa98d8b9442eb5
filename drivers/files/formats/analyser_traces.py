"""Applies the settings that a spectrum analyser writes above its trace.

They tell a zero-span trace, which is a record against time, from a frequency sweep.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..reading import Array, FileError, ReadContext, Table, positive
from ..text.cells import split_number
from ..text.columns import describe
from ..text.metadata import stated_band, stated_setting

_HELD = re.compile(r"m(ax|in) ?hold|(trace ?)?aver", re.IGNORECASE)
_UNEVEN_DETECTOR = re.compile(r"peak|norm|pos|neg|quasi", re.IGNORECASE)


def with_stated_settings(table: Table, preamble: list[str], context: ReadContext) -> Table:
    """Return the table with the axis and the carrier that the lines above it call for."""
    band = stated_band(preamble)
    if not band or table.rate or context.options.header:
        return table
    start, stop = band
    if start != stop:
        return _swept(table, start, stop, context)
    _check_processing(preamble, context)
    return _counted(_zero_span(replace(table, frequency=start), preamble), preamble, context)


def _swept(table: Table, start: float, stop: float, context: ReadContext) -> Table:
    """Name the column of frequencies, or raise FileError if the sweep has none."""
    roles = {describe(name).role for name in table.names}
    if roles & {"time", "stirrer", "angle", "frequency"} or context.options.axis:
        return table
    first = table.preview[0][:1]
    for unit in ("Hz", "kHz", "MHz", "GHz") if len(table.names) > 1 else ():
        if np.isclose(first * describe(unit).scale, start, 1e-4, 1e-6 * stop).any():
            return replace(table, names=[f"Frequency ({unit})", *table.names[1:]])
    if context.options.rate or context.options.angle_step:
        return table
    raise FileError(
        f"its header says that it is a frequency sweep, from {start / 1e6:g} MHz to "
        f"{stop / 1e6:g} MHz, and not a stir sweep. Measure against time, in zero span"
    )


def _zero_span(table: Table, preamble: list[str]) -> Table:
    """Make the first column the time, whichever unit the analyser gives it."""
    role, values = describe(table.names[0]).role, table.preview[0]
    rate = None
    if (points := _number("(Number of )?Points", preamble)) and (
        seconds := _number("Sweep Time", preamble)
    ):
        rate = positive((points - 1) / seconds)
    if role == "time":
        return table
    if len(table.names) > 1 and len(values) > 1 and role in ("frequency", None):
        if values[0] == values[-1]:
            return replace(table, names=["Frequency (Hz)", *table.names[1:]], rate=rate)
        if (rate and np.isclose((values[1] - values[0]) * rate, 1, 0.01)) or role == "frequency":
            return replace(table, names=["Time (s)", *table.names[1:]])
    return replace(table, rate=rate)


def _number(name: str, preamble: list[str]) -> float | None:
    """Return the value of a setting that has no unit, or seconds."""
    words = stated_setting(name.replace("(", "(?:"), preamble)
    digits = [word for word in words if word != "s"]
    found = split_number(".".join(digits)) if 1 <= len(digits) <= 2 else None
    return positive(found[0]) if found and found[1] in ("", "s") else None


def _counted(table: Table, preamble: list[str], context: ReadContext) -> Table:
    """Return a table that warns, once it is read, if it has fewer rows than the header states."""
    stated = _number("Number of Points", preamble) or 0

    def read(indices: Sequence[int]) -> Iterator[list[Array]]:
        rows = 0
        for piece in table.read(indices):
            rows += len(piece[0])
            yield piece
        if rows < stated:
            context.warnings["truncated"] = f"It holds {rows:,} of its {stated:,.0f} points."

    return replace(table, read=read)


def _check_processing(preamble: list[str], context: ReadContext) -> None:
    """Warn of settings that make the trace something other than samples of the power."""
    kinds = stated_setting("Trace (?:Type|Mode)", preamble)
    if _HELD.match("".join(kinds)):
        context.warnings["processed_trace"] = (
            f"The trace type is {kinds[0]}, so each point combines several sweeps, and the figures "
            "are not those of the stirring. Measure with Clear/Write."
        )
    detectors = stated_setting("Detector", preamble)
    if detectors and _UNEVEN_DETECTOR.search(detectors[0]):
        context.note(
            f"The detector is {detectors[0]}, which fills in the fades if the power changes within "
            "one point. The sample and average detectors do not."
        )
