"""The messages that a daemon publishes, and their form on the wire. See docs/wire.md."""

import json
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import MISSING, dataclass, field, fields
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import AwareDatetime, Field, PlainSerializer, TypeAdapter, ValidationError
from pydantic_core import PydanticSerializationError, from_json, to_json

from ...analysis.figures import FIGURES
from ...analysis.result import Estimate, Result, Spectrum, to_plain
from ...config.stream_key import StreamKey

VERSION = 1
MAX_MESSAGE_BYTES = 2**20

Topic = Literal["result", "spectrum", "status", "event"]
Verdict = Literal["pass", "warn", "fail", "unknown"]
Level = Literal["info", "warning", "error"]


class Judgement(NamedTuple):
    """A verdict, and why it is not a pass."""

    verdict: Verdict
    reasons: list[str]

    @property
    def severity(self) -> int:
        """A rank that is 0 for a pass, and higher for a worse verdict."""
        return ("pass", "warn", "unknown", "fail").index(self.verdict)


def worst(judgements: Iterable[Judgement]) -> Judgement:
    """Return the worst verdict, with all the reasons in order of severity."""
    ordered = sorted(judgements, key=lambda judgement: judgement.severity, reverse=True)
    reasons = [reason for judgement in ordered for reason in judgement.reasons]
    return Judgement(ordered[0].verdict if ordered else "pass", reasons)


def format_time(time: datetime) -> str:
    """Return ISO 8601 in UTC, of fixed width so that texts sort as their times do."""
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


Time = Annotated[AwareDatetime, PlainSerializer(format_time)]


class WireError(ValueError):
    """The frames are not a message that this version can read."""


@dataclass(frozen=True, kw_only=True)
class Envelope:
    """What every message holds."""

    topic: ClassVar[Topic]
    _received: ClassVar[dict[str, Any] | None] = None
    """`decode` sets this on a message, to the JSON object from which it was read."""
    version: int = VERSION
    source: str
    """The daemon's `name`."""
    run: str
    """Unique to one start of the daemon."""
    sequence: Annotated[int, Field(ge=0, lt=2**62)]
    """Counts the run's messages from 0, over all topics."""
    time: Time

    def to_dict(self) -> dict[str, Any]:
        """Return the message as it is on the wire, including keys that are unknown here."""
        known = adapter(self.topic).dump_python(self, mode="json")
        return _with_unknown_keys(known, self._received)


@dataclass(frozen=True, kw_only=True)
class StreamEnvelope(Envelope):
    """What every message about one stream holds."""

    frequency: float | None = None
    """The carrier in Hz, where known."""
    channel: str | None = None
    """The measured parameter, such as "S21", where known."""

    @property
    def stream(self) -> StreamKey:
        """The source, carrier and channel that the message is about."""
        return StreamKey(self.source, self.frequency, self.channel)


@dataclass(frozen=True, kw_only=True)
class ResultMessage(StreamEnvelope, Result):
    """The figures of one stream, and the verdict on them."""

    topic: ClassVar[Topic] = "result"
    memory: float | None = None
    """How far back the averages reach, in axis units; None for everything."""
    verdict: Verdict = "unknown"
    verdict_reasons: list[str] = field(default_factory=list)
    channel_correlations: dict[str, Estimate] = field(default_factory=dict)
    """|ρ| between this stirred field and that of each other channel of the same sweeps."""

    def to_dict(self) -> dict[str, Any]:
        known = Result.to_dict(self) | {"time": format_time(self.time)}
        return _with_unknown_keys(known, self._received)


@dataclass(frozen=True, kw_only=True)
class SpectrumMessage(StreamEnvelope, Spectrum):
    """The curves of one stream."""

    topic: ClassVar[Topic] = "spectrum"


@dataclass
class Counters:
    """Totals since the start. Input samples are analysed, invalid, overrun or still buffered."""

    input_samples: int = 0
    analysed_samples: int = 0
    invalid_samples: int = 0
    """Samples that arrived but could not be used, such as NaN."""
    overrun_samples: int = 0
    """Samples that found the ring buffer full."""
    discarded_samples: int = 0
    """Samples that the driver threw away after a fault. They are not among the input."""
    gaps: int = 0
    """Breaks between blocks, the dead time between sweeps included."""
    disconnections: int = 0
    dropped_events: int = 0
    """Events that found the ring buffer full."""
    bad_requests: int = 0
    refused_connections: int = 0
    """Peers that sent stray bytes or had no allowed key."""
    log_failures: int = 0
    unlogged_messages: int = 0
    """Messages that were dropped because the log was failing and its queue was full."""
    recorded_samples: int = 0
    unrecorded_samples: int = 0
    """Samples that were to be recorded, but the disk was too slow or failed."""


@dataclass(frozen=True)
class StirrerStatus:
    """What the stirrer's controller last said; None while it does not answer."""

    angle: float | None = None
    """In degrees."""
    speed: float | None = None
    """In degrees per second."""


