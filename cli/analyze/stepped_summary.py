"""The summary that `stirscope analyze` prints for a stepped measurement."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from ...analysis.stepped.turns import FrequencyTrend
from ...subscribers.readings import (
    MISSING,
    carrier_text,
    count_is_capped,
)
from .columns import aligned

_MOST_ROWS = 60
_FROM_COARSE_STEPS = ("undersampled", "too_short", "low_snr")
"""Warnings that a coarse step raises, which the conclusions already explain."""
_COLUMNS = {
    "independent_samples": "Independent",
    "correlation_lag": "Lag",
    "k_factor": "K-factor",
    "root_lambda2": "√λ₂ (rad/deg)",
    "kappa": "κ",
}

Record = dict[str, Any]


def conclusions(results: list[Record], trend: FrequencyTrend) -> list[str]:
    """Return in sentences what a stepped measurement shows."""
    return [_sufficiency(results, trend), _proportion(trend), *_absences(results)]


def stepped_summary(results: list[Record], trend: FrequencyTrend) -> list[str]:
    """Return the table of figures against frequency, the conclusions and the warnings."""
    picks = np.unique(np.linspace(0, len(results) - 1, _MOST_ROWS).round().astype(int))
    rows = [["Frequency", "Positions", *_COLUMNS.values()], *(_row(results[i]) for i in picks)]
    title = f"{results[0]['input'].title()} at {len(results):,} frequencies"
    if len(picks) < len(results):
        title += f", of which {len(picks)} are shown; --csv gives all"
    return [
        f"{title}. The 95 % intervals are in brackets.",
        *aligned(rows),
        *conclusions(results, trend),
        *_gathered_warnings(results),
    ]


def _row(result: Record) -> list[str]:
    roots = {key: math.sqrt(max(v, 0)) for key, v in result["lambda2"].items() if _is_number(v)}
    estimates = result | {"root_lambda2": roots}
    cells = [_cell(estimates[key], "°" if key == "correlation_lag" else "") for key in _COLUMNS]
    return [_hertz(result["frequency"]), str(result["samples"]), *cells]


def _is_number(value: object) -> bool:
    return isinstance(value, float | int)


def _cell(estimate: Record, unit: str = "") -> str:
    if estimate.get("value") is None:
        return MISSING
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    return f"{_digits(value, 3)}{unit} [{_digits(low, 2, value)}, {_digits(high, 2, value)}]"


def _digits(number: float, count: int, beside: float | None = None) -> str:
    """Round to `count` digits, or to one more where that would hide a difference."""
    if beside is not None and abs(number - beside) < 0.1 * abs(beside):
        count += 1
    return f"{float(f'{number:.{count}g}'):z.6g}"


def _hertz(frequency: float | None) -> str:
    return carrier_text(frequency and float(f"{frequency:.6g}"))


def _sufficiency(results: list[Record], trend: FrequencyTrend) -> str:
    wanted = f"{trend.required_samples:g} independent samples (--independent)"
    lowest, highest = _hertz(trend.lowest_frequency), _hertz(trend.highest_frequency)
    if not highest:
        return f"{wanted} cannot be shown: there are fewer positions in a revolution."
    if not lowest:
        last = next(result for result in results if result["frequency"] == trend.highest_frequency)
        count = last["independent_samples"]
        cause = (
            f"has {count['value']:.3g}." if count["value"] else f"has no count. {count['reason']}"
        )
        return f"{wanted} do not hold up to the highest frequency: {highest} {cause}"
    if trend.lowest_frequency == results[0]["frequency"]:
        lowest += ", the lowest frequency measured,"
    if trend.highest_frequency == results[-1]["frequency"]:
        return f"{wanted} hold from {lowest} up."
    return f"{wanted} hold from {lowest} to {highest}. Above that, there are too few positions."


def _proportion(trend: FrequencyTrend) -> str:
    if trend.slope.value is None:
        return f"√λ₂ is not fitted against frequency. {trend.slope.reason}"
    slope = {key: 1e9 * value for key, value in trend.slope.to_dict().items()}
    agrees = (trend.exponent.low or 0) <= 1 <= (trend.exponent.high or 0)
    return (
        f"√λ₂ is {_cell(slope)} rad/deg per GHz. It goes as frequency to the power "
        f"{_cell(trend.exponent.to_dict())}, which {'agrees with' if agrees else 'is not'} "
        "proportionality."
    )


def _absences(results: list[Record]) -> list[str]:
    sentences = []
    if capped := [result for result in results if count_is_capped(result)]:
        sentences.append(
            f"Neighbouring positions are independent {_where(capped, len(results))}: "
            "finer steps may give more independent samples there."
        )
    for key, label in (("lambda2", "√λ₂"), ("kappa", "κ")):
        without = [result for result in results if result[key]["value"] is None]
        if coarse := [result for result in without if _is_coarse(result)]:
            sentences.append(f"The step is too coarse for {label} {_where(coarse, len(results))}.")
        if rest := [result for result in without if not _is_coarse(result)]:
            sentences.append(f"No {label} {_where(rest, len(results))}. {rest[0][key]['reason']}")
    return sentences


def _is_coarse(result: Record) -> bool:
    return any(warning["code"] == "undersampled" for warning in result["warnings"])


def _gathered_warnings(results: list[Record]) -> list[str]:
    """Return each kind of warning once, with the frequencies at which it was raised."""
    raised: dict[str, list[tuple[Record, str]]] = defaultdict(list)
    for result in results:
        for warning in result["warnings"]:
            if not (warning["code"] in _FROM_COARSE_STEPS and _is_coarse(result)):
                raised[warning["code"]].append((result, warning["message"]))
    lines = []
    for code, cases in raised.items():
        example, message = cases[0]
        if len({text for _, text in cases}) > 1:
            message = f"At {_hertz(example['frequency'])}: {message}"
        where = _where([result for result, _ in cases], len(results))
        lines.append(f"warning ({code}) {where}: {message}")
    return lines


def _where(some: list[Record], total: int) -> str:
    low, high = (_hertz(result["frequency"]) for result in (some[0], some[-1]))
    if len(some) == 1:
        return f"at {low}"
    if len(some) == total:
        return "at all frequencies"
    return f"at {len(some)} of {total} frequencies, {low} to {high}"
