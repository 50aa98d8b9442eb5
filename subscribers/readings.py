"""A result as labelled text, in the units that people read. Every view takes its text from here."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TextIO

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


@dataclass(frozen=True)
class Quantity:
    """How one of a result's estimates is shown."""

    label: str
    kind: Literal["plain", "db", "count", "cycles", "radians", "span", "moment", "density"] = (
        "plain"
    )
    order: int = 0

    @property
    def factor(self) -> float:
        """What turns the result's value into one in `unit`: people read cycles, not radians."""
        return {"radians": 1 / math.tau, "density": math.tau}.get(self.kind, 1.0)

    def unit(self, axis_unit: str) -> str:
        """Return the unit, without a prefix."""
        match self.kind:
            case "cycles" | "radians":
                return frequency_unit(axis_unit)
            case "moment":
                power = _SUPERSCRIPTS[self.order]
                return f"(rad/{axis_unit}){power}" if self.order > 1 else f"rad/{axis_unit}"
            case "span":
                return "samples" if axis_unit == "sample" else axis_unit
            case "density":
                return "/Hz" if axis_unit == "s" else f"{axis_unit}/cycle"
        return {"db": "dB", "count": "per rev"}.get(self.kind, "")


QUANTITIES = {
    "kappa": Quantity("Kurtosis κ"),
    "stir_bandwidth": Quantity("Stir bandwidth", "cycles"),
    "corner_frequency": Quantity("Corner frequency", "radians"),
    "k_factor": Quantity("K-factor"),
    "independent_samples": Quantity("Independent samples", "count"),
    "snr_db": Quantity("SNR", "db"),
    **{f"lambda{m}": Quantity(f"λ{_SUBSCRIPTS[m]}", "moment", m) for m in range(1, 7)},
    "kappa_cross": Quantity("Cross kurtosis κ″"),
    "kappa3": Quantity("Third deviation κ′₃"),
    "correlation_lag": Quantity("Correlation lag", "span"),
    "inflection_time": Quantity("Inflection time", "span"),
    "corner_time": Quantity("Corner time", "span"),
    "level_drop": Quantity("Level drop"),
    "noise_floor": Quantity("Noise floor", "density"),
    "circularity": Quantity("Non-circularity"),
    "revolution_period": Quantity("Revolution", "span"),
    "repeatability": Quantity("Repeatability"),
    "carrier_offset": Quantity("Carrier offset", "cycles"),
    # No result holds this one: reports derive it.
    "root_lambda2": Quantity("√λ₂", "moment", 1),
}
HEADLINES = tuple(QUANTITIES)[:6]
DETAILS = tuple(QUANTITIES)[6:-1]
SUMMARY = ("lambda2", *HEADLINES)


@dataclass(frozen=True)
class Reading:
    """An estimate in words."""

    key: str
    label: str
    value: str
    """With its unit, or `MISSING`."""
    note: str
    """The 95 % interval, or the reason why there is no value."""
    truth: str = ""
    """The true value, where one was given."""


def frequency_unit(axis_unit: str) -> str:
    """Return the name of one cycle per axis unit."""
    return "Hz" if axis_unit == "s" else f"cycles/{axis_unit}"


def frequency_text(cycles: float, axis_unit: str, digits: int) -> str:
    """Return a frequency in cycles per axis unit, such as "1.25 kHz"."""
    scale, unit = prefixed(cycles, frequency_unit(axis_unit))
    return _minus(f"{cycles / scale:.{digits}g}") + f" {unit}"


def carrier_text(hertz: float | None) -> str:
    """Return a frequency such as "2.45 GHz", with all its digits; "" for None."""
    return "" if hertz is None else frequency_text(hertz, "s", digits=10)


def readings(
    result: Plain, keys: Iterable[str] = HEADLINES, truth: Plain | None = None
) -> list[Reading]:
    """Return the estimates named by `keys`, with as many digits as their intervals support."""
    found = [_reading(key, result[key], result["axis_unit"], truth or {}) for key in keys]
    return [
        replace(reading, value=f"≥{reading.value}", note="the step is too coarse to count more")
        if reading.key == "independent_samples" and count_is_capped(result)
        else reading
        for reading in found
    ]


def count_is_capped(result: Plain) -> bool:
    """Whether the power decorrelates within one step, so that every position is counted."""
    count, lag = result["independent_samples"]["value"], result["correlation_lag"]["value"]
    return count is not None and lag is None


def range_text(key: str, axis_unit: str, low: float, high: float) -> str:
    """Return a range of one reading's values, such as "1.2 to 3.4 kHz"."""
    return _reading(key, {"value": high, "low": low, "high": high}, axis_unit, {}).note


