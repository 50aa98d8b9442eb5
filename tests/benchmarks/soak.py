"""Daemon, logger and dashboard against a fast simulator, through random faults and restarts.

    python -m tests.benchmarks.soak [--short] [--seed N]

In the first third, the three processes are stopped or killed at random. Then they stay, so that a
leak can show. The instrument has faults and power cuts throughout. The last daemon averages all
its samples, so that any wrong one is in the final estimates.
"""

import argparse
import itertools
import json
import math
import random
import signal
import statistics
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import psutil

from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.stream_analysis import HELD_SAMPLES
from stirscope.config.address import Address
from stirscope.simulators import FAULTS, Chamber, simulate
from tests.support.daemons import (
    PATIENCE,
    Command,
    DaemonProcess,
    free_addresses,
    wait_until,
    write_settings,
)
from tests.support.logs import query
from tests.support.targets import report

RATE = 1e6
REVOLUTION = 2**19
PARTS = ("daemon", "logger", "dashboard")
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Size:
    samples: float
    faults: int
    restarts: int
    sweep: int
    growth: float
    """Megabytes that a process may gain. A short run ends before the estimator is warm."""
    realtime: bool = False


FULL = Size(samples=1e9, faults=220, restarts=18, sweep=2**18, growth=8)
# A short run also ends before the samples that are held for a change have filled their buffer.
HELD_MB = 16 * HELD_SAMPLES / 1e6
SHORT = Size(samples=3e6, faults=12, restarts=3, sweep=2**16, growth=30 + HELD_MB, realtime=True)


class Rig:
    """The three processes around a simulator, and what the simulator served to each daemon."""

    def __init__(self, folder, simulator, sweep, stack):
        self.logs = {"daemon": folder / "own.sqlite", "logger": folder / "remote.sqlite"}
        self.simulator = simulator
        self.processes = {}
        self.served, self.killed, self.errors = {}, set(), []
        self._stack = stack
        self._address, control, page = free_addresses(3)
        self._page_port = Address.parse(page).port
        self._analysed_before = 0
        self._settings = write_settings(
            folder / "soak.toml",
            simulator.resource,
            instrument={"sample_rate": RATE, "sweep_time": sweep / RATE, "timeout": 0.4},
            analysis={"memory": "all"},
            publish={
                "address": self._address,
                "control": control,
                "result_interval": 0.2,
                "history": "1 MB",
            },
            log={"path": self.logs["daemon"], "spectrum_interval": 5},
        )

    def start(self, part):
        if part == "daemon":
            self._served_before = self.simulator.samples_served
            process = DaemonProcess(self._settings)
        elif part == "logger":
            process = Command("log", self._address, "--path", self.logs["logger"])
        else:
            process = Command("dashboard", self._address, "--port", self._page_port, "--no-browser")
        self.processes[part] = self._stack.enter_context(process)
        if part == "logger":
            process.said("following")
        elif part == "dashboard":
            wait_until(self.page)

    def end(self, part, kill=False):
        if part == "daemon":
            # A daemon's history ends with it, so the logger must first have caught up.
            status = self.status()
            self._wait_for_logs(status["run"], f"last_sequence >= {status['sequence']}")
        process = self.processes[part]
        code = process.end(signal.SIGKILL if kill else signal.SIGTERM)
        if (code and not kill) or "Traceback" in "".join(process.errors):
            self.errors.append(f"{part} ended with {code}: {''.join(process.errors[-20:])}")
        if part == "daemon":
            self.served[status["run"]] = self.simulator.samples_served - self._served_before
            self._analysed_before += status["counters"]["analysed_samples"]
            if kill:
                self.killed.add(status["run"])
            else:
                self._wait_for_logs(status["run"], "ended IS NOT NULL")

    def status(self):
        return self.processes["daemon"].ask("status")["status"]

    def analysed(self):
        return self._analysed_before + self.status()["counters"]["analysed_samples"]

    def page(self):
        try:
            url = f"http://127.0.0.1:{self._page_port}/state.json"
            with DIRECT.open(url, timeout=PATIENCE) as answer:
                return json.load(answer)
        except OSError:
            return None

    def usage(self):
        """Return the megabytes, threads and file handles of each process."""
        processes = {part: psutil.Process(self.processes[part].process.pid) for part in PARTS}
        return {
            part: (process.memory_info().rss / 1e6, process.num_threads(), process.num_fds())
            for part, process in processes.items()
        }

    def _wait_for_logs(self, run, condition):
        statement = f"SELECT 1 FROM runs WHERE run = '{run}' AND {condition}"
        wait_until(lambda: all(query(path, statement) for path in self.logs.values()))


