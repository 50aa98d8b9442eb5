"""The processes around the simulator, and the means to pace, watch, stop and kill them."""

import json
import math
import signal
import threading
import time
import urllib.request
from contextlib import suppress
from typing import NamedTuple

import psutil

from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.schema import LogError
from stirscope.acquire.log.times import to_seconds
from stirscope.acquire.wire.control import NoAnswerError, ask
from stirscope.config.address import Address
from stirscope.subscribers import subscribe
from tests.benchmarks.soak.instrument import Account
from tests.benchmarks.soak.sizes import CHANNELS
from tests.support.daemons import (
    PATIENCE,
    STIRSCOPE,
    Command,
    DaemonProcess,
    free_addresses,
    wait_until,
    write_settings,
)

PARTS = ("daemon", "logger", "pruning logger", "dashboard")
SPECTRUM_SECONDS = 5
MEMORY_REVOLUTIONS = 4
_BACKLOG_BATCHES = 12
# A logger gives up on missed messages after 5 s. On a busy machine it must get them all the same.
_UNHURRIED_LOGGER = [
    *STIRSCOPE[:-1],
    f"from stirscope.subscribers import logger; logger._ANSWER_SECONDS = {PATIENCE}\n"
    + STIRSCOPE[-1],
]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Progress(NamedTuple):
    """How many samples had entered the daemon's ring at some time, and how many had left it."""

    time: float
    entered: int
    left: int


class Run:
    """One run of the daemon. A thread follows its status, and keeps its ring just busy."""

    def __init__(self, process, device, account, size):
        self.process, self.account = process, account
        self.goal = math.inf if size.long else 0
        """The number of served samples at which the stream is held back."""
        self.status = process.ask("status")["status"]
        self.name = self.status["run"]
        self.progress = []
        self.last_results = dict.fromkeys(CHANNELS, 0.0)
        self.uncounted = math.inf
        """Samples that were served before the latest status was asked for, and are not in it."""
        self.logged_until = math.inf
        """For a killed run, the sequence number up to which its logs must be whole."""
        self._device, self._backlog = device, _BACKLOG_BATCHES * len(CHANNELS) * size.batch
        self._trickle = len(CHANNELS) * size.trickle
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    @property
    def killed(self):
        return self.logged_until < math.inf

    def wait_for_status(self, condition=lambda _: True):
        """Return the first status from now on that meets a condition."""
        now = time.time()

        def latest():
            status = self.status
            return to_seconds(status["time"]) > now and condition(status) and status

        return wait_until(latest)

    def serve(self, samples):
        """Return when so many more samples have been served."""
        goal = self.account.served + samples
        self.goal = max(self.goal, goal)
        wait_until(lambda: self.account.served >= goal)

    def analyse(self, samples):
        """Return when so many new samples have been analysed, and each channel has told of them."""
        self.serve(samples)
        entered = self.wait_for_status()["counters"]["input_samples"]
        analysed = to_seconds(self.wait_for_status(lambda s: _left(s) >= entered)["time"])

        def told():
            self.goal = max(self.goal, self.account.served + 1)
            return min(self.last_results.values()) > analysed

        wait_until(told)
        self.wait_for_status()

    def balance(self):
        """Hold the stream back until the daemon has counted all that was served, bar a trickle."""
        goal, self.goal = self.goal, 0
        self.wait_for_status()
        self.wait_for_status()
        wait_until(lambda: self.uncounted <= self._trickle)
        self.goal = goal

    def close(self):
        self._over.set()
        self._thread.join()

    def _follow(self):
        control = self.process.control
        with subscribe(self.process.address, topics="result") as results, suppress(NoAnswerError):
            while not self._over.is_set():
                served = self.account.served
                status = ask(control, "status", timeout=PATIENCE, stop=self._over).content["status"]
                entered = status["counters"]["input_samples"]
                self.uncounted = served - entered - status["counters"]["discarded_samples"]
                self.progress.append(Progress(to_seconds(status["time"]), entered, _left(status)))
                self.status = status
                room = self._backlog - status["buffered_samples"]
                self._device.allow(self.account, min(self.goal, self.account.served + room))
                while result := results.receive(0.002):
                    self.last_results[result.channel] = result.time.timestamp()


def _left(status):
    return status["counters"]["input_samples"] - status["buffered_samples"]


