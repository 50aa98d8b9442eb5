"""Watches a stream for changes, and puts them into words. See docs/monitoring.md."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ._changes.pattern import Pattern
from ._changes.plan import WatchPlan
from ._changes.watches import DECIBELS, StillWatch, StirringWatch, Watch
from ._changes.watches import Detection as Detection
from .figures import DURATION, FIGURES, Estimate
from .result import Change, Diagnostic, Result

_STILL_LOOK_SECONDS, _STILL_LOOK_SAMPLES = 0.25, 256
_MOST_TOLD = 4
_SOON = 96
"""A change within this many looks of the last one makes the next watch more cautious."""
_CHANGING = Diagnostic(
    "changing",
    "The latest samples differ from the earlier ones, so the figures may mix two states. If that "
    "lasts, a change is reported and the averages start afresh.",
)


class ChangeDetector:
    """Keeps a watch that suits the stream. Places count input samples, invalid ones included."""

    def __init__(self, step_seconds: float | None, thinning: float) -> None:
        self._watch: Watch | None = None
        self._thinning = thinning
        self._still_look = max(_STILL_LOOK_SECONDS / (step_seconds or 1), _STILL_LOOK_SAMPLES)
        self._caution = 1.0
        self._start = 0
        self._has_stopped = False
        self._known_warnings: set[str] = set()

    @property
    def position(self) -> int | None:
        """The next sample that it needs, or None while it does not know what to look for."""
        return self._watch.position if self._watch else None

    @property
    def period(self) -> float | None:
        """The revolution in samples, roughly, once that is known."""
        return self._watch.plan.period if isinstance(self._watch, StirringWatch) else None

    @property
    def pattern(self) -> Pattern | None:
        """What has been learnt of the amplitude's course over the stirrer's angle."""
        return self._watch.pattern if isinstance(self._watch, StirringWatch) else None

    def learn_scale(self, result: Result, oldest: int, now: int) -> Detection | None:
        """Learn the stirring's scale from a result. A new watch starts at sample `oldest`."""
        plan, watch = WatchPlan.of(result), self._watch
        if plan is None:
            if watch is None and any(item.code == "not_stirred" for item in result.warnings):
                self._watch = StillWatch(self._still_look, oldest, has_stopped=False)
        elif self._has_stopped:  # The stop was too short for its watch to learn what is still.
            return self._after(Detection("restarted", math.inf, now, now, now))
        elif self._may_replace(watch, plan):
            self._watch = StirringWatch(plan, oldest, self._caution, self._thinning)
        return None

    def feed(self, samples: NDArray[Any], *, after_gap: bool) -> Detection | None:
        """Take the samples from `position` on, and return the first change among them."""
        assert self._watch
        if after_gap:
            self._watch.gap()
        detection = self._watch.feed(samples)
        return detection and self._after(detection)

    def resume(self, detection: Detection, position: int) -> None:
        """Watch the new state from this sample on, with the old scale until the next checkpoint."""
        old, self._watch, self._start = self._watch, None, position
        if detection.watch_goes_on:
            self._watch = old
        elif isinstance(old, StirringWatch) and detection.cause == "stopped":
            look = min(old.plan.spacing, 4 * self._still_look)
            self._watch = StillWatch(look, position, has_stopped=True)
        elif isinstance(old, StirringWatch):
            plan = old.plan.at_speed(math.exp(detection.size) if detection.cause == "speed" else 1)
            self._watch = StirringWatch(plan, position, self._caution, self._thinning)

    def without_false_blame(self, result: Result) -> Result:
        """Replace the warnings that came with a suspected change, which is their likely cause."""
        codes = {item.code for item in result.warnings}
        if codes - self._known_warnings and self._watch and self._watch.is_suspicious():
            return blamed_on(_CHANGING, result, self._known_warnings)
        self._known_warnings = codes
        return result

    def _after(self, detection: Detection) -> Detection:
        self._has_stopped = detection.cause == "stopped"
        if isinstance(watch := self._watch, StirringWatch):
            # A stirrer whose statistics vary with its angle must get the time to show its period.
            soon = detection.at - self._start < _SOON * watch.plan.spacing
            self._caution = 2 * self._caution if soon and not watch.repeats else 1.0
        return detection

    @staticmethod
    def _may_replace(watch: Watch | None, plan: WatchPlan) -> bool:
        """Tell whether a plan calls for a new watch. One that is confirming a change goes on."""
        if isinstance(watch, StirringWatch):
            outdated = watch.plan.is_outdated_by(plan, repeats=watch.repeats)
            return outdated and not (watch.repeats and watch.is_suspicious())
        return not (watch and watch.is_suspicious())


def blamed_on(change: Diagnostic, result: Result, genuine: set[str]) -> Result:
    """Put a change's warning in place of all whose codes are not `genuine`, in the reasons too."""
    false = [item for item in result.warnings if item.code not in genuine]
    withheld: dict[str, Any] = {
        key: Estimate(None, reason=change.message)
        for key in FIGURES
        if any(item.message in (getattr(result, key).reason or "") for item in false)
    }
    kept = [item for item in result.warnings if item not in false]
    return replace(result, warnings=[change, *kept], **withheld)


def changed_warning(changes: Sequence[Change], axis_unit: str) -> Diagnostic:
    """Return the warning for figures that were averaged across these changes."""
    unit = DURATION.text(axis_unit)
    told = [f"At {change.at:.6g} {unit}: {change.message}" for change in changes[:_MOST_TOLD]]
    if more := len(changes) - len(told):
        told.append(f"{more} more followed.")
    advice = "The figures mix these states: choose one with --start and --end."
    return Diagnostic("changed", " ".join(["The chamber changed.", *told, advice]))


def describe(detection: Detection, at: float, noticed: float) -> Change:
    """Put a detection into words. `at` and `noticed` are its places on the axis."""
    cause, rose = detection.cause, detection.size > 0
    size, unit = 100 * math.expm1(detection.size), "%"
    if cause in ("level", "noise"):
        size, unit = DECIBELS * detection.size, "dB"
        message = f"The {cause} {'rose' if rose else 'fell'} by {abs(size):.1f} dB."
    elif cause == "speed":
        message = f"The stirrer's speed {'rose' if rose else 'fell'} by {abs(size):.1f} %."
    elif cause == "stopped":
        message = "The stirrer has stopped."
    elif cause == "restarted":
        size, message = 100.0, "The stirrer turns again."
    else:
        size = 100 * detection.size
        message = (
            f"The stirring changed by about {size:.0f} %. A door, the load, an antenna or the "
            "paddle may have moved."
        )
    return Change(cause, size, unit, at, noticed, message)
