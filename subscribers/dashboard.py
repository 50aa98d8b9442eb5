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

from ..acquire.wire.messages import EventMessage, Message, ResultMessage, SpectrumMessage
from .board import CARRIERS_KEPT, Board, Feed
from .client import subscribe
from .pages import markup, plots
from .pages.curves import curves
from .pages.drawing import Drawing
from .pages.history import Spectrogram, Trend, against_frequency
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
        routes |= {f"/figures/{name}.json": partial(_figure, name) for name in plots.FIGURES}
        with serve(routes, host, port) as url, view.board.following(view.note):
            yield url


@dataclass
class _Past:
    """What was heard of one chamber. It outlasts a restart of the daemon."""

    name: str = ""
    carriers: dict[tuple[float | None, str], tuple[Trend, Spectrogram]] = field(
        default_factory=dict
    )
    marks: deque[Plain] = field(default_factory=lambda: deque(maxlen=_MARKS_KEPT))
    changes: int = 0

    def of(self, message: Plain) -> tuple[Trend, Spectrogram]:
        """Return the past of a message's carrier, and forget the one unused for longest."""
        key = message["frequency"], message["axis_unit"]
        known = key in self.carriers
        self.carriers[key] = self.carriers.pop(key) if known else (Trend(), Spectrogram())
        if len(self.carriers) > CARRIERS_KEPT:
            del self.carriers[next(iter(self.carriers))]
        return self.carriers[key]


class _View:
    def __init__(self, board: Board, truth: Plain | None) -> None:
        self.board = board
        self._truth = truth
        self._pasts = {address: _Past() for address in board.feeds}
        self._instance = uuid.uuid4().hex

    def note(self, feed: Feed, message: Message) -> None:
        """Add a message, which the feed has taken, to the chamber's past."""
        past = self._pasts[feed.address]
        if past.name != feed.name:
            past = self._pasts[feed.address] = _Past(feed.name)
        if isinstance(message, ResultMessage):
            result = feed.results[message.frequency]
            past.of(result)[0].add(result)
        elif isinstance(message, SpectrumMessage):
            spectrum = feed.spectra[message.frequency]
            past.of(spectrum)[1].add(spectrum)
        elif isinstance(message, EventMessage) and message.code == "mark":
            past.marks.append(message.to_dict())
        else:
            return
        past.changes += 1

    def state(self, asked: dict[str, str]) -> dict[str, Any]:
        """Return the text for a "chamber" and a "carrier", and drawings unless at "revision"."""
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
                carriers=feed.by_carrier(),
                result=result,
                truth=self._truth,
            )
            changes = self._pasts[feed.address].changes
            subject = f"{self._instance} {chamber} {feed.run} {result and result['frequency']}"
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
            past = self._pasts[feed.address]
            trend, spectrogram = past.of(result)
            drawings |= trend.drawings(list(past.marks))
            if spectrum := feed.spectra.get(result["frequency"]):
                drawings |= curves(spectrum) | {"spectrogram": spectrogram.drawing()}
        if len(feed.results) > 1:
            drawings |= against_frequency(feed.by_carrier())
        return drawings


def _figure(name: str, _query: str) -> tuple[str, str]:
    return _JSON, json.dumps(plots.empty_figure(name))


def _chosen(feed: Feed, carrier: str | None) -> Plain | None:
    results = feed.by_carrier()
    named = (result for result in results if str(result["frequency"]) == carrier)
    return next(named, results[0] if results else None)


def _only_result(feed: Feed) -> Plain | None:
    return next(iter(feed.results.values())) if len(feed.results) == 1 else None
