"""A stepped measurement: one turn of the stirrer at each of several carrier frequencies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from .._options import Options
from ..result import Estimate, Result
from .revolution import analyze_revolutions
from .revolution import is_whole_turn as is_whole_turn

_TURN = 360.0
_SAME_FIELD = 0.5
"""The correlation of the power above which two frequencies count as one in the fit."""
_ROUNDING = 1 - 1e-9
_EXCESS = {"field": 0.0, "power": 2.0}
"""A turn with N independent samples reads √λ₂ about this over N too high (simulated, κ = 0)."""
_NEIGHBOURS = 5
_RESOLVED_SHARE = 0.8


@dataclass(frozen=True)
class Turn:
    """The readings at one carrier frequency, and what they give."""

    frequency: float
    """In Hz."""
    values: NDArray[Any]
    result: Result


@dataclass(frozen=True)
class FrequencyTrend:
    """How a stepped measurement's results depend on the carrier frequency."""

    slope: Estimate
    """√λ₂ over frequency, in rad/deg/Hz."""
    exponent: Estimate
    """The power of frequency that √λ₂ follows: 1 where it is proportional."""
    required_samples: float
    lowest_frequency: float | None
    """In Hz. From there to `highest_frequency`, all have the required independent samples."""
    highest_frequency: float | None
    """In Hz: the highest that was measured in steps fine enough to show so many."""

    def to_dict(self) -> dict[str, Any]:
        """Return the trend as JSON-ready values."""
        return vars(self) | {"slope": self.slope.to_dict(), "exponent": self.exponent.to_dict()}


def analyze_turns(values: NDArray[Any], step: float, threshold: float) -> Iterator[Result]:
    """Yield the conventional result of each row of readings that are `step` degrees apart."""
    options = Options(step, "deg", _TURN / step, threshold)
    return analyze_revolutions(values, options, is_conventional=True)


def analyze_turn(values: NDArray[Any], step: float, threshold: float) -> Result:
    """Analyse readings `step` degrees apart, which cover one turn of the stirrer or less."""
    return next(analyze_turns(np.ma.filled(values, np.nan)[None], step, threshold))


def find_trend(turns: Sequence[Turn], required_samples: float) -> FrequencyTrend:
    """Fit √λ₂ against frequency, and find where the independent samples suffice."""
    turns = sorted(turns, key=lambda turn: turn.frequency)
    telling = [turn for turn in turns if _TURN / turn.result.step >= required_samples * _ROUNDING]
    highest = telling[-1].frequency if telling else None
    lowest = None
    for turn in reversed(telling):
        if (turn.result.independent_samples.value or 0) < required_samples * _ROUNDING:
            break
        lowest = turn.frequency
    return FrequencyTrend(*_fit(_distinct(_resolved(turns))), required_samples, lowest, highest)


def _resolved(turns: Sequence[Turn]) -> list[Turn]:
    """Keep the bands in which nearly all frequencies have a λ₂.

    Where the step is barely fine enough, only the slowest fields get one: a biased choice.
    """
    has_value = np.array([(turn.result.lambda2.value or 0) > 0 for turn in turns])
    return [
        turn
        for index, turn in enumerate(turns)
        if has_value[index]
        and has_value[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1].mean()
        >= _RESOLVED_SHARE
    ]


def _distinct(turns: Sequence[Turn]) -> list[Turn]:
    """Drop frequencies within the coherence bandwidth of another, which repeat its error."""
    kept = list(turns[:1])
    for turn in turns[1:]:
        if not _is_same_field(kept[-1].values, turn.values):
            kept.append(turn)
    return kept


def _is_same_field(first: NDArray[Any], second: NDArray[Any]) -> bool:
    if len(first) != len(second):
        return False
    both = np.isfinite(first) & np.isfinite(second)
    a, b = (v[both] - v[both].mean() if both.any() else v[both] for v in (first, second))
    norm = np.linalg.norm(a) * np.linalg.norm(b)
    correlation = abs(np.vdot(a, b)) / norm if norm else 0.0
    return bool((correlation**2 if np.iscomplexobj(a) else correlation) > _SAME_FIELD)


def _fit(turns: Sequence[Turn]) -> tuple[Estimate, Estimate]:
    """Return the slope and the exponent, with intervals from the scatter between frequencies."""
    if len(turns) < 3:
        reason = "It takes λ₂ at three or more frequencies whose fields differ."
        return Estimate(None, reason=reason), Estimate(None, reason=reason)
    frequencies = np.array([turn.frequency for turn in turns])
    logs = np.log(np.array([turn.result.lambda2.value for turn in turns], float)) / 2
    counts = np.array([turn.result.independent_samples.value or math.inf for turn in turns])
    # The excess does not average out, and depends on the spectrum's shape: allow for all or none.
    excess = _EXCESS[turns[0].result.input] / counts
    fits = np.array([_lines(frequencies, each) for each in (logs, logs - excess)])
    values, lows, highs = fits[0, :, 0], fits[:, :, 1].min(axis=0), fits[:, :, 2].max(axis=0)
    return (
        Estimate(math.exp(values[0]), math.exp(lows[0]), math.exp(highs[0])),
        Estimate(float(values[1]), float(lows[1]), float(highs[1])),
    )


def _lines(frequencies: NDArray[Any], logs: NDArray[Any]) -> list[NDArray[Any]]:
    """Fit ln √λ₂. Return the slope's logarithm and the exponent, each with its 95 % limits."""

    def with_limits(value: float, variance: float, freedom: int) -> NDArray[Any]:
        margin = float(stdtrit(freedom, 0.975)) * math.sqrt(variance / freedom)
        return np.array([value, value - margin, value + margin])

    # The independent samples, and so the precision, grow as the frequency does.
    weights, count = frequencies / frequencies.sum(), len(frequencies)
    x, y = (v - weights @ v for v in (np.log(frequencies), logs))
    spread = weights @ x**2
    power = weights @ (x * y) / spread
    return [
        with_limits(weights @ (logs - np.log(frequencies)), weights @ (y - x) ** 2, count - 1),
        with_limits(power, weights @ (y - power * x) ** 2 / spread, count - 2),
    ]