@dataclass(frozen=True, kw_only=True)
class StatusMessage(Envelope):
    """The daemon's health, once a second."""

    topic: ClassVar[Topic] = "status"
    started: Time
    software: str = ""
    """The version of stirscope."""
    connected: bool = False
    """Whether the instrument answers."""
    identity: str | None = None
    driver: str | None = None
    frequency: float | None = None
    """The newest block's carrier, in Hz."""
    frequencies: list[float | None] = field(default_factory=list)
    """The carriers that have an estimate now."""
    channels: list[str | None] = field(default_factory=list)
    """The channels that have an estimate now."""
    sample_rate: float | None = None
    """The newest block's sample rate, in Hz."""
    data_age: float | None = None
    """Seconds since the newest block arrived."""
    stale: bool = False
    """Whether the next block is overdue, so that the last results no longer hold."""
    verdict: Verdict = "unknown"
    """The worst verdict of all streams."""
    verdict_reasons: list[str] = field(default_factory=list)
    stirrer: StirrerStatus | None = None
    recording: bool = False
    log: Literal["off", "ok", "failing"] = "off"
    buffered_samples: int = 0
    buffer_fill: float = 0.0
    """The share of the ring buffer that is in use, from 0 to 1."""
    counters: Counters = field(default_factory=Counters)
    control_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class EventMessage(Envelope):
    """Something that happened, such as a lost connection or an operator's mark."""

    topic: ClassVar[Topic] = "event"
    code: str
    message: str
    level: Level = "info"
    lost_samples: int = 0
    count: int = 1
    """How many events this one stands for. A flood with one code is merged into its last event."""
    details: dict[str, str | float] = field(default_factory=dict)


Message = ResultMessage | SpectrumMessage | StatusMessage | EventMessage
MESSAGE_TYPES: dict[str, type[Message]] = {
    kind.topic: kind for kind in (ResultMessage, SpectrumMessage, StatusMessage, EventMessage)
}


class Packet(NamedTuple):
    """A message with the JSON that carries it."""

    message: Message
    body: bytes


@cache
def adapter(topic: str) -> TypeAdapter[Any]:
    """Return the pydantic adapter that validates a topic's messages and gives their schema."""
    return TypeAdapter(MESSAGE_TYPES[topic])


def encode(message: Message) -> list[bytes]:
    """Return the two frames of a message."""
    return [message.topic.encode(), serialise(message.to_dict())]


def serialise(content: dict[str, Any]) -> bytes:
    """Return strict JSON in UTF-8. Undecodable bytes, as a path may have, become "?"."""
    try:
        return to_json(content, inf_nan_mode="null")
    except PydanticSerializationError:
        text = json.dumps(content, ensure_ascii=False).encode(errors="replace")
        return to_json(json.loads(text), inf_nan_mode="null")


def decode(frames: Sequence[bytes]) -> Message:
    """Return the message in two frames. Raises WireError.

    A figure that the message lacks has no value. Unknown keys are kept for `to_dict`.
    """
    if len(frames) != 2:
        raise WireError(f"a message has 2 frames, not {len(frames)}")
    topic = frames[0].decode(errors="replace")
    if topic not in MESSAGE_TYPES:
        raise WireError(f"unknown topic {topic[:40]!r}")
    content = parse_object(frames[1], MAX_MESSAGE_BYTES)
    try:
        message: Message = adapter(topic).validate_python(_without_null_figures(content))
    except ValidationError as error:
        raise WireError(describe_first_error(error)) from None
    object.__setattr__(message, "_received", content)
    return message


def with_defaults(topic: Topic, content: dict[str, Any]) -> dict[str, Any]:
    """Return a logged message with the optional keys that it lacks, as `decode` would fill them."""
    return _defaults(topic) | _without_null_figures(content)


@cache
def _defaults(topic: Topic) -> dict[str, Any]:
    defaults = {
        item.name: item.default if item.default_factory is MISSING else item.default_factory()
        for item in fields(MESSAGE_TYPES[topic])
    }
    return {name: to_plain(value) for name, value in defaults.items() if value is not MISSING}


def _without_null_figures(content: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in content.items() if item is not None or key not in FIGURES}


def _with_unknown_keys(known: dict[str, Any], received: object) -> dict[str, Any]:
    """Return `known`, and at every depth the keys that only `received` has."""
    if not isinstance(received, dict):
        return known
    merged = {key: _merged_item(item, received.get(key)) for key, item in known.items()}
    return merged | {key: deepcopy(item) for key, item in received.items() if key not in known}


def _merged_item(known: Any, received: object) -> Any:
    if isinstance(known, dict):
        return _with_unknown_keys(known, received)
    holds_objects = isinstance(known, list) and known and isinstance(known[0], dict)
    if holds_objects and isinstance(received, list) and len(received) == len(known):
        return list(map(_merged_item, known, received))
    return known


def describe_first_error(error: ValidationError) -> str:
    """Return one line that names the first wrong key and says what is wrong with it."""
    first = error.errors()[0]
    return f"{'.'.join(map(str, first['loc']))}: {first['msg']}".lstrip(": ")[:300]


def parse_object(body: bytes, limit: int) -> dict[str, Any]:
    """Parse a frame as a JSON object. Raises WireError if it is too large or of another version."""
    if len(body) > limit:
        raise WireError(f"{len(body)} bytes are more than the limit of {limit}")
    try:
        content = from_json(body, allow_inf_nan=False)
    except ValueError as error:
        raise WireError(f"not JSON: {error}") from None
    if not isinstance(content, dict):
        raise WireError("not a JSON object")
    if content.get("version") != VERSION:
        raise WireError(f"version {content.get('version')!r:.20} is not the known one, {VERSION}")
    return content
