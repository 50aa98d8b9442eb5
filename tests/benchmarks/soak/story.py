"""What is done to the rig, in which order, and the record of when it was done.

Times are in seconds since 1970. Nothing waits for a length of time where a condition can tell.
"""

import itertools
import os
import shutil
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import NamedTuple

import psutil
import zmq

from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.times import to_seconds
from stirscope.simulators import FAULTS
from tests.benchmarks.soak.rig import MEMORY_REVOLUTIONS, PARTS
from tests.benchmarks.soak.sizes import CHANNELS
from tests.support.daemons import PATIENCE, wait_until

MOMENT = 0.05
"""A timeline joins a span that is shorter than this to the next."""
_LEARNING_REVOLUTIONS = 9
"""Without faults before a step, so that the watch knows the pattern. A stop needs no pattern."""
_CLEARING_REVOLUTIONS = MEMORY_REVOLUTIONS + 1
"""After these, no warning of a fault lingers."""
_TELLING_REVOLUTIONS = 3
_EARLY = 0.3
_LONGEST_MARK = "\x01" * 2000
"""JSON spends six bytes on each of these characters."""
_MARKS_AT_ONCE = 9


class Stretch(NamedTuple):
    start: float
    end: float


class Change(NamedTuple):
    cause: str
    size: float
    made: float
    due: float
    """By this time, the daemon had had enough samples to tell of it."""


