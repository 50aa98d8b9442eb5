"""What a daemon costs that visits 50 carriers on 4 channels, at 10 kS/s and with a log.

python -m tests.benchmarks.many_streams [--minutes 10] [--sweep 0.2]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from stirscope.subscribers import subscribe
from tests.support.daemons import Command, DaemonProcess, Listener, wait_until, write_settings
from tests.support.targets import report

CARRIERS = [2e9 + 1e7 * number for number in range(50)]
CHANNELS = ["S11", "S21", "S31", "S41"]
MOST_LOAD, MOST_MEGABYTES = 50, 400


def minute_by_minute(daemon, listener, minutes):
    """Yield each minute's percentage of a core, and the resident megabytes at its end."""
    process = psutil.Process(daemon.process.pid)
    for _ in range(minutes):
        process.cpu_percent()
        end = time.monotonic() + 60
        listener.status(lambda _, end=end: time.monotonic() > end - 30)
        listener.status(lambda _, end=end: time.monotonic() > end)
        load, size = process.cpu_percent(), process.memory_info().rss / 1e6
        print(f"{load:4.0f} % of a core, {size:4.0f} MB", flush=True)
        yield load, size


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--sweep", type=float, default=0.2, help="seconds at each carrier")
    options = parser.parse_args()
    instrument = {"frequency": CARRIERS, "parameter": CHANNELS}
    instrument |= {"sweep_time": options.sweep, "dwell": options.sweep}
    with (
        tempfile.TemporaryDirectory() as folder,
        Command("simulate", "keysight-pna", "--port", 0) as simulator,
    ):
        resource = wait_until(lambda: simulator.output)[0].strip()
        sections = {"instrument": instrument, "publish": {"result_interval": 1}, "log": {}}
        path = write_settings(Path(folder, "many.toml"), resource, **sections)
        with DaemonProcess(path) as daemon, subscribe(daemon.address) as subscription:
            listener = Listener(subscription)
            loads, sizes = zip(*minute_by_minute(daemon, listener, options.minutes), strict=True)
            counters = listener.status().counters
    results = Counter((m.frequency, m.channel) for m in listener.seen if m.topic == "result")
    fewest = min(results[carrier, channel] for carrier in CARRIERS for channel in CHANNELS)
    visits = counters.analysed_samples / (1e4 * options.sweep * len(CARRIERS) * len(CHANNELS))
    lost = counters.overrun_samples + counters.discarded_samples
    return report(
        [
            (
                f"{max(loads):.0f} % of a core in the busiest minute (< {MOST_LOAD})",
                max(loads) < MOST_LOAD,
            ),
            (f"{max(sizes):.0f} MB at most (< {MOST_MEGABYTES})", max(sizes) < MOST_MEGABYTES),
            (f"{lost} samples lost", not lost),
            (f"every stream had {fewest} results or more, from {visits:.0f} visits", fewest > 0),
        ]
    )


if __name__ == "__main__":
    raise SystemExit(main())
