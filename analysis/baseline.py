"""Compares a chamber's state with a known good one, and names the likely cause of a difference."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ._changes.pattern import ANY_SPEED, MARGIN, Pattern
from ._uncertain import Z95, interval, missing
from .figures import FIGURES, NOT_REPORTED, AxisUnit, Estimate
from .result import BaselineDifference, Cause, InputKind, Result

COMPARED = tuple(item.name for item in fields(BaselineDifference) if item.name in FIGURES)
IN_PERCENT = ("stir_bandwidth", "independent_samples", "revolution_period")
NOTICEABLE = {
    "level_db": 0.5,
    "snr_db": 3.0,
    "kappa": 0.1,
    "k_factor": 0.1,
    "repeatability": 0.05,
    "stir_bandwidth": 5.0,
    "independent_samples": 10.0,
    "revolution_period": 2.0,
}
"""A smaller difference is given no cause. Those of `IN_PERCENT` are shares of the baseline."""
_DEVIATIONS = 3.0
_WHOLE = 0.99  # of a revolution
_SAME_RATE = 0.05
"""The SNR goes with the sample rate, and within this share of it moves by only 0.2 dB."""
_LANDMARKS = 6
_LANDMARK_TEMPLATES = 1.7
"""A landmark is longer than a template, so that it can be found at another speed."""
_LANDMARK_MISMATCH = 0.15
_SAME_SPEED = 0.05
"""Two landmarks found within this share of one speed are no chance matches."""


@dataclass(frozen=True)
class State:
    """What is compared of one stream."""

    frequency: float | None
    channel: str | None
    input: InputKind
    axis_unit: AxisUnit
    step: float
    level_unit: str
    figures: Mapping[str, Estimate]
    revolutions: float = 0.0
    """How many were averaged; 0 if the period is not known."""
    is_stirred: bool = True
    saved: str = ""
    template: int = 0
    pattern: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    """Stretches of the amplitude over the stirrer's angle, compared `template` values at a time."""

    @classmethod
    def of(
        cls, result: Result, frequency: float | None, channel: str | None, pattern: Pattern | None
    ) -> "State":
        """Take the state from a result, and from the pattern that has been learnt of its stream."""
        period = result.revolution_period.value or math.inf
        return cls(
            *(frequency, channel, result.input, result.axis_unit, result.step, result.level_unit),
            figures={key: getattr(result, key) for key in COMPARED},
            revolutions=result.averaged_samples * result.step / period,
            is_stirred=all(warning.code != "not_stirred" for warning in result.warnings),
            template=pattern.template if pattern else 0,
            pattern=pattern.stretches if pattern else (),
        )

    def to_keep(self, saved: str) -> "State":
        """Return the state as a baseline, with only a few landmarks of its pattern."""
        size = round(_LANDMARK_TEMPLATES * self.template) + 2 * MARGIN
        parts = [
            stretch[first : first + size]
            for stretch in self.pattern
            for first in range(0, max(len(stretch) - size, 0) + 1, size // 4)
        ]
        chosen = np.linspace(0, len(parts) - 1, min(_LANDMARKS, len(parts))).round()
        marks = (tuple(float(f"{value:.4g}") for value in parts[int(i)]) for i in chosen)
        return replace(self, saved=saved, pattern=tuple(marks))


def compare(
    now: State,
    then: State,
    same: bool | None,
    *,
    noticeable: Mapping[str, float] = NOTICEABLE,
    streams: int = 1,
) -> BaselineDifference:
    """Return how a state differs from its baseline. `same` is what `same_pattern` says of them.

    Among many `streams`, chance gives larger differences, so it takes more to name a cause.
    """
    differences: dict[str, Any] = {key: _difference(key, now, then, same) for key in COMPARED}
    deviations = math.sqrt(_DEVIATIONS**2 + 2 * math.log(streams))
    moved = {}
    for key, least in noticeable.items():
        if differences[key].value is not None:
            value, low, high = differences[key].limits()
            chance = (value - low if value > 0 else high - value) * deviations / Z95
            size = 100 * value / (then.figures[key].value or 1) if key in IN_PERCENT else value
            if abs(value) > chance and abs(size) >= least:
                moved[key] = size
    has_level = differences["level_db"].value is not None
    cause, advice = _cause(moved, same, has_level) if now.is_stirred else _NOT_STIRRED
    doubt = why_incomplete(now, then)
    facts = [_in_words(key, size) for key, size in moved.items()]
    if facts:
        message = f"Against the baseline, {', '.join(facts)}. {advice}"
    elif cause:
        message = advice
    elif not has_level and differences["stir_bandwidth"].value is None:
        message = "There are no figures to compare with the baseline."
    else:
        message = "No difference shows." if doubt else "The figures are as in the baseline."
        message += " The field's pattern is new, so something has moved." * (same is False)
        if not doubt and then.revolutions < _WHOLE:
            message += " It holds no whole revolution, so only large differences can show."
    message = " ".join(filter(None, [message, doubt]))
    return BaselineDifference(
        saved=then.saved, cause=cause, message=message, same_pattern=same, **differences
    )


def why_incomplete(now: State, then: State) -> str | None:
    """Return why a comparison could miss a plain fault, if it could."""
    if reason := _unlike_levels(now, then):
        return reason
    if then.figures.get("level_db", NOT_REPORTED).value is None:
        return "The baseline has no level, so save it again."
    if now.is_stirred and now.revolutions < _WHOLE <= then.revolutions:
        return "No whole revolution shows yet, so only large differences can."
    return None


def _unlike_levels(now: State, then: State) -> str | None:
    if now.level_unit == then.level_unit:
        return None
    return (
        f"The level was not compared: it is in {now.level_unit}, and the baseline's in "
        f"{then.level_unit}."
    )


def same_pattern(now: State, then: State) -> bool | None:
    """Tell whether the baseline's landmarks are in the present pattern; None if that is unclear."""
    if not (now.pattern and then.pattern and now.is_stirred):
        return None
    amplitude = np.concatenate([[*stretch, math.nan] for stretch in now.pattern])
    pattern = Pattern(amplitude, now.template)
    matches = (pattern.find(np.array(landmark), ANY_SPEED) for landmark in then.pattern)
    speeds = np.sort([one.speed for one in matches if one and one.mismatch < _LANDMARK_MISMATCH])
    if (np.diff(speeds) < _SAME_SPEED).any():
        return True
    return False if not len(speeds) and min(now.revolutions, then.revolutions) >= 1 else None


def _difference(key: str, now: State, then: State, same: bool | None) -> Estimate:
    new, old = now.figures[key], then.figures.get(key, NOT_REPORTED)
    if new.value is None:
        return missing(new.reason or "")
    if old.value is None or old.low is None or old.high is None:
        return missing("The baseline has no value for it.")
    if key == "level_db" and (reason := _unlike_levels(now, then)):
        return missing(reason)
    if key == "snr_db" and not math.isclose(now.step, then.step, rel_tol=_SAME_RATE):
        return missing("The baseline was taken at another sample rate.")
    (new_below, new_above), (old_below, old_above) = (
        _reaches(state.figures[key], state.revolutions if same and key in _OF_PATTERN else 0)
        for state in (now, then)
    )
    value = new.value - old.value
    below, above = math.hypot(new_below, old_above), math.hypot(new_above, old_below)
    return interval(value, value - below, value + above)


_OF_PATTERN = set(COMPARED) - {"revolution_period", "repeatability"}
"""The figures whose interval is mostly the chance of the pattern."""


def _reaches(estimate: Estimate, revolutions: float) -> tuple[float, float]:
    """Return the 95 % reach below and above a value, after so many turns of a shared pattern."""
    value, low, high = estimate.limits()
    if revolutions < 1:
        return value - low, high - value
    # The pattern's own chance cancels, except that a part of a revolution is weighted unevenly.
    share = 0.5 / revolutions
    if estimate.scatter is None:
        return share * (value - low), share * (high - value)
    reach = max(Z95 * estimate.scatter, share * min(value - low, high - value) / 2)
    return reach, reach


_NOT_STIRRED: tuple[Cause, str] = (
    "stopped",
    "Unlike in the baseline, no stirring shows. The stirrer stands, or the source is off.",
)


def _cause(
    moved: Mapping[str, float], same: bool | None, has_level: bool
) -> tuple[Cause | None, str]:
    level, k_factor = moved.get("level_db", 0), moved.get("k_factor", 0)
    if "revolution_period" in moved:
        faster = moved["revolution_period"] < 0
        return "speed", f"The stirrer turns {'faster' if faster else 'more slowly'}."
    if level and same and not k_factor:
        return "level", "The pattern is the same, so look at the cables, amplifier and source."
    if level < 0 and (same is False or k_factor > 0):
        return "stirring", "The chamber has more loss: look for an open door or added absorber."
    if k_factor > 0:
        return "stirring", "More power passes unstirred: the antennas may face each other."
    if level and same is None:
        return "level", "Look at the cables, amplifier and source, and at the chamber's load."
    if moved.get("repeatability", 0) < 0 and "snr_db" not in moved:
        return "stirring", "Revolutions repeat less well: the paddle may be loose or slipping."
    if "stir_bandwidth" in moved and same is not False and "independent_samples" not in moved:
        return "speed", "The stirrer's speed has probably changed."
    if moved.keys() - {"snr_db", "repeatability"}:
        return "stirring", "The load, an antenna or the paddle may have moved."
    if moved.get("snr_db", 0) >= 0:
        return None, "That is no fault."
    if has_level:
        return "noise", "The noise has risen: look at the IF bandwidth, and for interference."
    return "level", "Either the level has fallen, or the noise has risen."


def _in_words(key: str, size: float) -> str:
    name = _NAMES[key]
    unit = " %" if key in IN_PERCENT else " dB" if key.endswith("_db") else ""
    amount = f"{abs(size):.1f}{unit}" if unit else f"{abs(size):.2f}"
    return f"{name} is {'up' if size > 0 else 'down'} by {amount}"


_NAMES = {
    "level_db": "the level",
    "snr_db": "the SNR",
    "kappa": "κ",
    "k_factor": "K",
    "repeatability": "the repeatability",
    "stir_bandwidth": "the stir bandwidth",
    "independent_samples": "the count of independent samples",
    "revolution_period": "the period",
}
