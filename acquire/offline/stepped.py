"""The analysis of a saved stepped measurement."""

from collections.abc import Callable

from ...analysis.result import Result
from ...analysis.stepped.turns import FrequencyTrend, Turn, analyze_turn, find_trend
from ...config.stream_key import StreamKey
from ...drivers.files.assembly.revolutions import Revolutions
from ...drivers.files.reading import positive
from .options import Options


def analyze_stepped(
    name: str, series: list[Revolutions], options: Options, progress: Callable[[float], None]
) -> tuple[list[StreamKey], list[Result], FrequencyTrend | None]:
    """Return the key and the result of each channel and frequency, and their trend."""
    columns = [
        (StreamKey(name, positive(frequency), revolutions.channel), values, revolutions.step)
        for revolutions in series
        for frequency, values in zip(revolutions.frequencies, revolutions.values.T, strict=True)
    ]
    columns.sort(key=lambda column: (column[0].channel or "", column[0].frequency or 0))
    results, turns = [], []
    for key, values, step in columns:
        results.append(analyze_turn(values, step, options.threshold))
        if key.frequency:
            turns.append(Turn(key.frequency, values, results[-1]))
        progress(len(results) / len(columns))
    trend = find_trend(turns, options.independent) if len(turns) > 1 else None
    return [key for key, _, _ in columns], results, trend
