"""Chooses the messages that a log keeps."""

from collections import deque
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from ...config.daemon import LogSettings
from ...config.stream_key import StreamKey
from ..wire.history import LogFilter, keep_newest
from ..wire.messages import EventMessage, Packet, ResultMessage, SpectrumMessage, StatusMessage
from .timeline import LEAST_PAUSE, OUTAGE_CODES, longest_pause

# The results on both sides of these events are kept.
_TURNING_POINTS = {*OUTAGE_CODES, "change", "verdict", "mark", "reset", "baseline"}
_TURNING_POINTS |= {"log_rotated", "log_resumed"}
_MAX_RUNS = 64
_MAX_STREAMS = 1024


class Entry(NamedTuple):
    """A message for the log."""

    packet: Packet
    pause: float | None = None
    """For a result, the seconds since its run's previous result, whether or not that was kept."""


class _Kept(NamedTuple):
    """What the log has of a stream in the present interval."""

    interval: float
    verdict: str
    warnings: set[str]


@dataclass
class _Run:
    longest_pause: float = longest_pause({})
    last_result: float | None = None
    pauses: deque[float] = field(default_factory=lambda: deque([0.0], maxlen=9))
    """The latest pauses between results. They may be longer than the settings suggest."""
    kept: dict[StreamKey, _Kept] = field(default_factory=dict)
    skipped: dict[tuple[str, StreamKey], Entry] = field(default_factory=dict)
    """The newest result and spectrum of each stream, if they were left out."""

    def release(self, *topics: str) -> list[Entry]:
        return [self.skipped.pop(key) for key in list(self.skipped) if key[0] in topics]


class Thinner:
    """Keeps every event, and a result and a spectrum for each stream and interval.

    It also keeps each result that has a new verdict or warning or that follows a pause, the
    results on both sides of a turning point, and a run's last result and spectrum.
    """

    def __init__(self, settings: LogSettings) -> None:
        self._interval = settings.result_interval
        self._spectra = LogFilter(settings.spectrum_interval)
        self._runs: dict[str, _Run] = {}

    def select(self, packet: Packet) -> list[Entry]:
        """Return what to log now, which may include messages that were left out at first."""
        message = packet.message
        run = self._runs.get(message.run) or _Run()
        keep_newest(self._runs, message.run, run, _MAX_RUNS)
        match message:
            case StatusMessage():
                run.longest_pause = longest_pause(message.settings)
                return []
            case EventMessage(code="stopped"):
                del self._runs[message.run]
                return [*run.release("result", "spectrum"), Entry(packet)]
            case EventMessage(code=code) if code in _TURNING_POINTS:
                run.kept.clear()
                return [*run.release("result"), Entry(packet)]
            case EventMessage():
                return [Entry(packet)]
            case SpectrumMessage():
                entry, keep, with_previous = Entry(packet), self._spectra.keeps(message), False
            case ResultMessage():
                entry, keep, with_previous = self._weigh(run, packet, message)
        key = (message.topic, message.stream)
        previous = run.skipped.pop(key, None)
        if not keep:
            keep_newest(run.skipped, key, entry, _MAX_STREAMS)
            return []
        return [previous, entry] if previous and with_previous else [entry]

    def release(self) -> list[Entry]:
        """Return each stream's last result and spectrum, where they were left out."""
        return [entry for run in self._runs.values() for entry in run.release("result", "spectrum")]

    def _weigh(self, run: _Run, packet: Packet, result: ResultMessage) -> tuple[Entry, bool, bool]:
        """Return a result's entry, whether to keep it, and whether to keep the one before it."""
        time = result.time.timestamp()
        pause = None if run.last_result is None else round(time - run.last_result, 6)
        run.last_result, entry = time, Entry(packet, pause)
        if not self._interval:
            return entry, True, False
        # Intervals are aligned to the clock, so that every logger picks the same results.
        now = _Kept(time // self._interval, result.verdict, {w.code for w in result.warnings})
        kept = run.kept.get(result.stream)
        late = abs(pause or 0) > max(run.longest_pause, LEAST_PAUSE + 2 * median_low(run.pauses))
        run.pauses.append(pause or 0)
        turned = not kept or kept.verdict != now.verdict or late
        keep = True
        if kept and kept.interval == now.interval:
            keep = turned or not now.warnings <= kept.warnings
            now.warnings.update(kept.warnings)
        keep_newest(run.kept, result.stream, now, _MAX_STREAMS)
        return entry, keep, turned
