"""A result as labelled text, in the units that people read. Every view takes its text from here."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TextIO

from ..acquire.log.times import duration_text, to_text
from ..analysis.figures import (
    DECIBELS,
    DETAILS,
    DURATION,
    FIGURES,
    FREQUENCY,
    HEADLINES,
    NOT_REPORTED,
    Figure,
    moment_unit,
)
from ..analysis.stepped.figures import CHAMBER_FIGURES
from ..config.stream_key import StreamKey
from .remarks import listed, without_repeats
from .remarks import remarks as remarks

Plain = Mapping[str, Any]
"""A result or a spectrum, as `to_dict` gives it."""
Limits = dict[str, dict[str, float]]
"""For each figure that has limits, its "min" or its "max" or both, in the unit of a result."""

MISSING = "—"
ESTIMATE_PARTS = ("value", "low", "high", "scatter")
_SIGNS = {"min": "≥", "max": "≤"}
_SUPERSCRIPTS = " ¹²³⁴⁵⁶"
_SUBSCRIPTS = "₀₁₂₃₄₅₆"
_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_SPELLINGS = {
    **dict(zip("κλϖτσρπ", ["kappa", "lambda", "omega", "tau", "sigma", "rho", "pi"], strict=True)),
    **dict(zip("Δµ′≈×−—–·", "du'~x---*", strict=True)),
    **dict(zip("√″°≤≥…±", ["sqrt ", "''", " deg", "<=", ">=", "...", "+/-"], strict=True)),
    **{mark: f"^{power}" for power, mark in enumerate(_SUPERSCRIPTS) if power},
    **{mark: str(index) for index, mark in enumerate(_SUBSCRIPTS)},
}


SUMMARY = ("lambda2", *HEADLINES)
"""The figures that a terminal shows."""
_OF_BANDS = {
    **CHAMBER_FIGURES,
    "root_lambda2": Figure("√λ₂", moment_unit(1)),
    **{f"uniformity_{name}": Figure(f"σ of {name}", DECIBELS) for name in ("x", "y", "z", "all")},
}


@dataclass(frozen=True)
class FigureText:
    """One figure of a result, formatted for display."""

    key: str
    label: str
    value: str
    """The value with its unit, or `MISSING`."""
    note: str
    """The 95 % interval, or the reason why there is no value."""
    truth: str = ""
    """The true value, where one was given."""
    decibels: str = ""
    """The value in dB, for a ratio of powers."""
    scatter: str = ""
    """The standard deviation from one revolution to the next, where it is known."""


def figure_of(key: str) -> Figure:
    """Return a figure's row of the table. An unknown figure gets its key as label, and no unit."""
    return FIGURES.get(key) or _OF_BANDS.get(key) or Figure(key)


def unit_text(key: str, result: Plain) -> str:
    """Return the unit in which a figure is shown. A result names the unit of its level itself."""
    own = result.get("level_unit") if key == "level_db" else None
    return str(own or figure_of(key).unit.text(result["axis_unit"]))


def in_decibels(estimate: Plain) -> dict[str, float | None]:
    """Return the value and the interval of a ratio of powers in dB, with None for zero."""
    ratios = {part: estimate.get(part) or 0 for part in ("value", "low", "high")}
    return {part: 10 * math.log10(ratio) if ratio > 0 else None for part, ratio in ratios.items()}


def unknown_figures(result: Plain) -> list[str]:
    """Return the keys of a result's estimates that the table lacks, as a newer release may send."""
    return [key for key, item in result.items() if key not in FIGURES and is_estimate(item)]


def is_estimate(item: object) -> bool:
    """Tell whether a JSON value has the form of an estimate, with numbers that fit a float."""
    if not isinstance(item, dict) or "value" not in item:
        return False
    numbers = [item[part] for part in ESTIMATE_PARTS if item.get(part) is not None]
    return all(isinstance(n, int | float) and abs(n) <= sys.float_info.max for n in numbers)


def frequency_text(cycles: float, axis_unit: str, digits: int) -> str:
    """Return a frequency in cycles per axis unit, such as "1.25 kHz"."""
    scale, unit = prefixed(cycles, FREQUENCY.text(axis_unit))
    return _minus(f"{cycles / scale:.{digits}g}") + f" {unit}"


def carrier_text(hertz: float | None) -> str:
    """Return a frequency such as "2.45 GHz", with all its digits; "" for None."""
    return "" if hertz is None else frequency_text(hertz, "s", digits=10)


