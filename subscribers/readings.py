"""A result as labelled text, in the units that people read. Every view takes its text from here."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TextIO

from ..analysis.figures import (
    DETAILS,
    FIGURES,
    FREQUENCY,
    HEADLINES,
    NOT_REPORTED,
    Figure,
    moment_unit,
)
from ..config.stream_key import StreamKey

Plain = Mapping[str, Any]
"""A result or a spectrum, as `to_dict` gives it."""

MISSING = "—"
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
# Reports of stepped measurements compute this one from the stir bandwidth.
_DERIVED = {"root_lambda2": Figure("√λ₂", moment_unit(1))}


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


def figure_of(key: str) -> Figure:
    """Return a figure's row of the table. An unknown figure gets its key as label, and no unit."""
    return FIGURES.get(key) or _DERIVED.get(key) or Figure(key)


def unknown_figures(result: Plain) -> list[str]:
    """Return the keys of a result's estimates that the table lacks, as a newer release may send."""
    return [key for key, item in result.items() if key not in FIGURES and is_estimate(item)]


def is_estimate(item: object) -> bool:
    """Tell whether a JSON value has the form of an estimate, with numbers that fit a float."""
    if not isinstance(item, dict) or "value" not in item:
        return False
    numbers = [item[part] for part in ("value", "low", "high") if item.get(part) is not None]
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


def in_stream_order(results: Iterable[Plain]) -> list[Plain]:
    """Return results in order of source, carrier and channel."""
    return sorted(results, key=lambda result: StreamKey.of(result).sort_key())


def readings(
    result: Plain, keys: Iterable[str] = HEADLINES, truth: Plain | None = None
) -> list[FigureText]:
    """Return the estimates named by `keys`, with as many digits as their intervals support."""
    found = [_format_estimate(key, result[key], result["axis_unit"], truth or {}) for key in keys]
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


def range_text(key: str, axis_unit: str, low: float, high: float) -> str:
    """Return a range of one reading's values, such as "1.2 to 3.4 kHz"."""
    return _format_estimate(key, {"value": high, "low": low, "high": high}, axis_unit, {}).note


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
    return readings(result, [*DETAILS, *unknown_figures(result)]) + other_readings(result)


def other_readings(result: Plain) -> list[FigureText]:
    """Return the power's own moments, the raw κ, the distribution and the interference lines."""
    axis_unit, found = result["axis_unit"], []
    power = result["power"] or {}
    for key in (key for key in power if is_estimate(power[key])):
        own = _format_estimate(key, power[key], axis_unit, {})
        found.append(FigureText(f"power.{key}", f"{own.label} of the power", own.value, own.note))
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


def remarks(reasons: list[str], result: Plain | None) -> list[str]:
    """Return a verdict's reasons, and then those of a result's warnings that they leave out."""
    warnings = [warning["message"] for warning in result["warnings"]] if result else []
    return reasons + [text for text in warnings if not any(text in said for said in reasons)]


def remarks_across_streams(results: Sequence[Plain], keys: Iterable[str]) -> list[str]:
    """Return an example of each warning and each missing reading among several streams."""
    cases: list[tuple[str, Plain, str]] = []
    for result in results:
        cases += [(f"Warning “{w['code']}”", result, w["message"]) for w in result["warnings"]]
    for key in keys:
        missing = (result for result in results if result[key]["value"] is None)
        subject = f"{figure_of(key).label} has no value"
        cases += [(subject, result, result[key].get("reason") or "") for result in missing]
    counts = Counter(subject for subject, _, _ in cases)
    examples = {subject: (result, text) for subject, result, text in reversed(cases)}
    channels = {StreamKey.of(result).channel for result in results}
    streams = "streams" if len(channels) > 1 else "frequencies"
    return [
        f"{subject.replace('_', ' ')} at {count} of {len(results)} {streams}. "
        f"At {stream_text(examples[subject][0])}: {examples[subject][1]}"
        for subject, count in counts.items()
    ]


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


def _format_estimate(key: str, estimate: Plain, axis_unit: str, truth: Plain) -> FigureText:
    figure = figure_of(key)
    value, low, high, true = (
        None if number is None or not math.isfinite(number) else number * figure.unit.display_factor
        for number in (*map(estimate.get, ("value", "low", "high")), truth.get(key))
    )
    scale, unit = prefixed(value or true or 0, figure.unit.text(axis_unit))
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
    return FigureText(key, figure.label, shown(value), note, shown(true) if key in truth else "")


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
