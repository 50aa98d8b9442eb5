"""What a daemon at 10 kS/s costs with its default settings and a log, and how quick help is.

python -m tests.benchmarks.idle_daemon [--short]
"""

import argparse
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from stirscope.simulators import simulate
from stirscope.subscribers import subscribe
from tests.support.daemons import STIRSCOPE, DaemonProcess, Listener, write_settings
from tests.support.targets import report


def seconds_to_run(command):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def measure_daemon(folder, warm_up, seconds, **instrument):
    """Return the share of a core, the resident megabytes, and the seconds from Ctrl-C to exit."""
    with simulate("keysight-pna") as simulator:
        path = write_settings(
            folder / "idle.toml",
            simulator.resource,
            instrument=instrument,
            publish={"result_interval": 1},
            log={},
        )
        with DaemonProcess(path) as daemon, subscribe(daemon.address) as subscription:
            listener, process = Listener(subscription), psutil.Process(daemon.process.pid)
            listener.result(lambda result: result.samples * result.step >= warm_up)
            load = process.cpu_percent(seconds)
            megabytes = process.memory_info().rss / 1e6
            start = time.perf_counter()
            assert daemon.end(signal.SIGINT) == 0
            return load, megabytes, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true")
    warm_up, seconds = (4, 6) if parser.parse_args().short else (20, 20)
    bare = statistics.median(seconds_to_run([sys.executable, "-c", ""]) for _ in range(5))
    helping = statistics.median(seconds_to_run([*STIRSCOPE, "--help"]) for _ in range(9))
    rows = [(f"--help takes {helping:.2f} s, Python alone {bare:.2f} s (< 0.4 s)", helping < 0.4)]
    with tempfile.TemporaryDirectory() as folder:
        for mode, gap_free in {"in sweeps": False, "gap-free": True}.items():
            load, size, ending = measure_daemon(Path(folder), warm_up, seconds, gap_free=gap_free)
            rows += [
                (f"{mode}: {load:.1f} % of a core (< 5 %)", load < 5),
                (f"{mode}: {size:.0f} MB resident (< 150 MB)", size < 150),
                (f"{mode}: {ending:.2f} s from Ctrl-C to exit (< 2 s)", ending < 2),
            ]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
