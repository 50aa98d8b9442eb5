"""A quality log of any length, boiled down to what its report shows."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from datetime import datetime

from ...acquire.log.reader import LogReader
from ...acquire.wire.messages import format_time
from ..readings import Plain
from .drawing import Drawing
from .history import SPECTRA_KEPT, Spectrogram, Trend, against_frequency

_EVENTS_LISTED = 500
_MARKS_LISTED = 5000
_CARRIERS_DRAWN = 12


@dataclass
class Carrier:
    """All results at one frequency, and the last of each kind of message."""

    result: Plain
    spectrum: Plain | None = None
    trend: Trend = field(default_factory=Trend)
    spectrogram: Spectrogram = field(default_factory=Spectrogram)


@dataclass
class Chamber:
    """What one source wrote. Times are ISO 8601 texts, which sort as times do."""

    first: str = "~"
    last: str = ""
    carriers: dict[tuple[float, str], Carrier] = field(default_factory=dict)
    verdicts: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    warning_texts: dict[str, str] = field(default_factory=dict)
    """The last message for each code."""
    event_counts: Counter[str] = field(default_factory=Counter)
    events: deque[Plain] = field(default_factory=lambda: deque(maxlen=_EVENTS_LISTED))
    marks: deque[Plain] = field(default_factory=lambda: deque(maxlen=_MARKS_LISTED))
    runs: list[Plain] = field(default_factory=list)
    holes: list[Plain] = field(default_factory=list)

    def last_results(self) -> list[Plain]:
        """Return each carrier's last result, in order of frequency."""
        return [self.carriers[key].result for key in sorted(self.carriers)]

    def against_frequency(self) -> dict[str, Drawing]:
        """Return drawings of those results."""
        return against_frequency(self.last_results())

    def drawn_carriers(self) -> list[Carrier]:
        """Return the carriers that get plots of their own: all, or an even choice from many."""
        ordered = [self.carriers[key] for key in sorted(self.carriers)]
        if len(ordered) <= _CARRIERS_DRAWN:
            return ordered
        stride = (len(ordered) - 1) / (_CARRIERS_DRAWN - 1)
        return [ordered[round(index * stride)] for index in range(_CARRIERS_DRAWN)]

    def add_result(self, result: Plain) -> None:
        """Take the next result."""
        self._cover(result["time"])
        if (key := _carrier_key(result)) not in self.carriers:
            self.carriers[key] = Carrier(result)
        self.carriers[key].result = result
        self.carriers[key].trend.add(result)
        self.verdicts[result["verdict"]] += 1
        texts = {warning["code"]: warning["message"] for warning in result["warnings"]}
        self.warnings.update(texts.keys())
        self.warning_texts |= texts

    def add_spectrum(self, spectrum: Plain) -> None:
        """Take the next spectrum, once all results are in."""
        if carrier := self.carriers.get(_carrier_key(spectrum)):
            carrier.spectrum = spectrum
            carrier.spectrogram.add(spectrum)

    def add_event(self, event: Plain) -> None:
        """Take the next event."""
        self._cover(event["time"])
        kind = "marks" if event["code"] == "mark" else "events"
        self.event_counts[kind] += 1
        (self.marks if kind == "marks" else self.events).append(event)

    def _cover(self, time: str) -> None:
        self.first, self.last = min(self.first, time), max(self.last, time)


def digest(
    reader: LogReader, source: str | None, start: datetime | None, end: datetime | None
) -> dict[str, Chamber]:
    """Return each source's part of the log. Every result is read, so the counts are exact."""
    chambers: defaultdict[str, Chamber] = defaultdict(Chamber)
    for result in reader.results(source, start, end):
        chambers[result["source"]].add_result(result)
    for event in reader.events(source, start, end):
        chambers[event["source"]].add_event(event)
    runs = [
        run
        for run in reader.runs()
        if not (start and run["last_time"] < format_time(start))
        and not (end and run["started"] >= format_time(end))
    ]
    for name, chamber in chambers.items():
        for spectrum in reader.spectra(name, start, end, most=SPECTRA_KEPT):
            chamber.add_spectrum(spectrum)
        chamber.holes += reader.holes(name, start, end)
        chamber.runs += [run for run in runs if run["source"] == name]
    return dict(sorted(chambers.items()))


def _carrier_key(message: Plain) -> tuple[float, str]:
    return message["frequency"] or 0, message["axis_unit"]
