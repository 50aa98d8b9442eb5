"""Reads and analyses one measurement. This is the job that a worker runs."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...analysis import StirEstimator
from ...analysis.baseline import State
from ...analysis.changes import blamed_on, changed_warning
from ...analysis.immunity import with_fastest_stirrer, with_level_unit
from ...analysis.result import Change, Diagnostic, Result
from ...analysis.stepped.curves import SteppedCurves
from ...analysis.stepped.figures import ChamberFigures
from ...analysis.stepped.revolution import analyze_turns, is_whole_turn
from ...analysis.stepped.sweep import Band
from ...analysis.stepped.trend import FrequencyTrend
from ...analysis.stepped.uniformity import Uniformity
from ...config.daemon import AnalysisSettings
from ...drivers.clock import SampleClock, Timing
from ...drivers.files.assembly.stirring import check_stirring
from ...drivers.files.folders import Measurement
from ...drivers.files.measurements import read_measurement
from ...drivers.files.reading import MAX_STREAMS, Array, FileError, ReadContext, require_at_most
from ...drivers.source import Block, Stream
from ..crashes import describe_crash
from ..stream_analysis import StreamAnalysis
from ..tape import Piece
from .options import Options
from .outline import Outline, PowerTrace, outline_of_turn
from .run_up import run_up_warning, steady_part
from .stepped import Labelled, SteppedAnalysis, analyze_stepped

_log = logging.getLogger(__name__)
_SAME_STEP = 1e-3
"""Steps that are fitted to rounded time columns differ a little from file to file."""
_LONGEST_HELD_TURN = 1 << 20
_THINNING = 1 / 256
"""In a long record a change is placed to this share of the steady part before it, to save time."""
_MOST_CHANGES = 1000

Progress = Callable[[float], None]
"""Takes the share of a measurement that is done, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class FileResult(Result):
    """The result of one stream of a saved measurement. `to_dict` gives its line of `--json`."""

    file: str
    """The name of the measurement."""
    signal: str | None
    """The columns or the variable that were analysed, if there was a choice."""
    notes: list[str]
    """What had to be assumed, as sentences."""
    frequency: float | None
    """The carrier in Hz, where known."""
    channel: str | None
    """The measured parameter, such as "S21", where known."""
    stepped: FrequencyTrend | None
    """How the figures vary with frequency, for a stepped measurement at several frequencies."""
    uniformity_db: Uniformity | None = None
    """The field uniformity, for a stepped measurement at several places of a probe."""
    changes: list[Change] = field(default_factory=list)
    """The changes within the record, on the axis of --start and --end. The figures span them."""


@dataclass(frozen=True, kw_only=True)
class BandResult(FileResult, ChamberFigures):
    """The result of a band of a stepped measurement. Its `frequency` is the band's centre."""

    band: Band


@dataclass(frozen=True)
class MeasurementAnalysis:
    """A measurement's results, or the reason why it has none."""

    file: str
    results: list[FileResult] = field(default_factory=list)
    spectra: list[dict[str, Any]] = field(default_factory=list)
    """The curves of each result in JSON form, if they were asked for."""
    bands: list[BandResult] = field(default_factory=list)
    """Those of a stepped measurement, which its summary and report show."""
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    bad_input: bool = False
    """Whether the files or the options are the cause of the error."""
    outlines: list[Outline] = field(default_factory=list)
    """The level along the axis: for each result of a record, or each channel of stepped data."""
    curves: SteppedCurves = field(default_factory=SteppedCurves)
    states: list[State] = field(default_factory=list)
    """For each result, if a baseline is to be saved or compared with."""

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """The results in JSON form."""
        return [result.to_dict() for result in self.results]

    @cached_property
    def stepped_records(self) -> list[dict[str, Any]]:
        """What the tables of a stepped measurement show: its bands, or else its columns."""
        is_table = len(self.results) > 1 and any(each.is_stepped for each in self.outlines)
        return [band.to_dict() for band in self.bands] or (self.records if is_table else [])