def stream_text(result: Plain) -> str:
    """Return a result's carrier and channel, such as "2.45 GHz S21", as far as they are known."""
    stream = StreamKey.of(result)
    return f"{carrier_text(stream.frequency)} {stream.channel or ''}".strip()


def event_text(event: Plain) -> str:
    """Return an event's message. A change names its stream, and a verdict says each reason once."""
    text, details = str(event["message"]), event.get("details") or {}
    if event["code"] == "change" and (stream := stream_text(details)):
        return f"{stream}: {text}"
    return without_repeats(text) if event["code"] == "verdict" else text


def in_stream_order(results: Iterable[Plain]) -> list[Plain]:
    """Return results in order of source, carrier and channel."""
    return sorted(results, key=lambda result: StreamKey.of(result).sort_key())


def readings(
    result: Plain, keys: Iterable[str] = HEADLINES, truth: Plain | None = None
) -> list[FigureText]:
    """Return the estimates named by `keys`, with as many digits as their intervals support."""
    found = [_format_estimate(key, result[key], result, truth or {}) for key in keys]
    return [
        replace(reading, value=f"≥{reading.value}", note="the step is too coarse to count more")
        if reading.key == "independent_samples" and count_is_capped(result)
        else reading
        for reading in found
    ]


def count_is_capped(result: Plain) -> bool:
    """Whether the power decorrelates within one step, so that every position is counted."""
    count, lag = result["independent_samples"]["value"], result["correlation_lag"]
    return count is not None and lag["value"] is None and lag != NOT_REPORTED.to_dict()


def range_text(key: str, result: Plain, low: float, high: float) -> str:
    """Return a range of one reading's values, such as "1.2 to 3.4 kHz"."""
    # A wide range would round its lower end to zero, so it is rounded as a narrower one is.
    width = min(high - low, abs(low) or math.inf, abs(high) or math.inf)
    first, last = (
        _format_estimate(key, {"value": end, "low": 0, "high": width}, result, {}).value
        for end in (low, high)
    )
    return f"{first.removesuffix(' ' + last.partition(' ')[2])} to {last}"


def baseline_differences(result: Plain) -> dict[str, FigureText]:
    """Return by how much each figure is above its baseline, where that is known."""
    found = {}
    for key, item in (result.get("baseline") or {}).items():
        if is_estimate(item) and item["value"] is not None:
            # A difference of two levels is in dB, whatever they are relative to.
            text = _format_estimate(key, item, {"axis_unit": result["axis_unit"]}, {})
            sign = "" if text.value.startswith("−") else "+"
            found[key] = replace(text, value=sign + text.value, decibels="")
    return found


def baseline_remark(results: Sequence[Plain]) -> tuple[str, bool]:
    """Return how streams compare with their baseline, and whether they differ from it.

    The first stream that differs speaks for them all. The text is empty without a baseline.
    """
    compared = [result for result in results if (result.get("baseline") or {}).get("message")]
    if not compared:
        return "", False
    shown = next((result for result in compared if result["baseline"]["cause"]), compared[0])
    baseline, place = shown["baseline"], f", at {stream_text(shown)}" if results[1:] else ""
    saved = f" of {moment_text(baseline['saved'])[:16]} UTC" if baseline["saved"] else ""
    return f"Baseline{saved}{place}: {baseline['message']}", bool(baseline["cause"])


def description(result: Plain) -> str:
    """Return what was analysed, such as "S21, 2.45 GHz, 1,601 field samples, 0.001 s apart"."""
    parts = [result.get("signal") or result.get("channel"), carrier_text(result.get("frequency"))]
    parts.append(f"{result['samples']:,} {result['input']} samples")
    if result["axis_unit"] != "sample":
        scale, unit = prefixed(result["step"], result["axis_unit"])
        parts.append(f"{result['step'] / scale:.6g} {unit} apart")
    return ", ".join(filter(None, parts))


def details(result: Plain) -> list[FigureText]:
    """Return all that a result holds beside its main figures, unknown figures included."""
    found = readings(result, [*DETAILS, *unknown_figures(result)]) + other_readings(result)
    first = {reading.note: reading for reading in reversed(found) if reading.value == MISSING}
    return [
        reading
        if first.get(reading.note, reading) is reading
        else replace(reading, note=f"As for {first[reading.note].label}")
        for reading in found
    ]


def channel_correlations(result: Plain) -> list[FigureText]:
    """Return the correlation of a result's stirred field with that of each other channel."""
    return [
        replace(
            _format_estimate("channel_correlations", item, result, {}), label=f"|ρ| with {name}"
        )
        for name, item in (result.get("channel_correlations") or {}).items()
        if is_estimate(item)
    ]


