"""Judge each look against those before it, and name the cause of a change."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from ..result import Cause
from .follower import Follower
from .looks import Look, Looker, LookGrid
from .pattern import Match, Pattern
from .plan import WatchPlan
from .steps import Step, lasting_step, latest_step, step_at

DECIBELS = 10 / math.log(10)
_HISTORY = 256
_RELEARNT = 40
"""How many looks keep their cells, so that a pattern that has drifted can be learnt again."""
_SATURATION = 0.8
"""Steps between cells grow less than the speed does. This factor undoes that in simulation."""
_LASTING_SPEED = 0.022
"""A drive's jitter may hide a step from the strict test. One of this size that lasts is told."""
_STILL_LOOKS = 3
_STILL_MOTION = 0.01
"""Of the usual motion, which is a tenth of the speed."""


class Detection(NamedTuple):
    """A change. Places count input samples."""

    cause: Cause
    size: float
    """The natural logarithm of the new value over the old; for `stirring`, a share."""
    at: int
    clear: int
    """From here on, all samples are surely those of the new state."""
    noticed: int
    watch_goes_on: bool = False
    """Whether the watch that found it is still of use."""


class _LookFigures(NamedTuple):
    """What a look shows, in natural logarithms. The first three need a match with the pattern."""

    matched_power: float
    matched_speed: float
    mismatch: float
    power: float
    speed: float
    depth: float
    """The amplitude's variance over the power, which an unstirred part lowers."""
    noise: float


_LEAST = _LookFigures(0.5 / DECIBELS, 0.015, 0.7, 0.7 / DECIBELS, 0.06, 0.3, 2 / DECIBELS)
"""The smallest steps that are told."""
_FEWEST = _LookFigures(3, 3, 6, 6, 6, 6, 6)
"""The looks that confirm a step. A match names the cause best, so it may speak first."""
_GROSS_POWER, _GROSS_SPEED = 6 / DECIBELS, math.log(1.8)
"""Beyond these, a step explains why the pattern was lost."""


class Watch(ABC):
    """Looks at a stream until it finds a change."""

    def __init__(self, grid: LookGrid, position: int) -> None:
        self._looker = Looker(grid, position)

    @property
    def position(self) -> int:
        """The number of the next input sample."""
        return self._looker.position

    def gap(self) -> None:
        """Say that the next sample does not continue the last."""
        self._looker.gap()

    def feed(self, samples: NDArray[Any]) -> Detection | None:
        """Take samples up to their end, or to the look that confirms a change."""
        return next(filter(None, map(self._judge, self._looker.feed(samples))), None)

    @abstractmethod
    def is_suspicious(self) -> bool:
        """Tell whether the latest samples differ in a way that may prove to be a change."""

    @abstractmethod
    def _judge(self, look: Look) -> Detection | None: ...

    def _beyond_noise(self, spread: float, look: Look) -> float:
        """Return a look's variance or motion, less a generous allowance for its noise."""
        return spread - 2 * look.noise / self._looker.grid.averaged


class StillWatch(Watch):
    """Waits for a field that stands still to move again."""

    def __init__(self, look: float, position: int, *, has_stopped: bool) -> None:
        super().__init__(LookGrid.of(max(look / 64, 1), look), position)
        self._looks: deque[Look] = deque(maxlen=32)
        self._moving: list[Look] = []
        # A very slow stirrer can seem to stand for a moment.
        self._fewest = 2 if has_stopped else 8

    def is_suspicious(self) -> bool:
        return bool(self._moving) or self._looker.latest_peak() ** 2 > 2 * max(
            (np.nanmax(look.amplitude) ** 2 for look in self._looks), default=math.inf
        )

    def _judge(self, look: Look) -> Detection | None:
        if len(self._looks) < self._fewest or not self._moves(look):
            self._looks.append(look)
            self._moving.clear()
            return None
        self._moving.append(look)
        if len(self._moving) < _STILL_LOOKS:
            return None
        first, last_still = self._moving[0], self._looks[-1]
        places = (first.first + first.end) // 2, first.end, look.end
        if _is_only_noise(last_still):
            power = float(np.mean([moving.power for moving in self._moving[1:]]))
            return Detection("level", math.log(power / last_still.power), *places)
        return Detection("restarted", math.inf, *places)

    def _moves(self, look: Look) -> bool:
        within = np.median([still.variance for still in self._looks])
        # A slow stirrer hardly moves the field within a look, but it does from look to look.
        amplitudes = np.sqrt([still.power for still in self._looks])
        between = np.median((amplitudes - np.median(amplitudes)) ** 2)
        least = max(10 * within, 10 * between, 1e-3 * look.power)
        return bool(self._beyond_noise(look.variance, look) > least)


