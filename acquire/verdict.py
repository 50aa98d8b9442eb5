"""Pass, warn, fail or unknown: a result's intervals against the limits, with hysteresis."""

from collections.abc import Iterator

from ..analysis.result import Estimate, Result
from ..config.daemon import VerdictSettings
from .wire.messages import Judgement, Verdict, worst

_LABELS = {
    "kappa": "κ",
    "k_factor": "K",
    "independent_samples": "The number of independent samples",
    "snr_db": "The SNR in dB",
    "repeatability": "The repeatability",
}
_WARNING_VERDICTS: dict[str, Verdict] = {
    "not_stirred": "fail",
    "too_short": "unknown",
    "undersampled": "unknown",
}
# To count as better, an interval must clear its limit by this share of its own width.
_MARGIN = 0.125


class Judge:
    """Follows the results of one carrier frequency."""

    def __init__(self, limits: VerdictSettings) -> None:
        self.judgement = Judgement("unknown", ["There is no result yet."])
        self._limits = limits
        self._confirmed = 0.0

    def update(self, result: Result, time: float) -> Judgement:
        """Judge the result at `time` seconds. A verdict stands until unconfirmed for `hold`."""
        standing = self.judgement
        proposed = worst(self._checks(result, margin=0))
        if proposed.gravity < standing.gravity and standing.verdict != "unknown":
            proposed = worst(self._checks(result, _MARGIN))
        held = time - self._confirmed < self._limits.hold
        if standing.verdict in (proposed.verdict, "unknown") or not held:
            self.judgement, self._confirmed = proposed, time
        else:
            pending = f"The latest result points to {proposed.verdict}, which counts if it lasts."
            self.judgement = Judgement(standing.verdict, [*proposed.reasons, pending])
        return self.judgement

    def _checks(self, result: Result, margin: float) -> Iterator[Judgement]:
        for key, limit in self._limits:
            name, _, side = key.rpartition("_")
            if name in _LABELS and limit is not None:
                yield _check(_LABELS[name], getattr(result, name), side, limit, margin)
        for warning in result.warnings:
            yield Judgement(_WARNING_VERDICTS.get(warning.code, "warn"), [warning.message])


def _check(label: str, estimate: Estimate, side: str, limit: float, margin: float) -> Judgement:
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None:
        return Judgement("unknown", [f"{label} is not known: {estimate.reason}"])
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