def torment(rig, size, rng):
    """Go through the faults and restarts. Returns the usage after the last restart."""
    names = [*FAULTS, "power cut"]
    rounds = (rng.sample(names, len(names)) for _ in itertools.count())
    faults = itertools.islice(itertools.chain.from_iterable(rounds), size.faults)
    restarts = [(PARTS[number % 3], number % 6 < 3) for number in range(size.restarts)]
    rng.shuffle(restarts)
    usage = []
    for number, fault in enumerate(faults, start=1):
        if fault == "power cut":
            rig.simulator.power_off()
            rig.simulator.power_on()
        else:
            rig.simulator.inject(fault)
            wait_until(lambda: not rig.simulator.pending_faults)
        while restarts and size.restarts - len(restarts) < 3 * size.restarts * number / size.faults:
            part, kill = restarts.pop()
            rig.end(part, kill)
            rig.start(part)
            usage.clear()
        # Results must resume by themselves, and each fault gets its share of the samples.
        goal = max(rig.analysed() + 2 * size.sweep, size.samples * number / size.faults)
        wait_until(lambda goal=goal: rig.analysed() >= goal)
        assert rig.page(), "the dashboard does not answer"
        usage.append(rig.usage())
    return usage


def check_accounts(rig, runs, size):
    totals = {
        kind: sum(run["status"]["counters"][f"{kind}_samples"] for run in runs)
        for kind in ("analysed", "invalid", "overrun", "discarded")
    }
    yield (
        ", ".join(f"{count:,} {kind}" for kind, count in totals.items()),
        totals["analysed"] >= size.samples,
    )
    unbalanced = unexplained = 0
    for run in runs:
        counters, served = run["status"]["counters"], rig.served[run["run"]]
        fates = sum(counters[f"{kind}_samples"] for kind in ("analysed", "invalid", "overrun"))
        unbalanced += abs(counters["input_samples"] - fates - run["status"]["buffered_samples"])
        # A sweep that was asked for and never sent counts as discarded, so there may be more.
        if run["run"] not in rig.killed:
            unexplained += max(0, served - fates - counters["discarded_samples"], fates - served)
    yield f"{unbalanced} samples entered a daemon and have no fate", not unbalanced
    yield (
        f"{unexplained} samples served to daemons that were not killed are uncounted",
        not unexplained,
    )


def check_usage(usage, size):
    quarter = max(1, len(usage) // 4)
    for part in PARTS:
        warm, late = (
            [statistics.median(column) for column in zip(*(row[part] for row in rows), strict=True)]
            for rows in (usage[quarter : 2 * quarter], usage[-quarter:])
        )
        # A connection that is just being replaced has a handle or a thread more.
        for name, before, after, slack in zip(
            ("MB", "threads", "handles"), warm, late, (size.growth, 1, 2), strict=True
        ):
            yield (
                f"{part}: {before:.0f} {name} after warm-up, {after:.0f} at the end",
                after <= before + slack,
            )


def check_estimates(result, truth):
    for name, tolerance in {
        "lambda2": 0.02 * truth.lambda2,
        "kappa": 0.03,
        "k_factor": 0.02,
        "snr_db": 0.2,
    }.items():
        value, true = result[name]["value"] or math.nan, getattr(truth, name)
        yield f"{name} is {value:.5g}, and truly {true:.5g}", abs(value - true) < tolerance


def check_logs(rig):
    rows = {}
    for part, path in rig.logs.items():
        both = query(path, "SELECT * FROM results") + query(path, "SELECT * FROM events")
        rows[part] = {row for row in both if row[0] not in rig.killed}
        holes = set(query(path, "SELECT run, last_sequence FROM holes"))
        intact = query(path, "PRAGMA integrity_check") == [("ok",)]
        yield (
            f"the {part}'s log is whole, but for the ends of {len(rig.killed)} killed runs",
            intact and holes == {(run, None) for run in rig.killed},
        )
    yield (
        f"both logs hold the same {len(rows['daemon'])} results and events",
        rows["daemon"] == rows["logger"],
    )


def soak(folder, size, seed=0):
    """Return each finding as a text, with whether it is as it should be."""
    chamber = Chamber(period=REVOLUTION / RATE, bandwidth=0.04 * RATE, k_factor=0.2, seed=seed)
    with simulate("rs-fsw", chamber, realtime=size.realtime) as simulator, ExitStack() as stack:
        rig = Rig(folder, simulator, size.sweep, stack)
        for part in PARTS:
            rig.start(part)
        usage = torment(rig, size, random.Random(seed))
        for part in PARTS:
            rig.end(part)
    with LogReader(rig.logs["daemon"]) as log:
        runs, [*_, last] = log.runs(), log.results()
        crashes = [event["message"] for event in log.events() if event["code"] == "analysis_failed"]
    errors = rig.errors + crashes
    return [
        (
            f"{size.faults} faults and {size.restarts} restarts; errors: {errors or 'none'}",
            not errors,
        ),
        *check_accounts(rig, runs, size),
        *check_usage(usage, size),
        *check_estimates(last, chamber.truth(realised=True)),
        *check_logs(rig),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options, start = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        rows = soak(Path(folder), SHORT if options.short else FULL, options.seed)
    print(f"The soak took {time.monotonic() - start:.0f} s.")
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
