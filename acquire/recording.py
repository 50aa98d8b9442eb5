"""Records raw samples on a thread of its own, so that no disk can hold up acquisition."""

import errno
import logging
import re
import shutil
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from ..config.record import RecordSettings
from ..drivers.clock import Continuity
from ..drivers.files.formats.sigmf_writer import SigmfWriter
from ..drivers.source import Block, Notice

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
_CLOSE_SECONDS = 1.0
_BLOCK_OVERHEAD = 500
"""Bytes that a queued block takes beside its samples."""


@dataclass(frozen=True)
class _Recording:
    """One recording, from its start to its stop."""

    folder: Path
    description: str


@dataclass(frozen=True)
class _Entry:
    """A block with its Unix time of arrival, and the text of an annotation if it has one."""

    block: Block
    time: float
    label: str | None = None

    @property
    def size(self) -> int:
        return self.block.samples.nbytes + _BLOCK_OVERHEAD


class Recorder:
    """Takes every block that the estimator takes, and writes those that are wanted.

    All methods may be called from any thread, and only `close` waits. `notify` is called from
    any thread too, and must not block.
    """

    def __init__(
        self, settings: RecordSettings, name: str, notify: Callable[[Notice], None]
    ) -> None:
        self.recorded_samples = 0
        self.dropped_samples = 0
        """Samples that were to be recorded and are not, because the disk was slow or failed."""
        self._settings = settings
        self._name = name
        self._notify = notify
        self._changed = threading.Condition()
        self._current: _Recording | None = None
        self._last_start = 0
        self._label: str | None = None
        self._queue: deque[tuple[_Recording, _Entry]] = deque()
        self._queued_bytes = 0
        self._history: deque[_Entry] = deque()
        self._history_bytes = 0
        self._history_seconds: dict[str | None, float] = defaultdict(float)
        """For each channel, the seconds of samples that are held for an alarm."""
        self._continuity = Continuity()
        self._overflowing = self._failing = self._closed = False
        self._retry_at = self._checked_until = 0.0
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()
        if settings.enabled:
            self.start()

    @property
    def folder(self) -> Path | None:
        """The folder of the recording under way, if there is one."""
        recording = self._current
        return recording.folder if recording else None

    def start(self) -> Path:
        """Start recording, unless that is under way, and return the recording's folder."""
        with self._changed:
            if self._current:
                return self._current.folder
            recording = self._current = self._new_recording("", self._name)
            self._drain_history()
        self._announce("recording_started", f"Recording to {recording.folder}.", recording)
        return recording.folder

    def stop(self) -> Path | None:
        """Stop recording and return the recording's folder, or None if there was none."""
        with self._changed:
            recording, self._current, self._label = self._current, None, None
            self._changed.notify()
        if not recording:
            return None
        self._announce("recording_stopped", f"Stopped recording to {recording.folder}.", recording)
        return recording.folder

    def alarm(self, reason: str) -> None:
        """Save the samples before this moment, or annotate the recording under way."""
        with self._changed:
            if self._current:
                self._label = f"Alarm: {reason}"
            if not self._history:
                return
            recording = self._new_recording("-alarm", f"{self._name}, before an alarm: {reason}")
            seconds = max(self._history_seconds.values())
            for entry in self._drain_history():
                self._enqueue(recording, entry)
        message = f"Saving the {seconds:.3g} s before the alarm to {recording.folder}."
        self._announce("alarm_recorded", message, recording)

    def write(self, block: Block) -> None:
        """Take a block. Its samples are copied if they are wanted."""
        if not (self._current or self._settings.before_alarm) or not len(block.samples):
            return
        block = replace(block, samples=block.samples.copy())
        with self._changed:
            entry, self._label = _Entry(block, time.time(), self._label), None
            overflowed = self._overflowing
            if self._current:
                self._enqueue(self._current, entry)
            else:
                self._remember(entry)
            overflows = self._overflowing and not overflowed
        if overflows:
            message = "The disk is too slow, so the recording has gaps. Analysis is not affected."
            self._notify(Notice("recording_overrun", message))

    def close(self) -> None:
        """Stop, and give the disk a moment to take what is queued."""
        self.stop()
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(_CLOSE_SECONDS)
        with self._changed:
            unwritten = sum(len(entry.block.samples) for _, entry in self._queue)
            self.dropped_samples += unwritten
            self._queue.clear()
        if unwritten:
            message = f"The disk is too slow: the last {unwritten} samples are not recorded."
            self._notify(Notice("recording_overrun", message))

    def _announce(self, code: str, message: str, recording: _Recording) -> None:
        self._notify(Notice(code, message, "info", details={"path": str(recording.folder)}))

    def _new_recording(self, suffix: str, description: str) -> _Recording:
        # Never the same millisecond twice, so that each recording has its own folder.
        self._last_start = max(time.time_ns() // 1_000_000, self._last_start + 1)
        seconds, milliseconds = divmod(self._last_start, 1000)
        stamp = f"{datetime.fromtimestamp(seconds, UTC):%Y%m%dT%H%M%S}{milliseconds:03d}Z"
        name = re.sub(r"[^\w-]+", "_", self._name)[:60]
        return _Recording(self._settings.path.absolute() / f"{name}-{stamp}{suffix}", description)

    def _remember(self, entry: _Entry) -> None:
        self._history.append(entry)
        self._history_bytes += entry.size
        self._history_seconds[entry.block.stream.channel] += entry.block.length
        while self._history:
            oldest = self._history[0].block
            rest = self._history_seconds[oldest.stream.channel] - oldest.length
            fits = self._history_bytes <= self._settings.buffer_size / 2
            if fits and rest < self._settings.before_alarm:
                break
            self._history_bytes -= self._history.popleft().size
            self._history_seconds[oldest.stream.channel] = rest

    def _drain_history(self) -> deque[_Entry]:
        history, self._history = self._history, deque()
        self._history_bytes = 0
        self._history_seconds.clear()
        return history

    def _enqueue(self, recording: _Recording, entry: _Entry) -> None:
        if self._queue and self._queued_bytes + entry.size > self._settings.buffer_size:
            self.dropped_samples += len(entry.block.samples)
            self._continuity.drop(entry.block)
            self._overflowing = True
            return
        entry = replace(entry, block=self._continuity.checked(entry.block))
        self._overflowing &= bool(self._queue)
        self._queue.append((recording, entry))
        self._queued_bytes += entry.size
        self._changed.notify()

    def _next(self, current: _Recording | None) -> tuple[_Recording, _Entry] | None:
        """Wait for a block to write; return None once `current` or the recorder has ended."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._queue or self._closed or (current and current is not self._current)
            )
            if not self._queue:
                return None
            recording, entry = self._queue.popleft()
            self._queued_bytes -= entry.size
            return recording, entry

    def _run(self) -> None:
        current: _Recording | None = None
        writer: SigmfWriter | None = None
        while current or self._queue or not self._closed:
            recording, entry = self._next(current) or (None, None)
            if recording is not current:
                if writer:
                    _finish(writer)
                size = self._settings.rotate_size
                writer = (
                    SigmfWriter(recording.folder, recording.description, size)
                    if recording
                    else None
                )
                current = recording
            if writer and entry:
                written = time.monotonic() >= self._retry_at and self._store(writer, entry)
                with self._changed:
                    if written:
                        self.recorded_samples += len(entry.block.samples)
                    else:
                        self.dropped_samples += len(entry.block.samples)

    def _store(self, writer: SigmfWriter, entry: _Entry) -> bool:
        try:
            self._check_free_space()
            writer.write(entry.block, entry.time, entry.label)
        except OSError as error:
            _finish(writer)
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            if not self._failing:
                cause = f"Cannot record to {self._settings.path}: {error.strerror or error}."
                advice = "Analysis goes on, and recording resumes when the disk allows."
                self._notify(Notice("recording_failed", f"{cause} {advice}", "error"))
            self._failing = True
            return False
        if self._failing:
            self._notify(Notice("recording_resumed", "Recording has resumed.", "info"))
        self._failing = False
        return True

    def _check_free_space(self) -> None:
        if time.monotonic() < self._checked_until:
            return
        self._settings.path.mkdir(parents=True, exist_ok=True)
        free = shutil.disk_usage(self._settings.path).free
        if free < self._settings.keep_free:
            cause = f"the disk has {free / 1e6:.0f} MB free, less than record.keep_free"
            raise OSError(errno.ENOSPC, cause)
        self._checked_until = time.monotonic() + 0.1


def _finish(writer: SigmfWriter) -> None:
    try:
        writer.close()
    except OSError as error:
        _log.debug("A recording was not closed, but its files are valid: %s", error)
