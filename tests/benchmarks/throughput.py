"""Samples per second from a simulated FSW through pyvisa-py and the daemon to a subscriber.

    python -m tests.benchmarks.throughput [--short]

The simulator and the daemon each have a process. For the daemon the simulator captures in real
time, so that the transfers are dead time. For the plain loop it finishes each capture at once.
"""

import argparse
import math
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pyvisa

from stirscope.simulators import simulate
from stirscope.subscribers import subscribe
from tests.support.daemons import Command, DaemonProcess, Listener, wait_until, write_settings

TARGET_RATE = 15e6
TARGET_RATIO = 3.0
TARGET_WAITING_LOAD = 0.05
POINTS = 2**20
CARRIER = 2.45e9


@contextmanager
def analyser(capture_rate, *options):
    chamber = ["--period", 2**21 / capture_rate, "--bandwidth", 0.05 * capture_rate]
    with Command("simulate", "rs-fsw", "--port", 0, *chamber, *options) as simulator:
        yield wait_until(lambda: simulator.output)[0].strip()


def plain_loop(capture_rate, seconds):
    """Return the samples per second of the loop that anyone would write first."""
    with (
        analyser(capture_rate, "--fast") as resource,
        pyvisa.ResourceManager("@py").open_resource(
            resource, read_termination="\n", write_termination="\n", timeout=60_000
        ) as fsw,
    ):
        fsw.write(f"TRAC:IQ ON;:INIT:CONT OFF;:FREQ:CENT {CARRIER};:FORM REAL,32")
        fsw.write(f"TRAC:IQ:SRAT {capture_rate};RLEN {POINTS};DATA:FORM IQP")

        def capture():
            fsw.query("INIT:IMM;*OPC?")
            return len(fsw.query_binary_values("TRAC:IQ:DATA:MEM?", container=np.array)) // 2

        capture()
        start, samples = time.perf_counter(), 0
        while time.perf_counter() - start < seconds:
            samples += capture()
        return samples / (time.perf_counter() - start)


def whole_chain(folder, capture_rate, seconds):
    """Return the analysed samples per second, the last counters, the results and the loads."""
    instrument = {"sample_rate": capture_rate, "sweep_time": POINTS / capture_rate}
    with analyser(capture_rate) as resource:
        path = write_settings(
            folder / "chain.toml", resource, instrument=instrument, publish={"result_interval": 1}
        )
        with DaemonProcess(path) as daemon, subscribe(daemon.address) as subscription:
            listener, process = Listener(subscription), psutil.Process(daemon.process.pid)
            first = listener.status(lambda status: status.counters.analysed_samples)
            ours = [process, psutil.Process(), *set(psutil.Process().children()) - {process}]
            for meter in (psutil, *ours):
                meter.cpu_percent()
            while ((last := listener.status()).time - first.time).total_seconds() < seconds:
                pass
            shares = [meter.cpu_percent() for meter in ours]
            load = shares[0], max(0, psutil.cpu_percent() * psutil.cpu_count() - sum(shares))
    analysed = last.counters.analysed_samples - first.counters.analysed_samples
    results = [message for message in listener.seen if message.topic == "result"]
    return analysed / (last.time - first.time).total_seconds(), last.counters, results, load


def waiting_load(folder, transport, seconds):
    """Return the share of a core that the daemon takes after its instrument dies in mid-block."""
    with simulate("rs-fsw", transport=transport) as fsw:
        path = write_settings(folder / "away.toml", fsw.resource, instrument={"sweep_time": 0.1})
        with DaemonProcess(path) as daemon, subscribe(daemon.address) as subscription:
            Listener(subscription).result()
            process = psutil.Process(daemon.process.pid)
            fsw.inject("close")
            wait_until(lambda: not fsw.pending_faults)
            fsw.power_off()
            return process.cpu_percent(seconds) / 100


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="5 s instead of 60 s")
    parser.add_argument("--capture-rate", type=float, default=28e6, help="the analyser's, in Hz")
    arguments = parser.parse_args()
    seconds, capture_rate = 5 if arguments.short else 60, arguments.capture_rate
    plain = plain_loop(capture_rate, max(seconds / 12, 2))
    with tempfile.TemporaryDirectory() as name:
        rate, counters, results, load = whole_chain(Path(name), capture_rate, seconds)
        transports = ["socket"] if arguments.short else ["socket", "hislip", "vxi11"]
        waiting = max(waiting_load(Path(name), way, max(seconds / 12, 2)) for way in transports)
    lost = counters.overrun_samples + counters.discarded_samples + counters.invalid_samples
    lambda2 = results[-1].lambda2.value if results else None
    error = (lambda2 or math.nan) / (0.05 * capture_rate) ** 2 - 1
    print(f"{'plain query_binary_values loop':36} {plain / 1e6:7.1f} MS/s")
    for label, percent in zip(["load of the daemon", "load of other programs"], load, strict=True):
        print(f"{label:36} {percent:7.0f} % of a core")
    rows = [
        (f"whole chain for {seconds} s", rate / 1e6, "MS/s", rate >= TARGET_RATE),
        ("whole chain over plain loop", rate / plain, "times", rate >= TARGET_RATIO * plain),
        ("overrun, discarded or invalid", lost, "samples", lost == 0),
        ("results at the subscriber", len(results), "", len(results) >= 0.8 * seconds),
        ("error of the last lambda2", 100 * error, "%", abs(error) < 0.03),
        ("waiting for an instrument", 100 * waiting, "% of a core", waiting < TARGET_WAITING_LOAD),
    ]
    for label, value, unit, met in rows:
        print(f"{label:36} {value:7.3g} {unit:12} {'ok' if met else 'MISSED'}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
