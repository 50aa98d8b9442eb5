"""The live page: Bokeh plots that the browser refreshes from a small HTTP server."""

import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from ..acquire.log.timeline import Span
from ..acquire.log.times import to_seconds
from ..acquire.wire.messages import Message, ResultMessage, SpectrumMessage
from ..config.stream_key import StreamKey
from .board import Board, Feed
from .client import subscribe
from .pages import markup, plots
from .pages.curves import curves
from .pages.drawing import Drawing
from .pages.history import against_frequency, channel_groups
from .readings import Plain
from .recent import WINDOWS, RecentPast
from .remarks import remarks
from .web import Route, serve

_USUAL_WINDOW = "1 h"
_CHANGE_SHOWN_SECONDS = 600.0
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
        view = _View(Board(subscription), Path(key) if key else None, truth)
        routes: dict[str, Route] = {
            "/": lambda _: ("text/html", markup.render("dashboard.html")),
            "/style.css": lambda _: ("text/css", markup.asset("style.css")),
            "/script.js": lambda _: ("text/javascript", markup.scripts("dashboard")),
            "/state.json": lambda query: (_JSON, json.dumps(view.state(dict(parse_qsl(query))))),
        }
        routes |= {f"/figures/{name}.json": partial(_figure, name) for name in plots.PLOTS}
        with serve(routes, host, port) as url, view.board.following(view.remember):
            yield url


class _View:
    def __init__(self, board: Board, key: Path | None, truth: Plain | None) -> None:
        self.board = board
        self._key = key
        self._truth = truth
        self._pasts: dict[str, RecentPast] = {}
        self._instance = uuid.uuid4().hex

    def remember(self, feed: Feed, message: Message) -> None:
        """Add a message to the chamber's past. The feed must already hold it."""
        if isinstance(message, ResultMessage | SpectrumMessage):
            latest = feed.results if isinstance(message, ResultMessage) else feed.spectra
            content = latest[message.stream]
        else:
            content = message.to_dict()
        self._past(feed).take(message.topic, content, feed.status)

    def state(self, asked: dict[str, str]) -> dict[str, Any]:
        """Return what the page shows for the "chamber", "carrier" and "window" that it asks for.

        The drawings are left out if the page's "revision" shows that it has them already.
        """
        with self.board.lock:
            feeds = {str(index): feed for index, feed in enumerate(self.board.feeds.values())}
            chamber = asked["chamber"] if asked.get("chamber") in feeds else "0"
            window = asked["window"] if asked.get("window") in WINDOWS else _USUAL_WINDOW
            feed, carrier = feeds[chamber], asked.get("carrier")
            condition, result, past = feed.condition(), _chosen(feed, carrier), self._past(feed)
            spans = past.timeline(WINDOWS[window])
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
                spans=spans,
                marks=list(past.marks),
                change=_recent_change(past, spans),
                windows=WINDOWS,
                window=window,
            )
            stream = result and _menu_value(result)
            subject = f"{self._instance} {chamber} {feed.run} {stream} {window}"
            # During an outage the trends follow the timeline, every few seconds.
            clock = spans and spans[-1].end // 5
            revision = f"{subject} {len(feed.results)} {past.revision} {clock}"
            drawings = None
            if revision != asked.get("revision"):
                drawings = self._drawings(feed, result, window, spans)
        return {
            "html": html,
            "title": f"{condition.headline} – {feed.title} – stirscope",
            "live": condition.live,
            "subject": subject,
            "revision": revision,
            "drawings": drawings and {slot: plots.encode(one) for slot, one in drawings.items()},
        }

    def _past(self, feed: Feed) -> RecentPast:
        """Return a feed's past, which begins afresh if another chamber has taken its address."""
        if feed.address not in self._pasts or self._pasts[feed.address].name != feed.name:
            self._pasts[feed.address] = RecentPast(feed, self._key, self.board.lock)
        return self._pasts[feed.address]

    def _drawings(
        self, feed: Feed, result: Plain | None, window: str, spans: list[Span]
    ) -> dict[str, Drawing]:
        drawings = {
            "spectrum": Drawing("spectrum", "Stir spectrum", note="Waiting for a spectrum."),
            "spectrogram": Drawing("spectrogram", "Spectrogram", note="Waiting for a spectrum."),
        }
        if not result:
            return drawings
        past, during = self._past(feed), (spans[0].start, spans[-1].end) if spans else None
        if spectrum := feed.spectra.get(StreamKey.of(result)):
            drawings |= curves(spectrum)
            drawings["spectrogram"] = past.of(result).spectrogram.drawing()
        small = past.of(result).trends[window].drawings(list(past.marks), feed.limits, during)
        for group in channel_groups(feed.ordered_results()):
            if any(member is result for member in group):
                small |= against_frequency(group, limits=feed.limits)
        for slot, drawing in small.items():
            drawings[slot] = replace(drawing, small=True, note=drawing.note and "No value.")
        return drawings


def _recent_change(past: RecentPast, spans: list[Span]) -> Plain | None:
    """Return the latest change with its `age` in seconds, for as long as it is news."""
    for event in reversed(past.marks):
        if event["code"] == "change" and spans:
            age = spans[-1].end - to_seconds(event["time"])
            unnoticed = event["details"].get("ago", 0)
            return {**event, "age": age + unnoticed} if 0 <= age < _CHANGE_SHOWN_SECONDS else None
    return None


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