def analyze_measurement(
    measurement: Measurement,
    options: Options,
    with_spectra: bool = False,
    progress: Progress | None = None,
) -> MeasurementAnalysis:
    """Analyse a measurement. An error is returned, not raised, so that other files can go on."""
    _log.debug("Analysing %s, from %d file(s).", measurement.name, len(measurement.paths))
    context = ReadContext(options.for_readers, progress or (lambda fraction: None))
    try:
        # With one thread, sums come out the same in every process and on every worker.
        with threadpool_limits(1):
            return _analyze(measurement, options, with_spectra, context)
    except FileError as error:
        return MeasurementAnalysis(measurement.name, error=str(error), bad_input=True)
    except MemoryError:
        return MeasurementAnalysis(measurement.name, error="there is not enough memory")
    except Exception as error:
        return MeasurementAnalysis(measurement.name, error=describe_crash("the analysis", error))


def _analyze(
    measurement: Measurement, options: Options, with_spectra: bool, context: ReadContext
) -> MeasurementAnalysis:
    name, contents = measurement.name, read_measurement(measurement.paths, context)
    spectra, patterns, stepped = [], [], SteppedAnalysis()
    if isinstance(contents, list):
        stepped = analyze_stepped(contents, options, context, with_spectra)
        found, outlines = stepped.frequencies, [outline_of_turn(each) for each in contents]
    else:
        if options.asks_for_bands:
            context.note("--band, --volume and --reference need a stepped measurement.")
        streams = _analyze_streams(contents, options, context)
        found = [Labelled(saved.result(), saved.labels()) for saved in streams]
        outlines = [saved.outline() for saved in streams]
        patterns = [saved.detector.pattern for saved in streams]
        if with_spectra:
            spectra = [saved.estimator.spectrum().to_dict() for saved in streams]

    def fields(each: Labelled) -> dict[str, Any]:
        faults = context.warnings | context.channel_warnings.get(each.labels["channel"], {})
        warnings = [*(Diagnostic(*fault) for fault in faults.items()), *each.result.warnings]
        source = {"file": name, "signal": context.signal, "notes": list(context.notes)}
        return vars(each.result) | each.labels | source | {"warnings": warnings}

    bands = [BandResult(**fields(each)) for each in stepped.bands]
    results = [FileResult(**fields(each)) for each in found] or [*bands]
    states = [
        State.of(result, result.frequency, result.channel, pattern)
        for result, pattern in zip_longest(results, patterns)
        if options.uses_baseline
    ]
    return MeasurementAnalysis(
        name,
        results,
        spectra,
        bands,
        context.notes,
        outlines=outlines,
        curves=stepped.curves,
        states=states,
    )


def _analyze_streams(
    blocks: Iterable[Block], options: Options, context: ReadContext
) -> list["_SavedStream"]:
    """Feed each block to the analysis of its stream, and return those in order of frequency."""
    streams: list[_SavedStream] = []
    clock = SampleClock()
    for block in blocks:
        if options.if_bandwidth:
            block = replace(block, stream=replace(block.stream, if_bandwidth=options.if_bandwidth))
        saved = next((known for known in streams if _is_alike(known.stream, block.stream)), None)
        if saved is None:
            require_at_most(len(streams) + 1, MAX_STREAMS, "channels, carriers or set-ups")
            origin = context.origins.get(block.stream.key(), 0.0)
            streams.append(saved := _SavedStream(block.stream, options, origin))
        block = replace(block, stream=saved.stream)
        saved.feed(block, clock.place(block))
    if not streams:
        raise FileError("it holds no samples")
    channels = {saved.stream.channel for saved in streams} - {None}
    if options.ensemble and len(streams) > max(len(channels), 1):
        context.warnings["mixed_setups"] = (
            "The sweeps differ in step, carrier or kind of signal, so they give "
            f"{len(streams)} results. --rate and --frequency override what the files say."
        )
    if options.period and any(saved.stream.axis_unit != "s" for saved in streams):
        context.note("--period is not used, because there is no time axis; see --rate.")
    return sorted(streams, key=lambda saved: saved.stream.key().sort_key())


def _is_alike(known: Stream, other: Stream) -> bool:
    return (
        known.frequency == other.frequency
        and math.isclose(known.step, other.step, rel_tol=_SAME_STEP)
        and replace(other, step=known.step, level_unit=known.level_unit) == known
    )


