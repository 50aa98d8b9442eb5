"""The present state of each daemon that a view follows."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from ..acquire.wire.history import keep_newest
from ..acquire.wire.messages import (
    EventMessage,
    Judgement,
    Message,
    ResultMessage,
    StatusMessage,
    Verdict,
    worst,
)
from ..analysis.result import Cause
from ..config.stream_key import StreamKey
from .client import SILENCE, Subscription, receive_packet
from .readings import Limits, Plain, in_stream_order, limits_of
from .remarks import remarks

_EVENTS_KEPT = 20
STREAMS_KEPT = 1000
_POLL_SECONDS = 0.1


class Condition(NamedTuple):
    """A chamber's state, as the banner of a view shows it."""

    verdict: Verdict
    headline: str
    reasons: list[str]
    live: bool = False
    """Whether the last results still hold."""


@dataclass
class Feed:
    """The latest status, results, spectra and events from the daemon at one address."""

    address: str
    name: str = ""
    status: StatusMessage | None = None
    results: dict[StreamKey, Plain] = field(default_factory=dict)
    """The latest result of each stream. The most recent one is the last item."""
    spectra: dict[StreamKey, Plain] = field(default_factory=dict)
    events: deque[Plain] = field(default_factory=lambda: deque(maxlen=_EVENTS_KEPT))
    changes: Counter[str] = field(default_factory=Counter)
    """How many changes of each cause have been heard."""
    heard: float = -math.inf
    run: str = ""
    stopped: bool = False

    @property
    def title(self) -> str:
        """The daemon's name, or its address until it is heard."""
        return self.name or self.address

    @property
    def up(self) -> bool:
        """Whether the daemon is running and can be heard."""
        return not self.stopped and time.monotonic() - self.heard <= SILENCE

    def take(self, message: Message) -> None:
        """Update the state from the next message."""
        if message.run != self.run:
            self.run, self.status, self.stopped = message.run, None, False
            self.results, self.spectra = {}, {}
        self.name, self.heard = message.source, time.monotonic()
        if isinstance(message, StatusMessage):
            self.status = message
            measured = set(message.frequencies)
            for latest in (self.results, self.spectra):
                for abandoned in [key for key in latest if key.frequency not in measured]:
                    del latest[abandoned]
        elif isinstance(message, EventMessage):
            self.events.append(message.to_dict())
            self.stopped |= message.code == "stopped"
            if message.code == "change" and message.details.get("cause") in get_args(Cause):
                self.changes[str(message.details["cause"])] += message.count
        else:
            latest = self.results if isinstance(message, ResultMessage) else self.spectra
            keep_newest(latest, message.stream, message.to_dict(), STREAMS_KEPT)

    def recall(self, earlier: Iterable[Plain]) -> None:
        """Take results from before the first one heard, for streams that have none yet."""
        measured = self.status.frequencies if self.status else ()
        found = {StreamKey.of(one): one for one in earlier if one["frequency"] in measured}
        self.results = {key: found[key] for key in found if key not in self.results} | self.results

    def ordered_results(self) -> list[Plain]:
        """Return the latest results in order of carrier and channel."""
        return in_stream_order(self.results.values())

    @property
    def limits(self) -> Limits:
        """The limits by which the daemon judges."""
        return limits_of(self.status.settings) if self.status else {}

    def log_alert(self) -> str:
        """Return a sentence if the daemon's log is failing, which its verdict does not show."""
        if not (self.up and self.status and self.status.log == "failing"):
            return ""
        lost = self.status.counters.unlogged_messages
        fate = f"{lost:,} messages are lost" if lost else "Messages wait in memory for a while"
        return f"The quality log cannot be written. {fate}."

    def condition(self) -> Condition:
        """Return the daemon's verdict, or what keeps it from having one."""
        status = self.status
        if not self.run:
            advice = "Is it running, and does it need --key?"
            return _unknown("Waiting", f"No daemon has been heard at {self.address}. {advice}")
        if self.stopped:
            return _unknown("Daemon stopped", f"The daemon at {self.address} has shut down.")
        if not self.up:
            silence = time.monotonic() - self.heard
            return _unknown("Daemon lost", f"Nothing from {self.address} for {silence:.0f} s.")
        if status is None or (status.data_age is None and not status.stale):
            return Condition("unknown", "Starting", ["The first results are on their way."], True)
        if status.stale:
            age = [f"The last samples came {status.data_age:.0f} s ago."] if status.data_age else []
            headline = "Stale data" if status.connected else "No instrument"
            return Condition("unknown", headline, [*status.verdict_reasons, *age])
        if status.counters.disconnections and not status.connected:
            return _unknown("No instrument", "The instrument has stopped answering the daemon.")
        reasons = remarks(status.verdict_reasons)
        return Condition(status.verdict, status.verdict.title(), reasons, live=True)


class Board:
    """A feed for each address of a subscription. Other threads read them under `lock`."""

    def __init__(self, subscription: Subscription) -> None:
        self.subscription = subscription
        self.feeds = {address: Feed(address) for address in subscription.addresses}
        self.lock = threading.Lock()

    def receive(self) -> tuple[Feed, Message] | None:
        """Wait briefly for a message, and update its daemon's feed."""
        if (received := receive_packet(self.subscription, _POLL_SECONDS)) is None:
            return None
        feed, message = self.feeds[received[0]], received[1].message
        with self.lock:
            feed.take(message)
        return feed, message

    def judgement(self) -> Judgement:
        """Return the worst verdict over the daemons. One that cannot be heard is unknown."""
        conditions = [(feed.title, feed.condition()) for feed in self.feeds.values()]
        return worst(
            Judgement(condition.verdict, [f"{title}: {reason}" for reason in condition.reasons])
            for title, condition in conditions
        )

    @contextmanager
    def following(self, listener: Callable[[Feed, Message], None] | None = None) -> Iterator[None]:
        """Receive on a background thread, and call `listener` with each message under `lock`."""
        stop = threading.Event()

        def follow() -> None:
            while not stop.is_set():
                if (received := self.receive()) and listener:
                    with self.lock:
                        listener(*received)

        thread = threading.Thread(target=follow, name="board", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def _unknown(headline: str, reason: str) -> Condition:
    return Condition("unknown", headline, [reason])
