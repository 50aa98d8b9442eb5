"""Readings, health and losses as Prometheus metrics."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple, get_args

from prometheus_client import Metric, generate_latest
from prometheus_client.registry import Collector

from ..acquire.wire.messages import Verdict
from ..analysis.figures import FIGURES
from ..analysis.result import Cause
from .board import Board, Feed
from .client import subscribe
from .readings import Plain, in_decibels, unknown_figures
from .web import serve

_SUBSCRIBER_LOSSES = {
    "skipped_messages": ("skipped", "Messages that this exporter could not read."),
    "missed_messages": ("missed", "Messages that never reached this exporter."),
    "refused_connections": ("refused", "Handshakes of this exporter that failed."),
}

_UNIT_SUFFIXES = {"Hz": "_hertz", "s": "_seconds", "/Hz": "_per_hertz"}
_PARTS = {
    "value": ("", "{}"),
    "low": ("_low", "{}: the lower end of its 95 % interval"),
    "high": ("_high", "{}: the upper end of its 95 % interval"),
    "scatter": ("_scatter", "{}: its standard deviation from one revolution to the next"),
}


class _Sample(NamedTuple):
    name: str
    """The metric's name without "stirscope_". The name of a counter ends in "_total"."""
    description: str
    value: float | None
    labels: dict[str, str]


@contextmanager
def serve_metrics(
    addresses: str | Iterable[str],
    *,
    port: int = 0,
    host: str = "127.0.0.1",
    key: str | Path | None = None,
) -> Iterator[str]:
    """Serve metrics in the background, and yield their URL. Raises ValueError on bad arguments."""
    with subscribe(addresses, key=key) as subscription:
        board = Board(subscription)

        def scrape(_: str) -> tuple[str, str]:
            return "text/plain; version=0.0.4", generate_latest(_BoardCollector(board)).decode()

        with serve({"/metrics": scrape}, host, port) as url, board.following():
            yield f"{url}metrics"


class _BoardCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterable[Metric]:
        with self._board.lock:
            samples = [
                sample for feed in self._board.feeds.values() for sample in _daemon_samples(feed)
            ]
        for name, (attribute, text) in _SUBSCRIBER_LOSSES.items():
            lost = getattr(self._board.subscription, attribute)
            samples.append(_Sample(f"subscriber_{name}_total", text, lost, {}))
        families: dict[str, Metric] = {}
        for name, description, value, labels in samples:
            if value is not None:
                family = f"stirscope_{name.removesuffix('_total')}"
                kind = "counter" if name.endswith("_total") else "gauge"
                metric = families.setdefault(family, Metric(family, description, kind))
                metric.add_sample(f"stirscope_{name}", labels, float(value))
        return families.values()


def _daemon_samples(feed: Feed) -> Iterator[_Sample]:
    labels = {"address": feed.address, "source": feed.name}
    condition, status = feed.condition(), feed.status
    yield _Sample("up", "Whether the daemon can be heard.", feed.up, labels)
    for verdict in get_args(Verdict):
        holds = verdict == condition.verdict
        yield _Sample("verdict", "1 for the present verdict.", holds, labels | {"verdict": verdict})
    for cause in get_args(Cause):
        description = "Changes of the chamber that this exporter has heard of."
        yield _Sample("changes_total", description, feed.changes[cause], labels | {"cause": cause})
    if status is None or not feed.up:
        return
    for name, description, value in [
        ("instrument_connected", "Whether the instrument answers.", status.connected),
        ("stale", "Whether samples are overdue.", status.stale),
        ("data_age_seconds", "Time since the newest samples arrived.", status.data_age),
        ("sample_rate_hertz", "The instrument's sample rate.", status.sample_rate),
        ("buffer_fill_ratio", "The share of the ring buffer in use.", status.buffer_fill),
        ("log_failing", "Whether the log cannot be written.", status.log == "failing"),
        ("recording", "Whether raw samples are being recorded.", status.recording),
    ]:
        yield _Sample(name, description, value, labels)
    for name, total in asdict(status.counters).items():
        description = f"{name.replace('_', ' ').capitalize()} since the daemon started."
        yield _Sample(f"{name}_total", description, total, labels)
    if condition.live:
        for stream, result in feed.results.items():
            carrier = "" if stream.frequency is None else f"{stream.frequency:.15g}"
            stream_labels = labels | {"frequency": carrier, "channel": stream.channel or ""}
            yield from _result_samples(result, stream_labels)


def _result_samples(result: Plain, labels: dict[str, str]) -> Iterator[_Sample]:
    if baseline := result.get("baseline") or {}:
        description = "1 if the chamber differs from its baseline, with the likely cause."
        cause = baseline["cause"] or ""
        yield _Sample("baseline_differs", description, bool(cause), labels | {"cause": cause})
    for key, figure in FIGURES.items():
        unit = figure.unit.text(result["axis_unit"])
        # A replay against angle must not put its degrees into a metric of seconds.
        other_axis = unit != figure.unit.text("s")
        suffix = f"_by_{result['axis_unit']}" if other_axis else _UNIT_SUFFIXES.get(unit, "")
        subject = f"{figure.label} in {unit}" if unit else figure.label
        for name, estimate, meaning in (
            (key, result[key], subject),
            (
                f"baseline_difference_{key}",
                baseline.get(key) or {},
                f"{subject}, less its baseline",
            ),
        ):
            for ending, text, value in _parts(estimate, meaning):
                scaled = value * figure.unit.display_factor
                yield _Sample(name + ending + suffix, text, scaled, labels)
        if figure.power_ratio:
            for ending, text, value in _parts(in_decibels(result[key]), f"{figure.label} in dB"):
                yield _Sample(f"{key}_db{ending}", text, value, labels)
    # The key goes into a label, because as a name it might be invalid or clash with another metric.
    for key in unknown_figures(result):
        for ending, text, value in _parts(result[key], "A figure that this exporter does not know"):
            yield _Sample(f"unknown_figure{ending}", text, value, labels | {"figure": key})
    for code in {warning["code"] for warning in result["warnings"]}:
        yield _Sample("warning", "1 while a warning stands.", 1, labels | {"code": code})


def _parts(estimate: Plain, subject: str) -> Iterator[tuple[str, str, float]]:
    """Yield the ending of the metric's name, its description and its value, for each number."""
    for part, (ending, text) in _PARTS.items():
        if (value := estimate.get(part)) is not None:
            yield ending, f"{text.format(subject)}.", value
