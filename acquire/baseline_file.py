"""The file that keeps a chamber's known good state, with an entry for each stream."""

import math
import os
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ..analysis.baseline import State
from .wire.messages import describe_first_error, format_time

_MOST_BYTES = 2**27
_SAME_CARRIER = 1e-7
_LARGEST = 1e100
"""The comparison takes squares and sums of a baseline's numbers, which must not overflow."""


@dataclass(frozen=True)
class Baseline:
    """The known good state of each stream."""

    __pydantic_config__ = ConfigDict(allow_inf_nan=False)

    stirscope_baseline: Literal[1]
    """The version of the file's format."""
    streams: Sequence[State] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Baseline":
        """Read a file. Raises ValueError with the cause."""
        try:
            with path.open("rb") as file:
                baseline = _adapter().validate_json(file.read(_MOST_BYTES).removeprefix(BOM_UTF8))
        except OSError as error:
            raise ValueError(f"cannot read the baseline {path}: {error.strerror}") from None
        except ValidationError as error:
            cause = " ".join(describe_first_error(error).split())
        else:
            if all(abs(x) < _LARGEST for state in baseline.streams for x in _numbers(state)):
                return baseline
            cause = "a number is far too large"
        raise ValueError(f"{path} is not a baseline, or is damaged ({cause})")

    def write(self, path: Path) -> None:
        """Replace a file at one stroke, so that a crash leaves the old one. Raises ValueError."""
        partial = path.with_name(f"{path.name}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(_adapter().dump_json(self))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            raise ValueError(f"cannot write the baseline {path}: {error.strerror}") from None

    def with_states(self, states: Sequence[State]) -> "Baseline":
        """Return a baseline in which these states replace those of their streams.

        Raises ValueError if one of them is not fit to be compared with.
        """
        counts = Counter(map(_identity, states))
        for state in states:
            if counts[_identity(state)] > 1:
                raise ValueError("several results are of one carrier and channel: choose one")
        if not states or not all(state.is_stirred for state in states):
            raise ValueError("there is no stirred signal to keep as a baseline")
        if any(state.figures["level_db"].value is None for state in states):
            raise ValueError("there are no figures to keep as a baseline: measure for longer")
        saved = format_time(datetime.now(UTC))
        others = [state for state in self.streams if _identity(state) not in counts]
        return Baseline(1, [*others, *(state.to_keep(saved) for state in states)])

    def state_of(self, now: State) -> State | None:
        """Return the baseline of a stream. An unnamed carrier or channel fits the only one."""
        fitting = [then for then in self.streams if _fits(now, then)]
        exact = [then for then in fitting if _identity(then) == _identity(now)]
        return (exact or fitting)[0] if exact or len(fitting) == 1 else None


@cache
def _adapter() -> TypeAdapter[Baseline]:
    return TypeAdapter(Baseline)


def _numbers(state: State) -> Iterator[float]:
    """Yield the numbers that a comparison calculates with."""
    for figure in state.figures.values():
        yield from filter(None, (figure.value, figure.low, figure.high, figure.scatter))
    for landmark in state.pattern:
        yield from landmark


def _identity(state: State) -> tuple[float | None, str | None, str, str]:
    return state.frequency, state.channel, state.input, state.axis_unit


def _fits(now: State, then: State) -> bool:
    carriers = now.frequency or then.frequency or 0, then.frequency or now.frequency or 0
    return (
        math.isclose(*carriers, rel_tol=_SAME_CARRIER)
        and (now.channel or then.channel) == (then.channel or now.channel)
        and (now.input, now.axis_unit) == (then.input, then.axis_unit)
    )
