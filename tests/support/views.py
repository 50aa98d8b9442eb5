"""Messages for the views to show, and a publisher that sends what a test tells it to."""

import itertools
import re
import shlex
import threading
import uuid
from contextlib import closing
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import zmq

from stirscope.acquire.log.writer import LogWriter
from stirscope.acquire.wire.messages import Packet, encode
from stirscope.analysis import Estimate, StirEstimator
from stirscope.config.daemon import LogSettings
from stirscope.simulators import Chamber
from stirscope.subscribers import EventMessage, ResultMessage, SpectrumMessage, StatusMessage
from tests.support.daemons import ANY_PORT, PATIENCE

CARRIER = 2.45e9
MANUAL = (Path(__file__).parents[2] / "docs/dashboard.md").read_text(encoding="utf-8")
MARKUP = "</script><img src=x onerror=\"document.title='ran'\"> [bold]$$x$$ {{7*7}}"


@cache
def measured(kind="field", samples=40_000, **chamber):
    """Return the fields of a real result and spectrum: one revolution with √λ₂ = 500 rad/s."""
    estimator = StirEstimator(1e-4, period=4.0)
    source = Chamber(**{"kappa": 0.4, "bandwidth": 500.0} | chamber)
    estimator.update(getattr(source, kind)(0, 1e-4, samples))
    return vars(estimator.result()), vars(estimator.spectrum())


def about(value, half_width):
    return Estimate(value, value - half_width, value + half_width)


class Run:
    """Makes the numbered messages of one run. Keyword arguments replace a message's fields."""

    def __init__(self, source="chamber"):
        self._envelope = {"source": source, "run": uuid.uuid4().hex}
        self._sequence = itertools.count()

    def result(self, of=None, **fields):
        content = (of or measured())[0] | {"frequency": CARRIER, "verdict": "pass"}
        return self._make(ResultMessage, content | fields)

    def spectrum(self, of=None, **fields):
        return self._make(SpectrumMessage, (of or measured())[1] | {"frequency": CARRIER} | fields)

    def status(self, **fields):
        healthy = {"connected": True, "data_age": 0.1, "verdict": "pass", "frequencies": [CARRIER]}
        return self._make(StatusMessage, healthy | {"started": datetime.now(UTC)} | fields)

    def event(self, code, message, **fields):
        return self._make(EventMessage, {"code": code, "message": message} | fields)

    def skip(self):
        next(self._sequence)

    def _make(self, kind, content):
        stamp = {"sequence": next(self._sequence), "time": datetime.now(UTC)}
        return kind(**self._envelope | stamp | content)


class Scripted:
    """Publishes `status` and `carriers` over and over, and other frames once, until closed.

    `carriers` holds the arguments of `Run.result` by frequency. Replace either while it runs.
    """

    def __init__(self, source="chamber", carriers=None, interval=0.1, **status):
        self.run, self.status = Run(source), status
        self.carriers = {CARRIER: {}} if carriers is None else carriers
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.bind(ANY_PORT)
        self.address = self._socket.last_endpoint.decode()
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._repeat, args=[interval], daemon=True)
        self._thread.start()

    def send(self, frames):
        with self._lock:
            self._socket.send_multipart(frames)

    def event(self, code, message, **fields):
        with self._lock:
            self.send(encode(self.run.event(code, message, **fields)))

    def fall_silent(self):
        self._stop.set()
        self._thread.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.fall_silent()
        self._context.destroy(linger=0)

    def publish(self):
        """Send one round of messages."""
        carriers = self.carriers
        for frequency, fields in carriers.items():
            self.send(encode(self.run.result(frequency=frequency, **fields)))
            self.send(encode(self.run.spectrum(fields.get("of"), frequency=frequency)))
        self.send(encode(self.run.status(frequencies=list(carriers), **self.status)))

    def _repeat(self, interval):
        while not self._stop.is_set():
            with self._lock:
                self.publish()
            self._stop.wait(interval)


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as response:
        return response.read().decode()


def text_of(page):
    return " ".join(re.sub(r"<(script|style).*?</\1>|<.*?>", " ", page, flags=re.DOTALL).split())


def documented(command):
    """Return the arguments of each of the manual's examples of a command."""
    examples = re.findall(rf"^stirscope ({command} .*)", MANUAL, re.MULTILINE)
    assert examples
    return [shlex.split(example) for example in examples]


def write_log(path, messages):
    with closing(LogWriter(LogSettings(path=path), print)) as writer:
        for message in messages:
            writer.add(Packet(message, encode(message)[1]))
    return path
