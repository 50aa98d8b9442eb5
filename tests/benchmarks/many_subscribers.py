"""A daemon with 50 subscribers, one of them frozen: its speed, its memory and their delay.

    python -m tests.benchmarks.many_subscribers [--short]

The daemon runs here and publishes about ten results and one spectrum a second. The subscribers are
threads of one other process, so a delay includes the wait for the other 48 to decode their copies.
"""

import argparse
import itertools
import multiprocessing
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import numpy as np
import psutil
import zmq

from stirscope.acquire.daemon import Daemon
from stirscope.acquire.wire.control import ask
from stirscope.acquire.wire.messages import decode
from stirscope.drivers.source import Block, Stream
from stirscope.simulators import Chamber
from stirscope.subscribers import subscribe
from tests.support.daemons import PATIENCE, settings_for
from tests.support.targets import report

SUBSCRIBERS = 50
BLOCK = 2**16
INTERVAL = 0.1
SPEED_UP = 50
"""About how much faster than real time the daemon runs. Its intervals count the samples' time."""
STREAM = Stream("field", INTERVAL / BLOCK)


class Turning:
    """Repeats one revolution, in real time or at full speed, and notes when each block came."""

    def __init__(self, paced):
        chamber = Chamber(period=16 * INTERVAL, bandwidth=0.05 / STREAM.step)
        self._blocks = np.split(chamber.field(0, STREAM.step, 16 * BLOCK), 16)
        self._paced = paced
        self.arrivals = []

    def read(self, stop):
        start = time.monotonic()
        for count, samples in enumerate(itertools.cycle(self._blocks)):
            if stop.wait(self._paced * max(0, start + count * INTERVAL - time.monotonic())):
                return
            self.arrivals.append(time.time())
            yield Block(samples, STREAM, continues=True)


def thaw(frozen):
    """Read up to the present, and return how many messages the daemon did not keep waiting."""
    now, messages = datetime.now(UTC), []
    while not messages or messages[-1].time < now:
        messages.append(decode(frozen.recv_multipart()))
    return messages[-1].sequence - messages[0].sequence + 1 - len(messages)


def listen(address, count, pipe):
    """Subscribe `count` times until told to stop, then send when each had how many samples."""
    stop, heard = threading.Event(), []

    def follow(subscription):
        heard.append(own := [])
        while not stop.is_set():
            if result := subscription.receive(0.1):
                own.append((time.time(), result.samples))

    with ExitStack() as stack:
        if count > 1:
            frozen = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
            # With little room on this side, the backlog soon reaches the daemon.
            frozen.rcvhwm, frozen.rcvbuf, frozen.linger = 1, 4096, 0
            frozen.subscribe(b"")
            frozen.connect(address)
            assert frozen.poll(1000 * PATIENCE)
        live = [
            stack.enter_context(subscribe(address, topics="result")) for _ in range(count - 1 or 1)
        ]
        assert all(subscription.wait_connected(PATIENCE) for subscription in live)
        threads = [threading.Thread(target=follow, args=[subscription]) for subscription in live]
        for thread in threads:
            thread.start()
        pipe.send("ready")
        pipe.recv()
        stop.set()
        for thread in threads:
            thread.join()
        missed = sum(subscription.missed for subscription in live)
        pipe.send({"heard": heard, "missed": missed, "dropped": thaw(frozen) if count > 1 else 0})


@contextmanager
def audience(address, count):
    """Yield a dict that, afterwards, holds what the subscribers heard."""
    spawn, outcome = multiprocessing.get_context("spawn"), {}
    pipe, far_end = spawn.Pipe()
    process = spawn.Process(target=listen, args=[address, count, far_end], daemon=True)
    process.start()
    far_end.close()
    pipe.recv()
    yield outcome
    pipe.send("stop")
    outcome.update(pipe.recv())
    process.join()


def daemon_on(source, interval, spectrum_interval=1.0):
    publish = {
        "result_interval": interval,
        "spectrum_interval": spectrum_interval,
        "history": "100 kB",
    }
    # The source counts as a recording, so it waits for room and runs as fast as the daemon can.
    settings = settings_for("turning.sigmf-meta", instrument={"realtime": False}, publish=publish)
    return Daemon(settings, source=source)


def speeds(seconds, rounds=3):
    """Return the median samples per second with one subscriber and with all, measured in turn."""
    rates = {1: [], SUBSCRIBERS: []}
    with daemon_on(Turning(paced=False), SPEED_UP * INTERVAL, SPEED_UP) as daemon:

        def progress():
            status = ask(daemon.control_address, "status", timeout=PATIENCE).content["status"]
            return np.array([status["counters"]["analysed_samples"], time.perf_counter()])

        for count in list(rates) * rounds:
            with audience(daemon.address, count):
                before = progress()
                time.sleep(seconds / rounds)
                rates[count].append(np.divide(*(progress() - before)))
    return [np.median(measured) for measured in rates.values()]


def delays_and_growth(warm_up, seconds):
    """Return every block's delay at every subscriber, the bytes grown, and what they heard."""
    source, process = Turning(paced=True), psutil.Process()
    # Half the blocks' interval, so that each block gets a result of its own.
    with daemon_on(source, INTERVAL / 2) as daemon, audience(daemon.address, SUBSCRIBERS) as got:
        time.sleep(warm_up)
        first, size = len(source.arrivals), process.memory_info().rss
        time.sleep(seconds)
        last, growth = len(source.arrivals), process.memory_info().rss - size
        time.sleep(1)
    blocks, delays = np.arange(first, last), []
    for own in got["heard"]:
        times, samples = np.array([*own, (np.inf, np.inf)]).T
        told = times[np.searchsorted(samples, BLOCK * (blocks + 1))]
        delays.append(told - np.array(source.arrivals)[blocks])
    return np.concatenate(delays), growth, got


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true")
    short = parser.parse_args().short
    # The warm-up fills the frozen subscriber's socket buffer, and then its bounded queue.
    delays, growth, got = delays_and_growth(*((2, 5) if short else (25, 40)))
    alone, crowded = speeds(2, rounds=1) if short else speeds(12)
    median, slow = 1000 * np.percentile(delays, [50, 99])
    pace = f"{crowded / 1e6:.1f} MS/s with {SUBSCRIBERS} subscribers, {alone / 1e6:.1f} with one"
    rows = [
        (f"{pace}: ratio {crowded / alone:.2f} (> 0.9)", crowded > 0.9 * alone),
        (f"block to result: median {median:.0f} ms, 99 % {slow:.0f} ms (< 100 ms)", slow < 100),
        (f"{got['missed']} messages missed by those that are not frozen", not got["missed"]),
    ]
    settled = [
        (f"{got['dropped']} messages dropped, not queued, for the frozen one", got["dropped"] > 0),
        (f"memory grew by {growth / 1e6:.1f} MB after warm-up (< 2 MB)", growth < 2e6),
    ]
    return report(rows if short else rows + settled)


if __name__ == "__main__":
    sys.exit(main())