class StirringWatch(Watch):
    """Watches a stirred field. Where it repeats, small changes show against its pattern."""

    def __init__(self, plan: WatchPlan, position: int, caution: float, thinning: float) -> None:
        """`caution` widens the smallest steps that are told without the pattern.

        Looks lie at least `thinning` times the length so far apart.
        """
        super().__init__(plan.grid, position)
        self.plan = plan
        self._start, self._thinning = position, thinning
        self._least = np.multiply(_LEAST, [1, 1, 1, caution, caution, caution, 1])
        self._follower = self._new_follower()
        self._looks: deque[Look] = deque(maxlen=_RELEARNT)
        self._spans: deque[tuple[int, int]] = deque(maxlen=_HISTORY)
        self._readings: Floats = np.empty((len(_LEAST), 0))
        self._count = self._still = 0
        self._peak = 0.0

    @property
    def pattern(self) -> Pattern:
        """What has been learnt of the amplitude's course over the stirrer's angle."""
        return self._follower.pattern

    @property
    def repeats(self) -> bool:
        """Whether the pattern has been seen again and again."""
        return self._follower.is_established

    def is_suspicious(self) -> bool:
        if self._still or self._follower.is_straying:
            return True
        if self._count >= 16 and self._looker.latest_peak() > 1.3 * self._peak:
            return True
        steps = (latest_step(*pair, 1) for pair in zip(self._readings, self._least, strict=True))
        return any(step and step.certainty > 0.5 for step in steps)

    def _new_follower(self) -> Follower:
        return Follower(
            self.plan.template, self.plan.period and self.plan.period / self.plan.grid.cell
        )

    def _judge(self, look: Look) -> Detection | None:
        self._record(look)
        self._still = (self._still + 1) * self._stands(look)
        if self._still >= _STILL_LOOKS:
            return self._detection("stopped", -math.inf, len(self._spans) - self._still)
        if detection := self._find_step():
            return detection
        if self._count % (_HISTORY // 2) == 0 and self._has_drifted() and not self.is_suspicious():
            self._learn_again()
        spacing = max(self.plan.spacing, self._thinning * (look.end - self._start))
        # Spaced looks come in fours, because a template may be longer than one of them.
        if spacing > 2 * (length := look.end - look.first) and self._count % 4 == 0:
            self._looker.pause(round(4 * (spacing - length)))
        return None

    def _stands(self, look: Look) -> bool:
        """Tell whether stirring is absent although it could show above the noise.

        The motion shows a crawl too. The variance still shows a stop in a fade, near the noise.
        """
        noise = look.noise / self._looker.grid.averaged
        return not _is_only_noise(look) and any(
            noise < 0.2 * usual * look.power
            and self._beyond_noise(spread, look) < _STILL_MOTION * usual * look.power
            for spread, usual in ((look.motion, self.plan.motion), (look.variance, self.plan.depth))
        )

    def _record(self, look: Look) -> None:
        noise = look.noise / self._looker.grid.averaged
        motion = max(look.motion - noise, look.motion / 4) / look.variance
        reading = _LookFigures(
            *_matched(self._follower.follow(look.amplitude)),
            power=math.log(look.power),
            speed=math.log(motion) / 2 + _SATURATION * min(motion, 1),
            depth=math.log(look.variance / look.power),
            noise=math.log(look.noise),
        )
        self._readings = np.column_stack([self._readings[:, 1 - _HISTORY :], reading])
        self._looks.append(look)
        self._spans.append((look.first, look.end))
        self._peak = max(self._peak, float(np.nanmax(look.amplitude)))
        self._count += 1

    def _find_step(self) -> Detection | None:
        rows = zip(_LookFigures._fields, self._readings, self._least, _FEWEST, strict=True)
        steps = {
            name: step
            for name, series, least, fewest in rows
            if (step := latest_step(series, least, int(fewest))) and step.certainty >= 1
        }
        if self.repeats and (detection := self._of_matches(steps)):
            return detection
        if self._follower.is_lost:
            return self._explained(self._last_match() + 1, pattern_changed=1.0)
        if self.repeats and "mismatch" in steps:
            place = steps["mismatch"].place
            before, after = (np.nanmedian(x) for x in np.split(np.exp(self._readings[2]), [place]))
            return self._explained(place, after - before) if after > before + 0.04 else None
        is_missing = self._follower.is_straying and self._follower.misses > 3
        # While the pattern is found, its matches name a cause better than these statistics do.
        names = ["noise"] if self.repeats and not is_missing else _LookFigures._fields[3:]
        plain = [steps[name] for name in names if name in steps]
        if not plain:
            return None
        return self._explained(max(plain, key=lambda step: step.certainty).place, float(is_missing))

    def _of_matches(self, steps: dict[str, Step]) -> Detection | None:
        """Return a change of level or speed, if the pattern still fits as well as it did."""
        told: list[tuple[float, Cause, Step]] = []
        if step := steps.get("matched_power"):
            told.append((abs(step.size) / _LEAST.matched_power, "level", step))
        if step := steps.get("matched_speed") or lasting_step(self._readings[1], _LASTING_SPEED):
            told.append((abs(step.size) / _LEAST.matched_speed, "speed", step))
        if not told:
            return None
        _, cause, step = max(told)
        before, after = np.split(self._readings[2], [step.place])
        best, usual = float(np.nanmin(after)), float(np.nanmedian(before))
        # A lower level fits worse only as far as the noise explains.
        if cause == "level" and best - usual > _LEAST.mismatch + max(-step.size, 0):
            return self._explained(step.place, math.exp(best) - math.exp(usual))
        # The templates that lay across the change were not found.
        begun = max(self._last_match(step.place) + 1, step.place - 3)
        if cause == "level":
            self._adopt_level(step, begun)
        detection = self._detection(cause, step.size, step.place, begun)
        return detection._replace(watch_goes_on=cause == "level")

    def _adopt_level(self, step: Step, begun: int) -> None:
        """Move the earlier readings to a new level, so that the next step shows at once."""
        mismatch, noise = (step_at(self._readings[row], step.place).size for row in (2, 6))
        shifts = _LookFigures(step.size, 0, mismatch, step.size, 0, 0, noise)
        self._readings[:, : step.place] += np.array(shifts)[:, None]
        self._readings[:, begun : step.place] = np.nan

    def _explained(self, place: int, pattern_changed: float) -> Detection | None:
        """Name the cause of a change from the looks' own statistics."""
        power, speed, depth, noise = (step_at(series, place) for series in self._readings[3:])
        if pattern_changed:
            look = self._looks[-1]
            is_noisy = look.noise / self._looker.grid.averaged > 0.1 * look.motion
            if abs(power.size) > _GROSS_POWER or (is_noisy and power.size < -_GROSS_POWER / 3):
                return self._detection("level", power.size, place)
            if abs(speed.size) > _GROSS_SPEED:
                return self._detection("speed", speed.size, place)
            if noise.size > 2 * _LEAST.noise + max(power.size, 0) and noise.certainty > 0.5:
                return self._detection("noise", noise.size, place)
            return self._detection("stirring", pattern_changed, place)

        def weight(step: Step, least: float) -> float:
            return step.certainty * (abs(step.size) >= least and step.certainty > 0.5)

        level_weight, speed_weight = weight(power, _LEAST.power), weight(speed, _LEAST.speed)
        is_drowned = _is_only_noise(self._looks[-1]) or abs(power.size) > 3 * abs(depth.size) + 1
        if level_weight and (is_drowned or abs(power.size) > _GROSS_POWER):
            return self._detection("level", power.size, place)
        if weight(depth, _LEAST.depth) > speed_weight:
            return self._detection("stirring", -math.expm1(-abs(depth.size)), place)
        if level_weight > speed_weight:
            return self._detection("level", power.size, place)
        # Where the sampling is coarse, faster stirring also reads as more noise.
        if speed_weight and abs(noise.size) < 8 * abs(speed.size):
            return self._detection("speed", speed.size, place)
        return self._detection("noise", noise.size, place) if weight(noise, _LEAST.noise) else None

    def _last_match(self, before: int | None = None) -> int:
        return int(np.flatnonzero(np.isfinite(self._readings[0, :before])).max(initial=0))

    def _detection(
        self, cause: Cause, size: float, place: int, begun: int | None = None
    ) -> Detection:
        """Describe a change that the look at `place` shows in full."""
        first, _ = self._spans[place if begun is None else begun]
        return Detection(cause, size, first, self._spans[place][1], self.position)

    def _has_drifted(self) -> bool:
        _, speed, mismatch = (row[np.isfinite(row)] for row in self._readings[:3, -_RELEARNT:])
        return bool(len(speed)) and (abs(np.median(speed)) > 0.04 or np.median(mismatch) > -2.5)

    def _learn_again(self) -> None:
        self._follower = self._new_follower()
        self._readings[:3] = np.nan
        for back, look in enumerate(self._looks, start=-len(self._looks)):
            self._readings[:3, back] = _matched(self._follower.follow(look.amplitude))


def _matched(match: Match | None) -> tuple[float, float, float]:
    if match is None:
        return math.nan, math.nan, math.nan
    return match.power, match.speed, math.log(match.mismatch + 0.01)


def _is_only_noise(look: Look) -> bool:
    return look.power < 4 * look.noise
