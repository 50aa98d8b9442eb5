"""The recent past of a chamber, as the dashboard remembers it."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..acquire.log.timeline import Beat, RunTimeline, Span, combine, longest_pause
from ..acquire.log.times import to_seconds
from ..acquire.wire.control import NoAnswerError, ask
from ..acquire.wire.history import keep_newest
from ..acquire.wire.messages import StatusMessage, decode
from ..config.address import Address
from .board import STREAMS_KEPT, Feed
from .client import SILENCE
from .pages.history import FigureTrends, HistoryKey, Spectrogram, history_key
from .pages.timeline import MARKED_CODES
from .readings import Plain

WINDOWS = {"5 min": 300.0, "1 h": 3600.0, "All": math.inf}
"""The lengths of time in seconds that the page can show, by name."""
_MARKS_KEPT = 200
_SPANS_KEPT = 5000
_MOST_WAITING = 5000
_MOST_FETCHED = 10_000
_ANSWER_SECONDS = 2.0


@dataclass
class RecentStream:
    """The trends and the spectrogram of one stream."""

    trends: dict[str, FigureTrends] = field(
        default_factory=lambda: {name: FigureTrends(length) for name, length in WINDOWS.items()}
    )
    spectrogram: Spectrogram = field(default_factory=Spectrogram)


class RecentPast:
    """The trends, spectrograms, marks and timeline of one chamber. They outlast a restart.

    What a run published before it was first heard is fetched from the daemon, where it answers.
    Call the methods under `lock`.
    """

    def __init__(self, feed: Feed, key: Path | None, lock: threading.Lock) -> None:
        self.name = feed.name
        self.marks: deque[Plain] = deque(maxlen=_MARKS_KEPT)
        self.revision = 0
        """It rises whenever a drawing may have changed."""
        self._feed, self._key, self._lock = feed, key, lock
        self._streams: dict[HistoryKey, RecentStream] = {}
        self._earlier: list[Span] = []
        self._run = ""
        self._timeline: RunTimeline | None = None
        self._waiting: list[tuple[str, Plain]] | None = None
        """A new run's messages, which wait until those before them have been fetched."""
        self._asked = False
        self._time, self._heard = 0.0, time.monotonic()

    def of(self, message: Plain) -> RecentStream:
        """Return the past of a message's stream. The least recently used one may be dropped."""
        key = history_key(message)
        keep_newest(self._streams, key, self._streams.get(key) or RecentStream(), STREAMS_KEPT)
        return self._streams[key]

    def take(self, topic: str, message: Plain, status: StatusMessage | None) -> None:
        """Take the next message. `status` is the latest of its run."""
        if message["run"] != self._run:
            self._catch_up([], math.inf)
            self._earlier = self._spans(to_seconds(message["time"]))[-_SPANS_KEPT:]
            self._run, self._timeline, self._waiting, self._asked = message["run"], None, [], False
        if self._waiting is None:
            self._add(topic, message)
            return
        self._waiting.append((topic, message))
        first = self._waiting[0][1]["sequence"]
        if not first or (status and not status.control_port) or self._waiting[_MOST_WAITING:]:
            self._catch_up([], math.inf)
        elif status and not self._asked:
            self._asked = True
            threading.Thread(target=self._fetch, args=(status, first), daemon=True).start()

    def timeline(self, window: float) -> list[Span]:
        """Return the spans of the last `window` seconds, by the daemon's clock."""
        silence = time.monotonic() - self._heard
        now = self._time + (silence if silence > SILENCE else 0)
        if not (spans := self._spans(now)):
            return []
        return combine(spans, max(now - window, min(span.start for span in spans)), now)

    def _spans(self, now: float) -> list[Span]:
        if not self._timeline:
            return self._earlier
        spans = self._earlier + self._timeline.spans(self._time, measuring=True)
        return [*spans, Span(self._time, now, "no data")]

    def _add(self, topic: str, message: Plain) -> None:
        moment = to_seconds(message["time"])
        timeline = self._timeline = self._timeline or RunTimeline(moment, math.inf)
        # Statuses come every second, so they tell of every outage that is heard as it happens.
        unheard = timeline.longest_pause == math.inf and moment - self._time > SILENCE
        if unheard or (topic == "status" and message["stale"]):
            timeline.interrupt("No data came.")
        self._time, self._heard = moment, time.monotonic()
        timeline.forget(_SPANS_KEPT)
        if topic == "result":
            timeline.add_result(Beat.of(message))
            for trends in self.of(message).trends.values():
                trends.add(message)
        elif topic == "spectrum":
            self.of(message).spectrogram.add(message)
        elif topic == "event":
            timeline.add_event(message)
            if message["code"] in MARKED_CODES:
                self.marks.append(message)
        self.revision += topic != "status"

    def _fetch(self, status: StatusMessage, until: int) -> None:
        """Fetch the run's results and events before a sequence number, on a thread of its own."""
        control = str(Address.parse(self._feed.address)._replace(port=status.control_port or 0))
        fetched: deque[tuple[str, Plain]] = deque(maxlen=_MOST_FETCHED)
        first = 0
        try:
            while first < until:
                page: dict[str, Any] = {"run": status.run, "first": first, "last": until - 1}
                reply, frames = ask(
                    control, "history", key=self._key, timeout=_ANSWER_SECONDS, **page
                )
                pairs = zip(frames[::2], frames[1::2], strict=True)
                # The daemon holds too few spectra for a spectrogram.
                messages = (decode(pair) for pair in pairs if pair[0] != b"spectrum")
                fetched += [(message.topic, message.to_dict()) for message in messages]
                first = max(first, int(reply["last"])) + 1
        except (NoAnswerError, ValueError, KeyError, TypeError):
            fetched.clear()  # The page then begins with what it has heard.
        with self._lock:
            if status.run == self._run:
                self._catch_up(list(fetched), longest_pause(status.settings))
                self._feed.recall(message for topic, message in fetched if topic == "result")

    def _catch_up(self, fetched: list[tuple[str, Plain]], pause: float) -> None:
        if (waiting := self._waiting) is None:
            return
        self._waiting = None
        if fetched:
            self._timeline = RunTimeline(to_seconds(fetched[0][1]["time"]), pause)
        for message in fetched + waiting:
            self._add(*message)
        if self._timeline:
            self._timeline.longest_pause = math.inf
