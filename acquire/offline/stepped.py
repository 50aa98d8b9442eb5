"""The analysis of a saved stepped measurement."""

from collections.abc import Callable

from ...analysis.result import Result
from ...analysis.stepped.turns import FrequencyTrend, Turn, analyze_turns, find_trend
from ...config.stream_key import StreamKey
from ...drivers.files.assembly.revolutions import Revolutions
from ...drivers.files.reading import positive
from .options import Options


def analyze_stepped(
    name: str, series: list[Revolutions], options: Options, progress: Callable[[float], None]
) -> tuple[list[StreamKey], list[Result], FrequencyTrend | None]:
    """Return the key and the result of each channel and frequency, and their trend."""
    found, total = [], sum(len(each.frequencies) for each in series)
    for each in series:
        results = analyze_turns(each.values.T, each.step, options.threshold)
        for frequency, values, result in zip(each.frequencies, each.values.T, results, strict=True):
            found.append((StreamKey(name, positive(frequency), each.channel), values, result))
            progress(len(found) / total)
    found.sort(key=lambda item: (item[0].channel or "", item[0].frequency or 0))
    turns = [Turn(key.frequency, values, result) for key, values, result in found if key.frequency]
    trend = find_trend(turns, options.independent) if len(turns) > 1 else None
    return [key for key, _, _ in found], [result for _, _, result in found], trend