class _SavedStream(StreamAnalysis):
    """Averages all of a stream. A single turn against angle is analysed as a cyclic record."""

    def __init__(self, stream: Stream, options: Options, origin: float) -> None:
        settings = AnalysisSettings(
            memory="all",
            threshold=options.threshold,
            remove_carrier_offset=options.remove_carrier_offset,
            response_time=options.response_time,
        )
        super().__init__(stream, settings, thinning=_THINNING)
        self.changes: list[Change] = []
        self._origin = origin
        self._whole = self._averages
        """Those from the first sample. After a change, others serve to watch for the next."""
        self.set_period(options.period)
        self._threshold, self._is_ensemble = options.threshold, options.ensemble
        self._trace = PowerTrace(stream.step, origin)
        self._turn_length = round(360 / stream.step) if stream.axis_unit == "deg" else 0
        self._turn: list[Array] = []
        """The samples, for as long as they may be a single turn of the stirrer."""

    @property
    def estimator(self) -> StirEstimator:
        return self._whole.estimator

    def feed(self, block: Block, timing: Timing) -> list[Change]:
        if self.samples and timing.after_gap:
            self._turn_length = 0
            self._trace.gap(timing.pause)
        first, found = self.samples, super().feed(block, timing)
        if len(rest := block.samples[self._whole.end - first :]):
            after_gap = timing.after_gap and self._whole.end == first
            self._whole.feed(Piece(self._whole.end, rest, after_gap, timing.pause))
        # The files of an ensemble have no order in time.
        for change in [] if self._is_ensemble else found[: _MOST_CHANGES - len(self.changes)]:
            at, noticed = change.at + self._origin, change.noticed + self._origin
            self.changes.append(replace(change, at=at, noticed=noticed))
        self._trace.add(block.samples)
        if self.samples <= self._turn_length + 1 <= _LONGEST_HELD_TURN:
            self._turn.append(block.samples)
        else:
            self._turn.clear()
        return found

    def result(self) -> Result:
        result = self._turn_result() if self._turn and self._turn_length else self._whole_result()
        if self.changes:
            changed = changed_warning(self.changes, self.stream.axis_unit)
            # A mix of states looks like many faults. The last state alone shows the real ones.
            genuine = {item.code for item in self._averages.estimator.result().warnings}
            result = blamed_on(changed, result, genuine)
        if self._steady == (None, None):
            return result
        run_up = run_up_warning(*self._steady, self.stream.axis_unit)
        return replace(result, warnings=[run_up, *result.warnings])

    def labels(self) -> dict[str, Any]:
        key = self.stream.key()
        frequency = key.frequency and float(key.frequency)
        return {
            "frequency": frequency,
            "channel": key.channel,
            "stepped": None,
            "changes": self.changes,
        }

    def outline(self) -> Outline:
        steady = [place for place in self._steady if place is not None]
        return self._trace.outline(self.stream.axis_unit, self.stream.level_unit, steady)

    @cached_property
    def _steady(self) -> tuple[float | None, float | None]:
        places, power = self._trace.means()
        if not (self._is_ensemble and self._trace.gaps):
            return steady_part(places, power)
        # --start and --end cut each file alike, so the first one speaks for all.
        is_first = places < self._trace.gaps[0]
        return steady_part(places[is_first], power[is_first])[0], None

    def _whole_result(self) -> Result:
        result = self._own_result(self._whole)
        return self._whole.scatter.added_to(result) if self._whole is self._averages else result

    def _turn_result(self) -> Result:
        values = np.concatenate(self._turn)
        if is_whole_turn(len(values) - 1, self.stream.step):
            values = values[:-1]  # The reading at 360° repeats the one at 0°.
        angles = np.arange(len(values)) * self.stream.step
        faults = check_stirring(values[:, None], angles, is_whole_turn=False)
        result = next(analyze_turns(values[None], self.stream.step, self._threshold))
        warnings = [*(Diagnostic(*fault) for fault in faults.items()), *result.warnings]
        result = with_level_unit(replace(result, warnings=warnings), self.stream.level_unit)
        return with_fastest_stirrer(result, self._response_time)
