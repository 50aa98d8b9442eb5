"""The one form that arrays, tables and folders of stepped measurements are read into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..reading import MAX_STREAMS, Array, require_at_most
from ..text.columns import describe, words

AxisRole = Literal["position", "frequency", "time", "run", "channel"]
"""What changes along an axis. A `position` is the stirrer's, and a `run` repeats a measurement."""

CHANNEL_WORDS = (
    "antennas?|ant|probes?|sensors?|ax[ie]s|components?|comp|pol|polari[sz]ations?|ports?"
    "|channels?|ch|receivers?|rx|tx|locations?|loc|places?|corners?"
)
_CHANNEL_NAME = re.compile(
    rf"((field|e|measurement) )?({CHANNEL_WORDS})"
    rf"( ({CHANNEL_WORDS}|pos|positions?|points?|numbers?|no|nr|id|index|names?|labels?))*"
)
_PROBE_AXIS = re.compile(r"(.*\b(axis|axes|comp|components?|pol\w*) )?([eh] ?)?(?P<axis>[xyz])")
_PROBE_POSITION = re.compile(r"(probe|loc|place|corner|point|pos|p ?\d|[xyz] \S*\d).*")
_ROLES: dict[str | None, AxisRole] = {
    "stirrer": "position",
    "angle": "position",
    "frequency": "frequency",
    "time": "time",
    "sweep": "run",
}
_NEARLY_FULL = 0.75


@dataclass(frozen=True)
class Axis:
    """Says where each value of a grid lies in one respect, such as its frequency."""

    role: AxisRole
    labels: Array
    """Numbers that broadcast to the shape of the values. NaN marks a value that has no place."""
    unit: Literal["deg", "Hz"] | None = None
    """None if the labels only count."""
    texts: Sequence[str] = ()
    """For a run or a channel, the name that each label stands for, such as "antenna 2"."""

    @classmethod
    def further(cls, name: str, values: Array, texts: Sequence[str] = ()) -> "Axis":
        """Return an axis of channels. `values` are numbers or texts, or else index `texts`."""
        distinct, codes = np.unique(values, return_inverse=True)
        require_at_most(len(distinct), MAX_STREAMS, f"channels in {name!r}")
        names = [_text(value, texts) for value in distinct.tolist()]
        if len(names) == 3 and not texts and values.dtype.kind != "U" and _is_probe_axis(name):
            names = list("xyz")
        return cls("channel", codes.reshape(values.shape), texts=[_named(name, n) for n in names])


@dataclass(frozen=True)
class Quantity:
    """What was measured."""

    channel: str | None = None
    """Its name, such as "S21", where that tells it from other signals."""
    level_unit: str | None = None
    """The unit of 10·log₁₀ of its power, such as "dB" or "dBW", where it is known."""


@dataclass(frozen=True)
class Grid:
    """An array of field or linear power, with named axes.

    In a long table, all axes run along the rows. In an array, each runs along a dimension.
    """

    values: Array
    axes: list[Axis]
    quantity: Quantity = Quantity()
    companions: dict[str, Array] = field(default_factory=dict)
    """What else was saved at each reading, by its name in `Revolutions`. They broadcast too."""

    def axis(self, role: AxisRole) -> Axis | None:
        """Return the first axis that has a role."""
        return next((axis for axis in self.axes if axis.role == role), None)


def axis_role(name: str) -> AxisRole | None:
    """Return what a vector or an axis of this name labels, if the name says so."""
    if _CHANNEL_NAME.fullmatch(" ".join(words(name))):
        return "channel"
    return _ROLES.get(describe(name).role)


def combined(codes: Array, labels: Array) -> Array:
    """Number the distinct pairs of a code, which counts from 0, and a label."""
    distinct, places = np.unique(labels, return_inverse=True)
    pairs = codes * len(distinct) + places.reshape(labels.shape)
    return np.unique(pairs, return_inverse=True)[1].reshape(pairs.shape)


def separating(known: Sequence[Array], candidates: Sequence[Array]) -> list[int]:
    """Return the indices of the candidates that are further axes. Each array labels the readings.

    A further axis tells readings apart that the known axes do not, and does so throughout. A
    temperature or a time stamp does not.
    """
    places = channels = np.zeros(len(known[0]), int)
    for labels in known:
        places = combined(places, labels)
    found = []
    for index, labels in enumerate(candidates):
        finer, more = combined(places, labels), combined(channels, labels)
        gain = (finer.max() + 1) / (places.max() + 1)
        if gain > 1.2 and gain >= _NEARLY_FULL * (more.max() + 1) / (channels.max() + 1):
            places, channels = finer, more
            found.append(index)
    return found


def channel_name(parts: Sequence[str | None]) -> str | None:
    """Join a signal's name and its places on further axes, as in "S21, antenna 2"."""
    return ", ".join(filter(None, parts)) or None


def probe_place(channel: str | None) -> tuple[str | None, str | None]:
    """Return the probe's position and its axis, x, y or z, as far as a channel's name has them."""
    parts = (channel or "").split(", ")
    axes = {part: found["axis"] for part in parts if (found := _PROBE_AXIS.fullmatch(part.lower()))}
    places = [part for part in parts if part not in axes and _PROBE_POSITION.match(part.lower())]
    return channel_name(places), next(iter(axes.values()), None)


def _is_probe_axis(name: str) -> bool:
    return bool(_PROBE_AXIS.fullmatch(f"{' '.join(words(name))} x")) and "pol" not in name.lower()


def _text(value: float | str, texts: Sequence[str]) -> str:
    if isinstance(value, str):
        return value
    if not np.isfinite(value):
        return "unknown"
    return texts[int(value)] if texts else f"{value:.10g}"


def _named(name: str, text: str) -> str:
    """Put the name of the axis before a label, unless the label says enough by itself."""
    name = " ".join(re.sub(r"[(\[].*|[_-]", " ", name).lower().split())
    is_clear = name in ("", "channel") or text.lower().startswith(name)
    if re.fullmatch(r"(?i)[eh]?[xyz]|s\d\d", text) or (is_clear and text[:1].isalpha()):
        return text
    return f"{name} {text}".strip()
