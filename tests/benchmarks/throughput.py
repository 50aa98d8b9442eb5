"""Samples per second through the daemon to a subscriber, from a simulated FSW and from ZeroMQ.

    python -m tests.benchmarks.throughput [--short]

The simulator and the daemon each have a process. For the daemon the simulator captures in real
time, so that the transfers are dead time. For the plain loop it finishes each capture at once.
"""

import argparse
import math
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pyvisa
import zmq

from stirscope.simulators import Chamber, simulate
from stirscope.subscribers import subscribe
from tests.support.daemons import (
    PATIENCE,
    Command,
    DaemonProcess,
    Listener,
    wait_until,
    write_settings,
)
from tests.support.targets import report

TARGET_RATE, RADIO_RATE = 40e6, 60e6
TARGET_DELAY = 0.025
CALM_RATE = 5e6
TARGET_RATIO = 3.0
TARGET_WAITING_LOAD = 0.05
POINTS = 2**20
RADIO_MESSAGE = 2**17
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


class Chain(NamedTuple):
    rate: float
    """Analysed samples per second."""
    lost: int
    results: list
    load: float
    """The daemon's, in percent of a core."""


def whole_chain(path, seconds, once_connected=lambda: None):
    with DaemonProcess(path) as daemon, subscribe(daemon.address) as subscription:
        listener, process = Listener(subscription), psutil.Process(daemon.process.pid)
        assert subscription.wait_connected(PATIENCE)
        once_connected()
        first = listener.status(lambda status: status.counters.analysed_samples)
        process.cpu_percent()
        while ((last := listener.status()).time - first.time).total_seconds() < seconds:
            pass
        load = process.cpu_percent()
    counters = last.counters
    analysed = counters.analysed_samples - first.counters.analysed_samples
    for event in listener.events("change"):
        print(event.message)
    return Chain(
        analysed / (last.time - first.time).total_seconds(),
        counters.overrun_samples + counters.discarded_samples + counters.invalid_samples,
        [message for message in listener.seen if message.topic == "result"],
        load,
    )


def from_analyser(folder, capture_rate, seconds):
    instrument = {"sample_rate": capture_rate, "sweep_time": POINTS / capture_rate}
    with analyser(capture_rate) as resource:
        sections = {"instrument": instrument, "publish": {"result_interval": 1}}
        # No computer's clock can time the pauses of so fast a stirrer, so no period sets this.
        sections["analysis"] = {"memory": 2**27 / capture_rate}
        return whole_chain(write_settings(folder / "chain.toml", resource, **sections), seconds)


def from_radio(folder, rate, seconds, interval=1):
    """Return the chain, and for each result the seconds since its newest samples were sent."""
    samples = Chamber(period=2**23 / rate, bandwidth=0.05 * rate).field(0, 1 / rate, 2**23)
    messages, sent, stop = samples.reshape(-1, RADIO_MESSAGE), [], threading.Event()

    def send():
        socket.recv()  # The daemon has subscribed, so it will get every message.
        start = time.monotonic()
        while not stop.wait(start + len(sent) * RADIO_MESSAGE / rate - time.monotonic()):
            sent.append(time.time())
            socket.send(messages[len(sent) % len(messages)], copy=False)

    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.sndhwm, socket.linger, socket.rcvtimeo = 0, 0, round(1000 * PATIENCE)
        resource = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        instrument = {"source": "zmq", "sample_rate": rate}
        sections = {"instrument": instrument, "publish": {"result_interval": interval}}
        sender = threading.Thread(target=send)
        try:
            path = write_settings(folder / "radio.toml", resource, **sections)
            chain = whole_chain(path, seconds, sender.start)
        finally:
            stop.set()
            sender.join()
    return chain, [
        result.time.timestamp() - sent[(result.samples - 1) // RADIO_MESSAGE]
        for result in chain.results
    ]


def rows_of(name, chain, target, sample_rate):
    values = np.array([result.lambda2.value or math.nan for result in chain.results[1:]])
    errors = np.abs(values / (0.05 * sample_rate) ** 2 - 1)
    return [
        (
            f"{name}: {chain.rate / 1e6:.1f} MS/s (≥ {target / 1e6:.0f}), "
            f"with {chain.load:.0f} % of a core",
            chain.rate >= 0.995 * target,  # A sender at just that rate is timed no better.
        ),
        (f"{name}: {chain.lost} samples lost", chain.lost == 0),
        (
            f"{name}: λ₂ is off by up to {np.nanmax(errors):.1%}, and withheld from "
            f"{np.isnan(errors).sum()} of {len(errors)} results",
            errors.max() < 0.03,
        ),
    ]


def delay_row(rate, delays):
    typical, slow = np.percentile(delays, [50, 99])
    text = (
        f"from sending to the result at {rate / 1e6:.0f} MS/s: {1e3 * typical:.0f} ms, and "
        f"{1e3 * slow:.0f} ms at the 99th percentile of {len(delays)} (< {1e3 * TARGET_DELAY:.0f})"
    )
    return text, slow < TARGET_DELAY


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
    parser.add_argument("--capture-rate", type=float, default=200e6, help="the analyser's, in Hz")
    parser.add_argument("--radio-rate", type=float, default=RADIO_RATE, help="in Hz")
    options = parser.parse_args()
    seconds, capture_rate = 5 if options.short else 60, options.capture_rate
    plain = plain_loop(capture_rate, max(seconds / 12, 2))
    with tempfile.TemporaryDirectory() as name:
        visa = from_analyser(Path(name), capture_rate, seconds)
        radio, delays = from_radio(Path(name), options.radio_rate, seconds)
        _, calm_delays = from_radio(Path(name), CALM_RATE, seconds, interval=0.2)
        transports = ["socket"] if options.short else ["socket", "hislip", "vxi11"]
        waiting = max(waiting_load(Path(name), way, max(seconds / 12, 2)) for way in transports)
    return report(
        [
            *rows_of("VISA socket", visa, TARGET_RATE, capture_rate),
            (
                f"that is {visa.rate / plain:.1f} times a plain query_binary_values loop",
                visa.rate >= TARGET_RATIO * plain,
            ),
            *rows_of("ZeroMQ", radio, RADIO_RATE, options.radio_rate),
            delay_row(options.radio_rate, delays),
            delay_row(CALM_RATE, calm_delays),
            (f"waiting for an instrument: {waiting:.1%} of a core", waiting < TARGET_WAITING_LOAD),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
