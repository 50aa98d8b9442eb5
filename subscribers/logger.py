"""Writes a quality log in another process, and fetches missed messages from the daemon."""

import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..acquire.log.reader import LogReader
from ..acquire.log.schema import LogError
from ..acquire.log.writer import LogWriter, Notify
from ..acquire.wire.control import NoAnswerError, ask
from ..acquire.wire.history import keep_newest
from ..acquire.wire.messages import Message, Packet, StatusMessage, decode
from ..config.address import Address
from ..config.daemon import LogSettings
from .client import SILENCE, receive_packet, subscribe

_ANSWER_SECONDS = 5.0
_MAX_WAITING = 1000
_MAX_RUNS = 10_000


@dataclass
class _FollowedRun:
    """The run that is being followed at one address."""

    run: str
    control_port: int | None = None
    waiting: list[Packet] = field(default_factory=list)
    """Messages that are held back until a status gives the port for fetching missed ones."""


class RemoteLogger:
    """Logs the daemons at `addresses`. Raises ValueError on a bad address, key or file."""

    def __init__(
        self,
        addresses: list[str],
        settings: LogSettings,
        key: Path | None,
        notify: Notify,
    ) -> None:
        self._key = key
        self._notify = notify
        self._daemons: dict[str, _FollowedRun] = {}
        self.subscription = subscribe(addresses, key=key)
        try:
            self.writer = LogWriter(settings, notify)
        except LogError:
            self.subscription.close()
            raise
        self._heard = dict.fromkeys(self.subscription.addresses, time.monotonic())
        """When each daemon was last heard. One is removed here once it is reported as silent."""
        self._logged: dict[str, int] = {}
        """For each run, the sequence number up to which it is logged."""
        # If the file is locked now, history is fetched from its start, and stored only once.
        with suppress(LogError), LogReader(settings.path) as log:
            self._logged = {run["run"]: run["last_sequence"] for run in log.runs()[-_MAX_RUNS:]}

    def run(self, stop: threading.Event) -> None:
        """Log until `stop` is set, then close the file."""
        with self.subscription, closing(self.writer):
            while not stop.is_set():
                if received := receive_packet(self.subscription, 0.1):
                    self._take(*received, stop)
                self._report_silence()
            for address, daemon in self._daemons.items():
                self._log_waiting(address, daemon, stop)

    def _report_silence(self) -> None:
        for address, heard in list(self._heard.items()):
            if time.monotonic() - heard > SILENCE:
                del self._heard[address]
                hint = " Is --key as it needs?" if self.subscription.refused else ""
                self._notify(
                    "daemon_silent", f"Waiting for the daemon at {address}.{hint}", "warning"
                )

    def _take(self, address: str, packet: Packet, stop: threading.Event) -> None:
        message = packet.message
        known = address in self._heard and address in self._daemons
        if not known or self._daemons[address].run != message.run:
            self._notify("following", f"Logging {message.source} at {address}.", "info")
        self._heard[address] = time.monotonic()
        daemon = self._daemons.setdefault(address, _FollowedRun(message.run))
        if daemon.run != message.run:
            self._log_waiting(address, daemon, stop)
            daemon = self._daemons[address] = _FollowedRun(message.run)
        if isinstance(message, StatusMessage):
            daemon.control_port = message.control_port
        daemon.waiting.append(packet)
        if daemon.control_port or message.topic == "status" or len(daemon.waiting) > _MAX_WAITING:
            self._log_waiting(address, daemon, stop)

    def _log_waiting(self, address: str, daemon: _FollowedRun, stop: threading.Event) -> None:
        for packet in daemon.waiting:
            message = packet.message
            first = self._logged.get(message.run, -1) + 1
            if first < message.sequence and daemon.control_port and not stop.is_set():
                control = Address.parse(address)._replace(port=daemon.control_port)
                first = self._backfill(str(control), message, first, stop)
            if first < message.sequence and stop.is_set():
                break  # The next start takes up the backfill from here.
            self._record_hole(message, first, message.sequence - 1)
            self.writer.add(packet)
            keep_newest(
                self._logged,
                message.run,
                max(message.sequence, self._logged.get(message.run, -1)),
                _MAX_RUNS,
            )
        daemon.waiting.clear()

    def _backfill(self, control: str, upto: Message, first: int, stop: threading.Event) -> int:
        """Log the history from `first` up to a message. Returns the first number not covered."""
        while first < upto.sequence and not stop.is_set():
            if self.writer.crowded:
                time.sleep(0.05)
                continue
            try:
                reply, frames = ask(
                    control,
                    "history",
                    key=self._key,
                    timeout=_ANSWER_SECONDS,
                    stop=stop,
                    run=upto.run,
                    first=first,
                    last=upto.sequence - 1,
                )
                pairs = zip(frames[::2], frames[1::2], strict=True)
                packets = [Packet(decode(pair), pair[1]) for pair in pairs]
                complete_from, last = int(reply["complete_from"]), int(reply["last"])
            except (NoAnswerError, ValueError, KeyError, TypeError) as error:
                if not stop.is_set():
                    self._notify(
                        "backfill_failed", f"Cannot fetch missed messages: {error}", "warning"
                    )
                break
            if last < first:
                break
            near = packets[0].message if packets else upto
            self._record_hole(near, first, min(complete_from - 1, last))
            for packet in packets:
                self.writer.add(packet)
            first = last + 1
        return first

    def _record_hole(self, near: Message, first: int, last: int) -> None:
        if first <= last:
            self.writer.add_hole(near, first, last)
            text = f"Messages {first} to {last} of {near.source} are missing from the log."
            self._notify("log_hole", text, "warning")
