"""The live page: Bokeh plots that the browser refreshes from a small HTTP server."""

import json
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from ..acquire.wire.history import keep_newest
from ..acquire.wire.messages import EventMessage, Message, ResultMessage, SpectrumMessage
from ..config.stream_key import StreamKey
from .board import STREAMS_KEPT, Board, Feed
from .client import subscribe
from .pages import markup, plots
from .pages.curves import curves
from .pages.drawing import Drawing
from .pages.history import HistoryKey, StreamHistory, against_frequency, by_channel, history_key
from .readings import Plain, remarks
from .web import Route, serve

_MARKS_KEPT = 100
_JSON = "application/json"


@contextmanager
def serve_dashboard(
    addresses: str | Iterable[str],
    *,
    port: int = 0,
    host: str = "127.0.0.1",
    key: str | Path | None = None,
    truth: Plain | None = None,
) -> Iterator[str]:
    """Serve the page in the background, and yield its URL. Raises ValueError on bad arguments.

    `truth` holds a simulator's true values under a result's keys.
    """
    with subscribe(addresses, key=key) as subscription:
        view = _View(Board(subscription), truth)
        routes: dict[str, Route] = {
            "/": lambda _: ("text/html", markup.render("dashboard.html")),
            "/style.css": lambda _: ("text/css", markup.asset("style.css")),
            "/script.js": lambda _: ("text/javascript", markup.scripts("dashboard")),
            "/state.json": lambda query: (_JSON, json.dumps(view.state(dict(parse_qsl(query))))),
        }
        routes |= {f"/figures/{name}.json": partial(_figure, name) for name in plots.PLOTS}
        with serve(routes, host, port) as url, view.board.following(view.remember):
            yield url


@dataclass
class _ChamberHistory:
    """The trends, spectrograms and marks of one chamber. They outlast a restart of the daemon."""

    name: str = ""
    streams: dict[HistoryKey, StreamHistory] = field(default_factory=dict)
    marks: deque[Plain] = field(default_factory=lambda: deque(maxlen=_MARKS_KEPT))
    changes: int = 0

    def of(self, message: Plain) -> StreamHistory:
        """Return the history of a message's stream. The least recently used one may be dropped."""
        key = history_key(message)
        keep_newest(self.streams, key, self.streams.get(key) or StreamHistory(), STREAMS_KEPT)
        return self.streams[key]


class _View:
    def __init__(self, board: Board, truth: Plain | None) -> None:
        self.board = board
        self._truth = truth
        self._histories = {address: _ChamberHistory() for address in board.feeds}
        self._instance = uuid.uuid4().hex

    def remember(self, feed: Feed, message: Message) -> None:
        """Add a message to the chamber's history. The feed must already hold it."""
        history = self._histories[feed.address]
        if history.name != feed.name:
            history = self._histories[feed.address] = _ChamberHistory(feed.name)
        if isinstance(message, ResultMessage):
            result = feed.results[message.stream]
            history.of(result).trends.add(result)
        elif isinstance(message, SpectrumMessage):
            spectrum = feed.spectra[message.stream]
            history.of(spectrum).spectrogram.add(spectrum)
        elif isinstance(message, EventMessage) and message.code == "mark":
            history.marks.append(message.to_dict())
        else:
            return
        history.changes += 1

    def state(self, asked: dict[str, str]) -> dict[str, Any]:
        """Return what the page shows for the "chamber" and "carrier" that it asks for.

        The drawings are left out if the page's "revision" shows that it has them already.
        """
        with self.board.lock:
            feeds = {str(index): feed for index, feed in enumerate(self.board.feeds.values())}
            chamber = asked["chamber"] if asked.get("chamber") in feeds else "0"
            feed, carrier = feeds[chamber], asked.get("carrier")
            condition, result = feed.condition(), _chosen(feed, carrier)
            html = markup.render(
                "state.html",
                chambers=[(one, one.condition(), _only_result(one)) for one in feeds.values()],
                feed=feed,
                condition=condition,
                remarks=remarks(condition.reasons, result if condition.live else None),
                results=feed.ordered_results(),
                menu_value=_menu_value,
                result=result,
                truth=self._truth,
            )
            changes = self._histories[feed.address].changes
            subject = f"{self._instance} {chamber} {feed.run} {result and _menu_value(result)}"
            revision = f"{subject} {len(feed.results)} {changes}"
            drawings = None if revision == asked.get("revision") else self._drawings(feed, result)
        return {
            "html": html,
            "title": f"{condition.headline} – {feed.title} – stirscope",
            "live": condition.live,
            "subject": subject,
            "revision": revision,
            "drawings": drawings and {slot: plots.encode(one) for slot, one in drawings.items()},
        }

    def _drawings(self, feed: Feed, result: Plain | None) -> dict[str, Drawing]:
        drawings = {
            "spectrum": Drawing("spectrum", "Stir spectrum", note="Waiting for a spectrum."),
            "spectrogram": Drawing("spectrogram", "Spectrogram", note="Waiting for a spectrum."),
        }
        if result:
            stream, history = StreamKey.of(result), self._histories[feed.address]
            drawings |= history.of(result).trends.drawings(list(history.marks))
            if spectrum := feed.spectra.get(stream):
                drawings |= curves(spectrum)
                drawings["spectrogram"] = history.of(result).spectrogram.drawing()
            if same_channel := by_channel(feed.ordered_results()).get(stream.channel):
                drawings |= against_frequency(same_channel)
        return drawings


def _figure(name: str, _query: str) -> tuple[str, str]:
    return _JSON, json.dumps(plots.empty_figure(name))


def _menu_value(result: Plain) -> str:
    """Return the text that stands for a result's stream in the page's menu and address."""
    stream = StreamKey.of(result)
    return f"{stream.frequency} {stream.channel}" if stream.channel else str(stream.frequency)


def _chosen(feed: Feed, choice: str | None) -> Plain | None:
    """Return the latest result of the chosen stream. A carrier alone chooses its first channel."""
    results = feed.ordered_results()
    named = (one for one in results if choice in (_menu_value(one), str(one["frequency"])))
    return next(named, results[0] if results else None)


def _only_result(feed: Feed) -> Plain | None:
    return next(iter(feed.results.values())) if len(feed.results) == 1 else None