def other_readings(result: Plain) -> list[FigureText]:
    """Return the power's moments, channel correlations, raw κ, distribution and interference."""
    axis_unit, found = result["axis_unit"], []
    power = result["power"] or {}
    for key in (key for key in power if is_estimate(power[key])):
        own = _format_estimate(key, power[key], result, {})
        found.append(FigureText(f"power.{key}", f"{own.label} of the power", own.value, own.note))
    found += channel_correlations(result)
    if (raw := result["raw"].get("kappa")) is not None:
        note = "From finite differences, noise included"
        found.append(FigureText("raw.kappa", "Raw κ", _minus(f"{raw:.3g}"), note))
    test = result["distribution"]
    chances = [(name, test.get(f"{name.lower()}_p")) for name in ("Rayleigh", "Rice")]
    note = test.get("reason") or ", ".join(f"{n} p = {p:.2g}" for n, p in chances if p is not None)
    model = (test.get("model") or MISSING).title()
    found.append(FigureText("distribution", "Distribution", model, note))
    for line in result["lines"]:
        place = frequency_text(line["frequency"], axis_unit, digits=5)
        note = ", ".join(filter(None, [_minus(f"{line['level_db']:.1f} dB"), line["name"]]))
        found.append(FigureText("lines", "Interference", place, note))
    return found


def missing_values(result: Plain, keys: Iterable[str], said: Sequence[str] = ()) -> list[str]:
    """Return why figures have no value, once for each reason that is not in `said` already."""
    labels: dict[str, list[str]] = {}
    for reading in readings(result, keys):
        if reading.value == MISSING and not any(reading.note in text for text in said):
            labels.setdefault(reading.note, []).append(reading.label)
    return [f"{listed(names, most=len(names))}: {reason}" for reason, names in labels.items()]


def remarks_across_streams(results: Sequence[Plain], keys: Iterable[str]) -> list[str]:
    """Return an example of each warning and each missing reading among several streams."""
    cases: list[tuple[str, Plain, str]] = []
    for result in results:
        cases += [(f"Warning “{w['code']}”", result, w["message"]) for w in result["warnings"]]
        labels: dict[str, list[str]] = {}
        for key in keys:
            if result[key]["value"] is None:
                labels.setdefault(result[key].get("reason") or "", []).append(figure_of(key).label)
        for reason, names in labels.items():
            if all(reason != warning["message"] for warning in result["warnings"]):
                verb = "have" if names[1:] else "has"
                cases.append((f"{listed(names, len(names))} {verb} no value", result, reason))
    counts = Counter(subject for subject, _, _ in cases)
    examples = {subject: (result, text) for subject, result, text in reversed(cases)}
    channels = {StreamKey.of(result).channel for result in results}
    streams = "streams" if len(channels) > 1 else "frequencies"
    return [
        f"{subject.replace('_', ' ')} at {count} of {len(results)} {streams}. "
        f"At {stream_text(examples[subject][0])}: {examples[subject][1]}"
        for subject, count in counts.items()
    ]


def limits_of(settings: Plain) -> Limits:
    """Return the limits among a daemon's settings."""
    limits: Limits = {}
    for name, limit in (settings.get("verdict") or {}).items():
        key, _, side = name.rpartition("_")
        if key in FIGURES and side in _SIGNS and isinstance(limit, int | float):
            limits.setdefault(key, {})[side] = limit
    return limits


def limit_text(key: str, result: Plain, limits: Limits) -> str:
    """Return a figure's limits, such as "≥ 20 dB" or "−0.5 to 1"; "" if it has none."""
    factor = figure_of(key).unit.display_factor
    bounds = {side: factor * limit for side, limit in limits.get(key, {}).items()}
    scale, unit = prefixed(max(map(abs, bounds.values()), default=0), unit_text(key, result))
    numbers = " to ".join(f"{limit / scale:g}" for limit in sorted(bounds.values()))
    sign = _SIGNS[next(iter(bounds))] if len(bounds) == 1 else ""
    return _minus(f"{sign} {numbers} {unit}".strip()) if bounds else ""


def standing(estimate: Plain, bounds: Mapping[str, float]) -> str:
    """Return "fail" if an interval lies beyond a limit, "warn" if it holds one, and else ""."""
    low, high = estimate.get("low"), estimate.get("high")
    least, most = bounds.get("min", -math.inf), bounds.get("max", math.inf)
    if low is None or high is None or least <= low <= high <= most:
        return ""
    return "fail" if high < least or low > most else "warn"


