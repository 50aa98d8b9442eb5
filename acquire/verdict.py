"""Compares a result's intervals with the limits, and gives pass, warn, fail or unknown."""

import math
from collections.abc import Iterator, Mapping

from ..analysis.baseline import IN_PERCENT
from ..analysis.figures import FIGURES, Estimate, Side
from ..analysis.result import Result
from ..config.daemon import LIMITS, VerdictSettings
from .wire.messages import Judgement, Verdict, worst

_WARNING_VERDICTS: dict[str, Verdict] = {
    "not_stirred": "fail",
    "too_short": "unknown",
    "undersampled": "unknown",
}
# For a verdict to improve, the interval must clear its limit by this share of its own width.
_MARGIN = 0.125
_NO_BASELINE = Estimate(None, reason="This stream has no baseline. Run `stirscope ctl baseline`.")


class Judge:
    """Keeps the verdict of one stream, with hysteresis so that it does not flicker."""

    def __init__(self, limits: VerdictSettings, within: Mapping[str, float] | None = None) -> None:
        """`within` holds the limits on each figure's difference from the baseline."""
        self._within = within or {}
        self.judgement = Judgement("unknown", ["There is no result yet."])
        self._limits = limits
        self._confirmed_at = 0.0

    def release(self) -> None:
        """Let the next result change the verdict at once, because the cause is already known."""
        self._confirmed_at = -math.inf

    def update(self, result: Result, time: float) -> Judgement:
        """Judge the next result, whose `time` is in seconds.

        The verdict changes only when no result has confirmed it for `hold` seconds.
        """
        standing = self.judgement
        proposed = worst(self._checks(result, margin=0))
        if proposed.severity < standing.severity and standing.verdict != "unknown":
            proposed = worst(self._checks(result, _MARGIN))
        held = time - self._confirmed_at < self._limits.hold
        if standing.verdict in (proposed.verdict, "unknown") or not held:
            self.judgement, self._confirmed_at = proposed, time
        else:
            pending = f"The latest result points to {proposed.verdict}, which counts if it lasts."
            self.judgement = Judgement(standing.verdict, [*proposed.reasons, pending])
        return self.judgement

    def _checks(self, result: Result, margin: float) -> Iterator[Judgement]:
        for setting, (key, side) in LIMITS.items():
            if (limit := getattr(self._limits, setting)) is not None:
                label = FIGURES[key].subject or FIGURES[key].label
                judgement = _check(label, getattr(result, key), side, limit, margin)
                if key == "independent_samples" and judgement.verdict == "unknown":
                    # With no period, a revolution still holds at least those in the memory.
                    bound = _check(label, result.independent_total, side, limit, margin)
                    judgement = bound if bound.verdict == "pass" else judgement
                yield judgement
        for key, limit in self._within.items():
            yield from _check_against_baseline(result, key, limit, margin)
        for warning in result.warnings:
            yield Judgement(_WARNING_VERDICTS.get(warning.code, "warn"), [warning.message])


def _check_against_baseline(
    result: Result, key: str, limit: float, margin: float
) -> Iterator[Judgement]:
    name = FIGURES[key].subject or f"The {FIGURES[key].label.lower()}"
    label = f"{name} less the baseline's"
    difference = getattr(result.baseline, key) if result.baseline else _NO_BASELINE
    if key in IN_PERCENT and difference.value is not None:
        known = getattr(result, key).value - difference.value
        label, difference = (
            f"{label}, in %,",
            Estimate(*(100 * x / known for x in difference.limits())),
        )
    if difference.value is not None and difference.value < 0:
        yield _check(label, difference, "min", -limit, margin)
    else:
        yield _check(label, difference, "max", limit, margin)


def _check(label: str, estimate: Estimate, side: Side, limit: float, margin: float) -> Judgement:
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None:
        return Judgement("unknown", [f"{label} is not known: {estimate.reason}"])
    # How far the interval goes beyond the limit, at least and at most.
    least, most = (low - limit, high - limit) if side == "max" else (limit - high, limit - low)
    slack = margin * (high - low)
    if most + slack <= 0:
        return Judgement("pass", [])
    reading = f"{label} is {value:.3g} ({low:.3g} to {high:.3g})"
    bound = f"the {side}imum of {limit:g}"
    if least > 0:
        return Judgement("fail", [f"{reading}, {'above' if side == 'max' else 'below'} {bound}."])
    if least + slack > 0:
        return Judgement("fail", [f"{reading}, not yet back within {bound}."])
    return Judgement("warn", [f"{reading}, too near {bound} to tell."])
