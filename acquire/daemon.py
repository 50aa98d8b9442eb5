"""The daemon: threads read the hardware, and one loop analyses, publishes and answers requests."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Self

import zmq
from threadpoolctl import threadpool_limits

from ..config.daemon import LogSettings
from ..config.settings import Settings
from ..drivers.source import Block, Notice, Source
from .crashes import describe_crash
from .health import InstrumentHealth
from .log.writer import LogWriter
from .pipeline import Pipeline, verdict_change
from .readers import ReaderThreads
from .recording import Recorder
from .ring import Ring
from .schedule import Schedule
from .wire.control import (
    ControlReply,
    ControlServer,
    FrequencyRequest,
    HistoryRequest,
    MarkRequest,
    RecordRequest,
    RefusedError,
    Request,
)
from .wire.history import MessageHistory
from .wire.messages import Counters, Judgement, Level, Packet, StatusMessage, Verdict
from .wire.publisher import Publisher
from .wire.sockets import AllowedClients

_STATUS_SECONDS = 1.0
_UPKEEP_SECONDS = 0.05
# A replay lasts long enough for waiting subscribers, which try the port every 0.1 to 0.2 s.
_SHORTEST_REPLAY_SECONDS = 0.6
_BACKLOG_SECONDS = 0.7
_SOURCE_STOP_SECONDS = 1.3
_LINGER_SECONDS = 0.2
_FATAL_NOTICES = ("replay_failed", "source_failed", "stirrer_stop_failed")


class DaemonError(RuntimeError):
    """The daemon ended with a failure."""


class Daemon:
    """Runs in the background from entering to leaving, or until `stop` is set or the data end.

    Entering raises ValueError, before anything is sent to the hardware, if the settings cannot
    work. Leaving waits for the end, and raises DaemonError after a failure. `listeners` get
    every message on the daemon's own thread, so they must not block.
    """

    def __init__(
        self,
        settings: Settings,
        stop: threading.Event | None = None,
        *,
        source: Source | None = None,
        listeners: Iterable[Callable[[Packet], None]] = (),
    ) -> None:
        self.stop = stop or threading.Event()
        self._settings = settings
        self._listeners = listeners
        self._counters = Counters()
        self._ring = Ring(settings.buffer_bytes)
        self._readers = ReaderThreads(settings, self._ring, self.stop, source)
        self._health = InstrumentHealth(self._counters, settings.instrument)
        self._history = MessageHistory(
            settings.publish.history, (settings.log or LogSettings()).spectrum_interval
        )
        self._status_schedule = Schedule(_STATUS_SECONDS)
        self._constant_status = {
            "started": datetime.now(UTC),
            "software": version("stirscope"),
            "settings": settings.model_dump(mode="json"),
        }
        self._verdict: Verdict = "unknown"
        self._stale = False
        self._failures: list[str] = []
        self._thread = threading.Thread(target=self._run, name="pipeline", daemon=True)

    @property
    def address(self) -> str:
        """The address at which the daemon publishes, with the port that was chosen."""
        return str(self._publisher.endpoint.address)

    @property
    def control_address(self) -> str:
        """The address at which the daemon takes requests."""
        return str(self._control.endpoint.address)

    def __enter__(self) -> Self:
        settings, publish = self._settings, self._settings.publish
        with ExitStack() as stack:
            # The estimator's matrices are small, so more BLAS threads would only waste CPU time.
            stack.enter_context(threadpool_limits(1))
            context = stack.enter_context(zmq.Context())
            if publish.keys:
                stack.callback(AllowedClients(context, publish.keys, publish.allowed_clients).close)
            self._publisher = Publisher(context, settings.name, publish)
            stack.callback(self._publisher.endpoint.close, _LINGER_SECONDS)
            self._control = ControlServer(context, publish)
            stack.callback(self._control.endpoint.close, _LINGER_SECONDS)
            self._publisher.listeners += [self._history.add, *self._listeners]
            self._log = LogWriter(settings.log, self._notify) if settings.log else None
            if self._log:
                stack.callback(self._close_log, self._log)
                self._publisher.listeners.append(self._log.add)
            self._pipeline = Pipeline(settings, self._publisher, self._counters)
            self._recorder = Recorder(settings.record, settings.name, self._ring.notify)
            self._resources = stack.pop_all()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop.set()
        while self._thread.is_alive():
            self._thread.join(0.2)
        if self._failures:
            raise DaemonError("; ".join(self._failures))

    def _run(self) -> None:
        with self._noting_failure(), self._resources:
            with self._noting_failure(), closing(self._recorder), self._readers:
                self._serve()
                self._drain()
            self._finish()

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failures.append(describe_crash("the daemon", error))
            self.stop.set()

    def _serve(self) -> None:
        text = f"Publishing on {self.address}, with control on {self.control_address}"
        self._publisher.event(Notice("started", text, "info"))
        upkeep, began = Schedule(_UPKEEP_SECONDS), time.monotonic()
        while not self.stop.is_set():
            ended = not self._readers.reading
            if item := self._ring.get(max(0.0, upkeep.next - time.monotonic())):
                self._process(item)
            elif ended and time.monotonic() - began > _SHORTEST_REPLAY_SECONDS:
                self._pipeline.repeat_results()  # Subscribers may have missed a quick replay.
                self.stop.set()
            if upkeep.due(time.monotonic()):
                self._do_upkeep()

    def _drain(self) -> None:
        """Analyse the backlog for a moment, while the source puts its settings back."""
        began = time.monotonic()
        while (elapsed := time.monotonic() - began) < _SOURCE_STOP_SECONDS:
            ended = not self._readers.reading
            if elapsed > _BACKLOG_SECONDS:
                self._ring.drop_blocks()
            if item := self._ring.get(0.01):
                self._process(item)
            elif ended:
                break

    def _finish(self) -> None:
        for notice in self._ring.close():
            self._process(notice)
        self._pipeline.publish_pending()
        self._publisher.flush(everything=True)
        self._publish_status()
        self._failures += self._readers.failures
        if self._failures:
            text = f"Stopped with a failure: {'; '.join(self._failures)}"
            self._publisher.event(Notice("stopped", text, "error"))
        else:
            self._publisher.event(Notice("stopped", "Stopped.", "info"))

    def _notify(self, code: str, message: str, level: Level) -> None:
        self._ring.notify(Notice(code, message, level))

    def _close_log(self, log: LogWriter) -> None:
        log.close()
        if log.waiting:
            self._failures.append(f"the last {log.waiting} messages could not be logged")

    def _process(self, item: Block | Notice) -> None:
        if isinstance(item, Block):
            self._recorder.write(item)
            if self._pipeline.feed(item):
                self._health.see_block(item)
            self._pipeline.publish_due(self._ring.fill)
        else:
            self._health.see_notice(item)
            self._publisher.report(item)
            self._pipeline.see_notice(item)
            if item.code in _FATAL_NOTICES:
                self._failures.append(item.message)
        if self._judgement().verdict != self._verdict:
            self._publish_status()

    def _do_upkeep(self) -> None:
        self._control.serve(self._handle_request)
        self._publisher.flush()
        self._pipeline.period = self._readers.period
        self._pipeline.period_error = self._readers.period_error
        self._pipeline.mark_overdue()
        self._pipeline.publish_due(self._ring.fill)
        self._control.endpoint.refresh()
        # A newcomer gets a status at once, which tells it that it is connected.
        greet = self._publisher.has_newcomers()
        due = self._status_schedule.due(time.monotonic())
        news = self._judgement().verdict != self._verdict or self._health.stale != self._stale
        if due or greet or news:
            self._publish_status()

    def _judgement(self) -> Judgement:
        if self._health.stale:
            return Judgement("unknown", [self._health.stale_reason])
        return self._pipeline.judgement()

    def _announce(self, judgement: Judgement) -> None:
        """Publish a change of the chamber's verdict. A change to fail is also an alarm."""
        was_stale, self._stale = self._stale, self._health.stale
        if self._stale and not was_stale:
            self._publisher.event(Notice("stale", self._health.stale_reason))
        previous, self._verdict = self._verdict, judgement.verdict
        if previous != judgement.verdict:
            notice = verdict_change(previous, judgement)
            self._publisher.event(notice)
            if judgement.verdict == "fail":
                self._recorder.alarm(notice.message)

    def _publish_status(self) -> StatusMessage:
        health, log, stream = self._health, self._log, self._pipeline.stream
        judgement, ring = self._judgement(), self._ring.counts()
        self._announce(judgement)
        counters = replace(
            self._counters,
            input_samples=ring.input_samples,
            overrun_samples=ring.overrun_samples,
            discarded_samples=ring.discarded_samples,
            dropped_events=ring.dropped_notices,
            bad_requests=self._publisher.bad_requests + self._control.bad_requests,
            refused_connections=self._publisher.endpoint.refusals + self._control.endpoint.refusals,
            log_failures=log.failures if log else 0,
            unlogged_messages=log.unlogged_messages if log else 0,
            recorded_samples=self._recorder.recorded_samples,
            unrecorded_samples=self._recorder.dropped_samples,
        )
        return self._publisher.send(
            StatusMessage,
            **self._constant_status,
            connected=health.connected,
            identity=health.identity,
            driver=health.driver,
            frequency=stream.frequency if stream else None,
            frequencies=self._pipeline.frequencies,
            channels=self._pipeline.channels,
            sample_rate=1 / stream.step if stream and stream.axis_unit == "s" else None,
            data_age=health.data_age,
            stale=health.stale,
            verdict=judgement.verdict,
            verdict_reasons=judgement.reasons,
            stirrer=self._readers.stirrer,
            recording=self._recorder.folder is not None,
            log="off" if log is None else "failing" if log.failing else "ok",
            buffered_samples=ring.buffered_samples,
            buffer_fill=self._ring.fill,
            counters=counters,
            control_port=self._control.endpoint.address.port,
        )

    def _handle_request(self, request: Request) -> ControlReply:
        if isinstance(request, HistoryRequest):
            if request.run != self._publisher.run:
                raise RefusedError("that run is over, and its history is gone")
            frames, last = self._history.page(request.first, request.last)
            return ControlReply(
                {"complete_from": self._history.complete_from, "last": last}, frames
            )
        if isinstance(request, MarkRequest):
            self._publisher.event(Notice("mark", request.text, "info"))
            return ControlReply({"message": "Marked."})
        if isinstance(request, RecordRequest):
            folder = self._recorder.start() if request.on else self._recorder.stop()
            text = f"Recording to {folder}." if request.on else f"Stopped recording to {folder}."
            return ControlReply({"message": text if folder else "No recording was under way."})
        if isinstance(request, FrequencyRequest):
            self._readers.source.tune(request.frequency)
            self._pipeline.tuning = True
            text = f"Asked the instrument for {request.frequency / 1e6:.9g} MHz."
            notice = Notice("frequency", text, "info", details={"frequency": request.frequency})
        elif request.command == "reset":
            self._pipeline.reset()
            notice = Notice("reset", "The averages start afresh.", "info")
        elif request.command == "baseline":
            if self._health.stale:
                raise RefusedError(f"there is no state to keep. {self._health.stale_reason}")
            self._pipeline.keep_baseline()
            text = f"The present state is now the baseline, in {self._settings.baseline_path}."
            notice = Notice("baseline", text, "info")
        elif request.command == "stop":
            self.stop.set()
            return ControlReply({"message": "Stopping."})
        else:
            return ControlReply({"status": self._publish_status().to_dict()})
        self._publisher.event(notice)
        return ControlReply({"message": notice.message})