def averaging_text(result: Plain) -> str:
    """Return how much a result averages, such as "16 s, 4.0 revolutions"."""
    length, axis_unit = result["averaged_samples"] * result["step"], result["axis_unit"]
    amount = (
        duration_text(length) if axis_unit == "s" else f"{length:.6g} {DURATION.text(axis_unit)}"
    )
    period = result["revolution_period"]["value"]
    return f"{amount}, {length / period:.1f} revolutions" if period else amount


def moment_text(time: str | float) -> str:
    """Return an ISO 8601 time in UTC, or seconds since 1970, as "2030-01-31 08:00:00"."""
    return (time if isinstance(time, str) else to_text(time))[:19].replace("T", " ")


def health(status: Plain) -> list[tuple[str, str]]:
    """Return labelled facts from a status message, with every counter that is not zero."""
    rate, stirrer = status.get("sample_rate"), status.get("stirrer") or {}
    speed = stirrer.get("speed")
    facts = {
        "Instrument": status.get("identity"),
        "Sample rate": rate and frequency_text(rate, "s", digits=6),
        "Stirrer speed": None if speed is None else f"{speed:.4g} deg/s",
        "Log": status.get("log"),
        "Recording": "on" if status.get("recording") else None,
    }
    for name, total in status.get("counters", {}).items():
        facts[name.replace("_", " ").capitalize()] = total and (
            f"{total:,}" if isinstance(total, int) else str(total)
        )
    return [(label, value) for label, value in facts.items() if value]


def for_console(text: str, stream: TextIO | None = None) -> str:
    """Make control characters visible, and spell out symbols that the stream cannot encode."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def shown(character: str) -> str:
        if character.isprintable() and character.encode(encoding, "ignore"):
            return character
        return _SPELLINGS.get(character) or ascii(character)[1:-1]

    return "".join(map(shown, text))


def _format_estimate(key: str, estimate: Plain, result: Plain, truth: Plain) -> FigureText:
    figure = figure_of(key)
    value, low, high, true = (
        None if number is None or not math.isfinite(number) else number * figure.unit.display_factor
        for number in (*map(estimate.get, ("value", "low", "high")), truth.get(key))
    )
    scale, unit = prefixed(value or true or 0, unit_text(key, result))
    bounded = low is not None and high is not None
    width = ((high or 0) - (low or 0)) / scale if bounded else 0

    def digits(number: float | None) -> str:
        return _rounded((number or 0) / scale, (value or true or 0) / scale, width)

    def shown(number: float | None) -> str:
        return MISSING if number is None else f"{digits(number)} {unit}".strip()

    if value is None:
        note = str(estimate.get("reason") or "no value")
    else:
        note = f"{digits(low)} to {shown(high)}" if bounded else ""
    decibels = in_decibels(estimate)["value"] if figure.power_ratio else None
    scatter = estimate.get("scatter") if value is not None else None
    return FigureText(
        key,
        figure.label,
        shown(value),
        note,
        truth=shown(true) if key in truth else "",
        decibels="" if decibels is None else _minus(f"{decibels:z.1f} dB"),
        scatter=_scatter_text(scatter * figure.unit.display_factor / scale, unit)
        if scatter
        else "",
    )


def _scatter_text(scatter: float, unit: str) -> str:
    # A difference of two levels is in dB, whatever they are relative to.
    return (
        f"{_rounded(scatter, scatter, scatter)} {'dB' if unit.startswith('dB') else unit}".strip()
    )


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """Return a scale and a unit, such as 1000 and "kHz", that suit a value in Hz or s."""
    if unit not in ("Hz", "s") or not 0 < abs(value) < math.inf:
        return 1.0, unit
    lowest, highest = (0, 3) if unit == "Hz" else (-3, 0)
    thousands = min(max(math.floor(math.log10(abs(value)) / 3), lowest), highest)
    return 1000.0**thousands, _PREFIXES[thousands] + unit


def _rounded(number: float, value: float, width: float) -> str:
    """Write `number` to the second digit of the interval's width, and to five digits at most."""
    size = math.floor(math.log10(max(abs(value), min(width, 1e300)) or 1))
    last = max(math.floor(math.log10(width)) - 1, size - 4) if 0 < width < math.inf else size - 3
    if 0 < abs(value) < 10.0**last:
        # The interval dwarfs the value, so each number gets two digits of its own.
        return _rounded(number, number, abs(number)) if number else "0"
    if -4 <= size < 6:
        return _minus(f"{round(number, -last):z.{max(0, -last)}f}")
    return _minus(f"{number / 10.0 ** max(size, -300):z.{size - last}f}e{size}")


def _minus(text: str) -> str:
    return text.replace("-", "−")