class Story:
    def __init__(self, rig, rng, tell):
        self.rig, self.size = rig, rig.size
        self.faults, self.restarts = Counter(), Counter()
        self.changes, self.full_disks, self.marks = [], [], 0
        self.certain = {"pass": [], "fail": [], "no data": []}
        """Stretches in which the timeline must have each state."""
        self.rotated = {}
        """The daemon's earlier log files, and whether each was made by copying."""
        self.pruned_until = 0.0
        """No later row may have been deleted."""
        self.usage = []
        """The time and `Rig.usage`, since the last restart and the changes that follow it."""
        self._rng, self._tell = rng, tell
        self._simulator = rig.simulator
        self.truths = [self._truth()]
        """Of the first channel, at the start and after each change. None while stopped."""
        self._revolution = len(CHANNELS) * rig.size.revolution
        names = [*FAULTS, "power cut"]
        rounds = (rng.sample(names, len(names)) for _ in itertools.count())
        self._next_faults = itertools.chain.from_iterable(rounds)

    def play(self):
        rig = self.rig
        rig.start(*PARTS)
        rig.run.analyse(self._revolution / 4)
        if self.size.long:
            self._play_long()
        else:
            self._play_short()
        while rig.analysed < self.size.samples:
            self._let_samples_pass(self._revolution)
        rig.run.analyse(_CLEARING_REVOLUTIONS * self._revolution)
        wait_until(self._has_pruned)
        rig.end("daemon")
        rig.end("pruning logger")
        self.pruned_until = time.time() - self.size.retention
        rig.end("logger")
        rig.end("dashboard")

    def _play_short(self):
        self._restart("daemon", kill=True)
        with self._full_disk():
            self._change("level")
            with self._flood():
                self._restart("logger", "dashboard", kill=True)
                for _ in range(self.size.faults):
                    self._fault(0)
        self._rotate()
        self._outage()
        self._change("speed")
        self._stop_and_restart()

    def _play_long(self):
        """Restarts and full disks come in the first third. Then a leak has the time to show."""
        size, rng = self.size, self._rng
        parts = itertools.cycle(("daemon", "logger", "dashboard"))
        restarts = [
            partial(self._restart, next(parts), kill=n % 6 < 3) for n in range(size.restarts)
        ]
        later_rounds = size.rounds - 1
        # Each step has the share of the run after which it is done, and about its revolutions.
        steps = [(_EARLY, 70, self._start_afresh)]
        for latest, revolutions, actions in (
            (_EARLY, 4, restarts),
            (_EARLY, 40, [self._fill_disk] * size.full_disks),
            (1, 5, [self._rotate] * size.rotations + [self._outage] * size.outages),
            (1, 18, [partial(self._change, cause) for cause in ("level", "speed")] * later_rounds),
            (1, 22, [self._stop_and_restart] * later_rounds),
        ):
            steps += [(rng.uniform(0, latest), revolutions, action) for action in actions]
        steps += [(number / size.faults, 0, None) for number in range(size.faults)]
        reserved = sum(revolutions for _, revolutions, _ in steps)
        for _, revolutions, action in sorted(steps, key=lambda step: step[0]):
            reserved -= revolutions
            if action:
                action()
            else:
                spare = size.samples - self.rig.analysed - reserved * self._revolution
                self._fault(spare / (size.faults - self.faults.total()))
            self._tell(self)

    def _fault(self, samples):
        """Inject a fault, after which the samples must resume by themselves."""
        fault = next(self._next_faults)
        if fault == "power cut":
            self._simulator.power_off()
            self._simulator.power_on()
        else:
            self._simulator.inject(fault)
            wait_until(lambda: not self._simulator.pending_faults)
        self.faults[fault] += 1
        self._let_samples_pass(max(samples, 2 * len(CHANNELS) * self.size.batch))

    def _let_samples_pass(self, samples):
        self.rig.run.serve(samples)
        if not self.usage or time.time() > self.usage[-1][0] + 1:
            assert self.rig.page(), "the dashboard does not answer"
            self.usage.append((time.time(), self.rig.usage()))

    def _change(self, cause):
        run = self.rig.run
        if cause != "restarted":
            quiet = _CLEARING_REVOLUTIONS if cause == "stopped" else _LEARNING_REVOLUTIONS
            run.analyse(quiet * self._revolution)
        self._note_certain("fail" if cause == "restarted" else "pass")
        made, size = time.time(), self._simulator.device.change(cause)
        run.analyse(_TELLING_REVOLUTIONS * self._revolution)
        self.changes.append(Change(cause, size, made, time.time()))
        self.truths.append(self._truth())

    def _truth(self):
        chamber = self._simulator.device.chamber
        return chamber.truth(realised=True) if chamber.speed else None

    def _stop_and_restart(self):
        self._change("stopped")
        self._change("restarted")

    def _note_certain(self, state, until=lambda: True):
        """Note a stretch from now on, and make it so long that a timeline cannot leave it out."""
        start = time.time()
        wait_until(lambda: time.time() > start + 3 * MOMENT and until())
        self.certain[state].append(Stretch(start, time.time()))

    def _outage(self):
        """Switch the instrument off. In a long soak it stays off until the results are stale."""
        self._simulator.power_off()
        run = self.rig.run
        run.wait_for_status(lambda s: not (s["connected"] or s["buffered_samples"]))
        self._note_certain("no data", until=lambda: run.status["stale"] or not self.size.long)
        self._simulator.power_on()
        run.analyse(1)

    def _restart(self, *parts, kill):
        for part in parts:
            self.rig.end(part, kill)
            self.restarts["kills" if kill else "stops"] += 1
        if "daemon" in parts:
            self._note_certain("no data")
        self.rig.start(*parts)
        if "daemon" in parts:
            self.rig.run.analyse(1)

    def _start_afresh(self):
        """Leave the floods and their history behind, and warm up with each kind of change."""
        self.rig.history = "1 MB"
        self._restart(*PARTS, kill=False)
        self._change("level")
        self._change("speed")
        self._stop_and_restart()
        self.usage.clear()

    def _rotate(self):
        """Rotate the daemon's log as logrotate does, by renaming and by copying in turn."""
        self.rig.wait_for_logs()
        path, copy = self.rig.logs["daemon"], len(self.rotated) % 2 == 1
        old = path.with_name(f"{path.stem}.{len(self.rotated) + 1}.sqlite")
        said = self.rig.run.process.errors
        before = sum("log_rotated" in line for line in said)
        if copy:
            wait_until(lambda: _copied_whole(path, old))
            os.truncate(path, 0)
        else:
            path.rename(old)
        self.rotated[old] = copy
        wait_until(lambda: sum("log_rotated" in line for line in said) > before)
        self.rig.run.analyse(1)
        self.rig.wait_for_logs()

    def _fill_disk(self):
        with self._full_disk():
            self._change("level")
            with self._flood():
                pass

    @contextmanager
    def _full_disk(self):
        """Have the kernel refuse every write of the daemon to any file."""
        run, start = self.rig.run, time.time()
        process = psutil.Process(run.process.process.pid)
        usual = process.rlimit(psutil.RLIMIT_FSIZE)
        process.rlimit(psutil.RLIMIT_FSIZE, (0, usual[1]))
        run.wait_for_status(lambda status: status["log"] == "failing")
        yield
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
        run.wait_for_status(lambda status: status["log"] == "ok")
        self.full_disks.append(Stretch(start, time.time()))
        run.analyse(1)

    @contextmanager
    def _flood(self):
        """Overfill the log's queue with marks, since results alone would take many minutes."""
        run = self.rig.run
        before = run.status["counters"]["unlogged_messages"]
        pool = ThreadPoolExecutor(1)
        flood = pool.submit(self._send_marks, run, before)
        pool.shutdown(wait=False)
        yield
        flood.result()
        # The first results may still find room.
        for _ in range(3):
            run.analyse(1)

    def _send_marks(self, run, unlogged):
        deadline = time.monotonic() + 2 * PATIENCE
        with zmq.Context() as context, ExitStack() as stack:
            sockets = [stack.enter_context(context.socket(zmq.REQ)) for _ in range(_MARKS_AT_ONCE)]
            for socket in sockets:
                socket.rcvtimeo, socket.linger = round(1000 * PATIENCE), 0
                socket.connect(run.process.control)
            while run.status["counters"]["unlogged_messages"] == unlogged:
                assert time.monotonic() < deadline, "the log never counts a dropped message"
                for socket in sockets:
                    socket.send_json({"version": 1, "command": "mark", "text": _LONGEST_MARK})
                self.marks += sum(socket.recv_json()["ok"] for socket in sockets)

    def _has_pruned(self):
        with LogReader(self.rig.logs["pruning logger"]) as log:
            oldest = next(log.results(), None)
        return not oldest or to_seconds(oldest["time"]) > self.changes[0].made


def _copied_whole(path, copy):
    """Copy a log, and tell whether it held still meanwhile. No writer can mend a torn copy."""
    shutil.copy(path, copy)
    uri = f"{copy.as_uri()}?immutable=1"
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(uri, uri=True)) as database:
        return database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return False