def description(result: Plain) -> str:
    """Return what was analysed, such as "S21, 2.45 GHz, 1,601 field samples, 0.001 s apart"."""
    parts = [result.get("signal"), carrier_text(result.get("frequency"))]
    parts.append(f"{result['samples']:,} {result['input']} samples")
    if result["axis_unit"] != "sample":
        scale, unit = prefixed(result["step"], result["axis_unit"])
        parts.append(f"{result['step'] / scale:.6g} {unit} apart")
    return ", ".join(filter(None, parts))


def findings(result: Plain) -> list[Reading]:
    """Return what a result holds beside its own estimates and warnings."""
    axis_unit, found = result["axis_unit"], []
    for key, estimate in (result["power"] or {}).items():
        own = _reading(key, estimate, axis_unit, {})
        found.append(Reading(f"power.{key}", f"{own.label} of the power", own.value, own.note))
    if (raw := result["raw"]["kappa"]) is not None:
        note = "From finite differences, noise included"
        found.append(Reading("raw.kappa", "Raw κ", _minus(f"{raw:.3g}"), note))
    test = result["distribution"]
    chances = [(name, test[f"{name.lower()}_p"]) for name in ("Rayleigh", "Rice")]
    note = test["reason"] or ", ".join(f"{n} p = {p:.2g}" for n, p in chances if p is not None)
    found.append(Reading("distribution", "Distribution", (test["model"] or MISSING).title(), note))
    for line in result["lines"]:
        place = frequency_text(line["frequency"], axis_unit, digits=5)
        note = ", ".join(filter(None, [_minus(f"{line['level_db']:.1f} dB"), line["name"]]))
        found.append(Reading("lines", "Interference", place, note))
    return found


def remarks(reasons: list[str], result: Plain | None) -> list[str]:
    """Return a verdict's reasons, and then those of a result's warnings that they leave out."""
    warnings = [warning["message"] for warning in result["warnings"]] if result else []
    return reasons + [text for text in warnings if not any(text in said for said in reasons)]


def shared_remarks(results: Sequence[Plain], keys: Iterable[str]) -> list[str]:
    """Return an example of each warning and each missing reading among several carriers."""
    cases: list[tuple[str, Plain, str]] = []
    for result in results:
        cases += [(f"Warning “{w['code']}”", result, w["message"]) for w in result["warnings"]]
    for key in keys:
        missing = (result for result in results if result[key]["value"] is None)
        cases += [(f"{QUANTITIES[key].label} has no value", r, r[key]["reason"]) for r in missing]
    counts = Counter(subject for subject, _, _ in cases)
    examples = {subject: (result, text) for subject, result, text in reversed(cases)}
    return [
        f"{subject.replace('_', ' ')} at {count} of {len(results)} frequencies. "
        f"At {carrier_text(examples[subject][0]['frequency'])}: {examples[subject][1]}"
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
        facts[name.replace("_", " ").capitalize()] = total and f"{total:,}"
    return [(label, value) for label, value in facts.items() if value]


def for_console(text: str, stream: TextIO | None = None) -> str:
    """Make control characters visible, and spell out symbols that the stream cannot encode."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def shown(character: str) -> str:
        if character.isprintable() and character.encode(encoding, "ignore"):
            return character
        return _SPELLINGS.get(character) or ascii(character)[1:-1]

    return "".join(map(shown, text))


def _reading(key: str, estimate: Plain, axis_unit: str, truth: Plain) -> Reading:
    quantity = QUANTITIES[key]
    value, low, high, true = (
        None if number is None or not math.isfinite(number) else number * quantity.factor
        for number in (*map(estimate.get, ("value", "low", "high")), truth.get(key))
    )
    scale, unit = prefixed(value or true or 0, quantity.unit(axis_unit))
    bounded = low is not None and high is not None
    width = ((high or 0) - (low or 0)) / scale if bounded else 0

    def digits(number: float | None) -> str:
        return _rounded((number or 0) / scale, (value or true or 0) / scale, width)

    def shown(number: float | None) -> str:
        return MISSING if number is None else f"{digits(number)} {unit}".strip()

    if value is None:
        note = estimate.get("reason") or "no value"
    else:
        note = f"{digits(low)} to {shown(high)}" if bounded else ""
    return Reading(key, quantity.label, shown(value), note, shown(true) if key in truth else "")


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
    if -4 <= size < 6:
        return _minus(f"{round(number, -last):z.{max(0, -last)}f}")
    return _minus(f"{number / 10.0 ** max(size, -300):z.{size - last}f}e{size}")


def _minus(text: str) -> str:
    return text.replace("-", "−")
