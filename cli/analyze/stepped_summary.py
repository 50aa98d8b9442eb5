"""The summary that `stirscope analyze` prints for a stepped measurement."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import mode

import numpy as np

from ...analysis.stepped.uniformity import AXES, UniformityCurve, usual_limit_db
from ...subscribers.bands import (
    GROUPS,
    UNIFORMITY,
    Record,
    band_text,
    by_channel,
    column_unit,
    range_of_hertz,
    with_values,
)
from ...subscribers.readings import MISSING, carrier_text, count_is_capped, figure_of
from .columns import aligned

_MOST_ROWS = 60
_MOST_CHANNELS = 4
"""More channels than this get a sentence each, and no tables."""
_WIDEST = 112
_FROM_COARSE_STEPS = {
    "field": ("undersampled", "too_short"),
    "power": ("undersampled", "too_short", "low_snr"),
}
"""Warnings that a coarse step raises for each input, which the conclusions already explain."""
_FROM_FLAGS = ("Give --", "Give the chamber's")
"""The start of the reasons for figures that were not asked for."""


def stepped_summary(bands: list[Record], uniformity: UniformityCurve | None) -> list[str]:
    """Return the tables of figures against frequency, the conclusions and the warnings."""
    channels, lines = by_channel(bands), []
    for channel, results in channels.items() if len(channels) <= _MOST_CHANNELS else ():
        lines += [_title(results, channel if len(channels) > 1 else None), ""]
        lines += [line for keys in GROUPS.values() for line in _tables(results, keys)]
    if uniformity:
        first = next(iter(channels.values()))
        lines += ["Field uniformity σ, as the mean of each band:", *_tables(first, UNIFORMITY)]
    if len(channels) > _MOST_CHANNELS:
        lines.append(f"--band auto --csv FILE gives the figures of all {len(channels)} channels.")
    return [*lines, *conclusions(bands, uniformity), *gathered_warnings(bands)]


def conclusions(bands: list[Record], uniformity: UniformityCurve | None) -> list[str]:
    """Return in sentences what a stepped measurement shows."""
    channels, said = by_channel(bands), defaultdict(list)
    sentences = [_against_limit(uniformity)] if uniformity else []
    if len(channels) > _MOST_CHANNELS:
        return [*sentences, *_sufficiency_of_many(list(channels.values()))]
    for channel, results in channels.items():
        trend = [_sufficiency(results), *_proportion(results)] if results[0]["stepped"] else []
        for sentence in [*trend, *_absences(results)]:
            said[sentence].append(channel or "")
    return sentences + [
        sentence if len(names) == len(channels) else f"{'; '.join(names)}: {sentence}"
        for sentence, names in said.items()
    ]


def _title(results: list[Record], channel: str | None) -> str:
    least, most = (each(result["samples"] for result in results) for each in (min, max))
    positions = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    parts = f"{len(results):,} columns"
    if "band" in results[0]:
        count = sum(result["band"]["frequencies"] for result in results)
        parts = f"{count:,} frequenc{'ies' if count > 1 else 'y'}, in {len(results):,} band"
        parts += "s" * (len(results) > 1)
    if len(results) > _MOST_ROWS:
        parts += f", of which {_MOST_ROWS} are shown"
    kind = f"{channel + ': ' if channel else ''}{results[0]['input'].title()}"
    return f"{kind} at {positions} positions and {parts}. The 95 % intervals are in brackets."


def _tables(results: list[Record], keys: tuple[str, ...]) -> Iterator[str]:
    """Yield the figures that have any value, in as many tables as the width of a terminal needs."""
    picks = np.unique(np.linspace(0, len(results) - 1, _MOST_ROWS).round().astype(int))
    shown = [results[index] for index in picks]
    first = ["Band" if "band" in shown[0] else "", *map(band_text, shown)]
    tables: list[list[list[str]]] = []
    for key in with_values(shown, keys):
        scale, unit = column_unit(shown, key)
        cells = _cells([result[key] for result in shown], scale)
        if key == "independent_samples":
            cells = [
                f"≥{result[key]['value']:.0f}" if count_is_capped(result) else cell
                for result, cell in zip(shown, cells, strict=True)
            ]
        label = figure_of(key).label
        column = [f"{label} ({unit})" if unit and key != "independent_samples" else label, *cells]
        if not tables or sum(max(map(len, each)) + 2 for each in [*tables[-1], column]) > _WIDEST:
            tables.append([first])
        tables[-1].append(column)
    for table in tables:
        yield from [*aligned([list(row) for row in zip(*table, strict=True)]), ""]


def _cells(estimates: list[Record], scale: float = 1.0) -> list[str]:
    """Write estimates with the same decimals, as far as a typical interval supports them."""
    rows = (
        np.array([[*map(each.get, ("value", "low", "high"))] for each in estimates], float) / scale
    )
    size = float(np.nanmedian(np.abs(rows[:, 0]))) or 1.0
    width = min(float(np.nanmedian(rows[:, 2] - rows[:, 1])), max(size, 0.1))
    last = math.floor(math.log10(max(width / 4, size / 1e4)))
    texts = ([f"{round(number, -last):z.{max(-last, 0)}f}" for number in row] for row in rows)
    return [
        MISSING if value == "nan" else f"{value} [{low}, {high}]".replace("-", "−")
        for value, low, high in texts
    ]


def _hertz(frequency: float | None) -> str:
    return carrier_text(frequency and float(f"{frequency:.6g}"))


def _sufficiency(results: list[Record]) -> str:
    trend = results[0]["stepped"]
    wanted = f"{trend['required_samples']:g} independent samples (analyze --independent)"
    lowest, highest = _hertz(trend["lowest_frequency"]), _hertz(trend["highest_frequency"])
    if not highest:
        return f"{wanted} cannot be shown: there are fewer positions in a revolution."
    if not lowest:
        last = [each for each in results if each["band"]["low"] <= trend["highest_frequency"]][-1]
        count = last["independent_samples"]
        cause = f"{count['value']:.3g}." if count["value"] else f"no count. {count['reason']}"
        if (count["value"] or 0) >= trend["required_samples"]:
            if last["warnings"]:
                return f"{wanted} cannot be shown: see the warning."
            cause += " But the count falls short at the top of that band."
        return f"{wanted} do not hold up to the highest frequency: {band_text(last)} has {cause}"
    if trend["lowest_frequency"] <= results[0]["band"]["low"]:
        lowest += ", the lowest frequency measured,"
    if trend["highest_frequency"] >= results[-1]["band"]["high"]:
        return f"{wanted} hold from {lowest} up."
    return f"{wanted} hold from {lowest} to {highest}. Above that, there are too few positions."


def _sufficiency_of_many(channels: list[list[Record]]) -> list[str]:
    if not (trends := [results[0]["stepped"] for results in channels if results[0]["stepped"]]):
        return []
    wanted = f"{trends[0]['required_samples']:g} independent samples (analyze --independent)"
    lowest = [trend["lowest_frequency"] for trend in trends if trend["lowest_frequency"]]
    if not lowest:
        return [f"{wanted} are shown in none of the {len(trends)} channels."]
    start = _hertz(max(lowest))
    return [f"{wanted} hold from {start} up in {len(lowest)} of {len(trends)} channels."]


def _proportion(results: list[Record]) -> list[str]:
    trend = results[0]["stepped"]
    if trend["slope"]["value"] is None or not with_values(results, ("lambda2",)):
        return []
    sentence, exponent = (
        f"√λ₂ is {_cells([trend['slope']], 1e-9)[0]} rad/deg per GHz.",
        trend["exponent"],
    )
    if exponent["value"] is None:
        return [sentence]
    agrees = "agrees with" if exponent["low"] <= 1 <= exponent["high"] else "is not"
    power = f"It goes as frequency to the power {_cells([exponent])[0]}"
    return [f"{sentence} {power}, which {agrees} proportionality."]


def _against_limit(curve: UniformityCurve) -> str:
    worst = np.fmax.reduce([curve.decibels(name) for name in (*AXES, "all")])
    if not (is_known := np.isfinite(worst)).any():
        return "No frequency has whole revolutions at enough places for the field uniformity."
    above = curve.frequencies[worst > usual_limit_db(curve.frequencies)]
    where = f"{len(above):,} of {is_known.sum():,} frequencies"
    verdict = f"is above it at {where}, up to {_hertz(above[-1])}" if len(above) else "is within it"
    if curve.left_out and not len(above):
        verdict = "cannot be judged, because readings were left out"
    peak = int(np.nanargmax(worst))
    return (
        f"The usual limit of σ is 4 dB up to 100 MHz and 3 dB from 400 MHz (not checked against "
        f"IEC 61000-4-21). Over {curve.places} places, σ {verdict}. Its largest value is "
        f"{worst[peak]:.2f} dB, at {_hertz(curve.frequencies[peak])}."
    )


def _absences(results: list[Record]) -> list[str]:
    """Say why figures have no value. Those that lack it for the same reason share a sentence."""
    sentences, cases = [], defaultdict(list)
    if capped := [result for result in results if count_is_capped(result)]:
        sentences.append(
            f"Neighbouring positions are independent {_where(capped, results)}: "
            "finer steps may give more independent samples there."
        )
    for key in (key for keys in GROUPS.values() for key in keys if key in results[0]):
        without = [result for result in results if result[key]["value"] is None]
        reason = mode(result[key]["reason"] for result in without) if without else ""
        if without and not reason.startswith(_FROM_FLAGS):
            cases[_where(without, results), reason].append(figure_of(key).label)
    return sentences + [
        f"{', '.join(labels)}: no value {where}. {reason}"
        for (where, reason), labels in cases.items()
    ]


def _is_coarse(result: Record) -> bool:
    return any(warning["code"] == "undersampled" for warning in result["warnings"])


def gathered_warnings(results: list[Record]) -> list[str]:
    """Return each kind of warning once, with the bands in which it was raised."""
    raised: dict[str, list[tuple[Record, str]]] = defaultdict(list)
    grouped = by_channel(results)
    results, channels = [each for own in grouped.values() for each in own], len(grouped)
    for result in results:
        is_explained = _is_coarse(result) and channels <= _MOST_CHANNELS
        for warning in result["warnings"]:
            if not (is_explained and warning["code"] in _FROM_COARSE_STEPS[result["input"]]):
                raised[warning["code"]].append((result, warning["message"]))
    lines = []
    for code, cases in raised.items():
        example, message = cases[0]
        if len({text for _, text in cases}) > 1 or (channels > 1 and len(cases) < len(results)):
            channel = f" of {example['channel']}" * (channels > 1)
            message = f"At {band_text(example)}{channel}: {message}"
        lines.append(f"warning ({code}) {_where([each for each, _ in cases], results)}: {message}")
    return lines


def _where(some: list[Record], results: list[Record]) -> str:
    if len(some) == len(results):
        return "throughout"
    if "band" not in some[0]:
        return f"in {len(some)} of {len(results)} columns"
    low, high = (
        min(each["band"]["low"] for each in some),
        max(each["band"]["high"] for each in some),
    )
    count = f"in {len(some)} of {len(results)} bands," if len(some) > 1 else "at"
    return f"{count} {range_of_hertz(low, high)}"