class Rig:
    """A daemon with a log of its own, two remote loggers and a dashboard."""

    def __init__(self, folder, simulator, size, stack):
        self.simulator, self.size = simulator, size
        self.logs = {part: folder / f"{part.split()[0]}.sqlite" for part in PARTS[:3]}
        self.runs, self.errors, self.processes = [], [], {}
        self.history = "64 MB"
        """Enough for a logger that is away during a flood of marks."""
        self._folder, self._stack = folder, stack
        self._address, self._control, page = free_addresses(3)
        self._page_port = Address.parse(page).port

    @property
    def run(self):
        return self.runs[-1]

    @property
    def analysed(self):
        return sum(run.status["counters"]["analysed_samples"] for run in self.runs)

    def start(self, *parts):
        """Start some parts side by side, and return when they all work."""
        for part in sorted(parts, key=PARTS.index, reverse=True):
            self.processes[part] = self._launch(part)
        for part in parts:
            if "logger" in part:
                self.processes[part].said("following")
            elif part == "dashboard":
                wait_until(self.page)

    def end(self, part, kill=False):
        if part == "daemon":
            self._end_daemon(kill)
        else:
            self._signal(part, kill)

    def page(self):
        url = f"http://127.0.0.1:{self._page_port}/state.json"
        with suppress(OSError), _DIRECT.open(url, timeout=PATIENCE) as answer:
            return json.load(answer)
        return None

    def usage(self):
        """Return the megabytes, threads and file handles of each process."""
        processes = {part: psutil.Process(self.processes[part].process.pid) for part in PARTS}
        return {
            part: (process.memory_info().rss / 1e6, process.num_threads(), process.num_fds())
            for part, process in processes.items()
        }

    def wait_for_logs(self):
        """Return the present sequence number, once every log has reached it."""
        sequence = self.run.wait_for_status()["sequence"]
        for part in self.logs:
            self.wait_for_log(part, lambda run: run and run["last_sequence"] >= sequence)
        return sequence

    def wait_for_log(self, part, condition):
        """Wait until a log's row of the present run, or None if it has none, meets a condition."""

        def is_met():
            with suppress(LogError), LogReader(self.logs[part]) as log:
                return condition({run["run"]: run for run in log.runs()}.get(self.run.name))
            return False

        wait_until(is_met)

    def _launch(self, part):
        enter = self._stack.enter_context
        if part == "dashboard":
            return enter(Command(part, self._address, "--port", self._page_port, "--no-browser"))
        if part != "daemon":
            flags = ["--path", self.logs[part], "--spectrum-interval", f"{SPECTRUM_SECONDS} s"]
            flags += ["--retention", f"{self.size.retention} s"] * (part == "pruning logger")
            return enter(Command("log", self._address, *flags, program=_UNHURRIED_LOGGER))
        device = self.simulator.device
        account = device.account = Account()
        process = enter(DaemonProcess(self._write_settings()))
        self.runs.append(Run(process, device, account, self.size))
        self._stack.callback(self.run.close)
        return process

    def _write_settings(self):
        size = self.size
        revolution = size.revolution / size.rate
        return write_settings(
            self._folder / "soak.toml",
            self.simulator.resource,
            instrument={
                "parameter": CHANNELS,
                "gap_free": True,
                "sample_rate": size.rate,
                "timeout": size.timeout,
            },
            analysis={
                "memory": MEMORY_REVOLUTIONS * revolution,
                "buffer": 3 * _BACKLOG_BATCHES * len(CHANNELS) * size.batch * 8,
            },
            publish={
                "address": self._address,
                "control": self._control,
                "result_interval": size.result_revolutions * revolution,
                "spectrum_interval": 4 * size.result_revolutions * revolution,
                "history": self.history,
            },
            log={"path": self.logs["daemon"], "spectrum_interval": SPECTRUM_SECONDS},
        )

    def _end_daemon(self, kill):
        run = self.run
        if kill:
            run.balance()
        # A daemon's history ends with it, so the loggers must first have caught up.
        sequence = self.wait_for_logs()
        if kill:
            run.logged_until, run.goal = sequence, math.inf
            run.serve(self.size.batch)
        self._signal("daemon", kill)
        run.close()
        if not kill:
            self.wait_for_log("logger", lambda row: row and row["ended"])
            self.wait_for_log("pruning logger", lambda row: not row or row["ended"])

    def _signal(self, part, kill):
        process = self.processes[part]
        code = process.end(signal.SIGKILL if kill else signal.SIGTERM)
        if code != -signal.SIGKILL * kill or "Traceback" in "".join(process.errors):
            last_words = "".join(line[:300] for line in process.errors[-20:])
            self.errors.append(f"the {part} ended with {code}: {last_words}")
