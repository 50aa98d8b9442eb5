"""Daemons for tests and benchmarks, in this process or in one of their own."""

import atexit
import json
import queue
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from typer.testing import CliRunner

from stirscope.acquire.wire.control import ask
from stirscope.cli.main import app
from stirscope.config import Settings
from stirscope.drivers.source import Block, Notice, Stream
from stirscope.subscribers import EventMessage, ResultMessage, StatusMessage, subscribe

ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE = 60.0
STIRSCOPE = [sys.executable, "-c", "from stirscope.cli.main import main; main()"]
STREAM = Stream("field", 1e-4, "s", 2.45e9)
# A daemon ends in 2 s whatever is left undone. On a busy machine it must finish all the same.
_UNHURRIED = {"_SOURCE_STOP_SECONDS": PATIENCE, "_LINGER_SECONDS": 5}
_UNHURRIED_STIRSCOPE = [
    *STIRSCOPE[:-1],
    "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"  # Even under nohup.
    f"from stirscope.acquire import daemon; vars(daemon).update({_UNHURRIED})\n{STIRSCOPE[-1]}",
]
_RESERVED = ExitStack()
atexit.register(_RESERVED.close)


def tables_for(resource="TCPIP::127.0.0.1::1::SOCKET", **sections):
    """Return settings as plain tables: on free ports, quick to publish, and with `sections`."""
    tables = {
        "instrument": {"resource": str(resource), "frequency": 2.45e9, "sample_rate": 1e4},
        "publish": {"address": ANY_PORT, "control": ANY_PORT, "result_interval": 0.05},
    }
    for name, content in sections.items():
        tables[name] = tables.get(name, {}) | content if isinstance(content, dict) else content
    return tables


def settings_for(*resource, **sections):
    return Settings.model_validate(tables_for(*resource, **sections))


def write_settings(path, *resource, **sections):
    def lines(table):
        plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
        return [f"{key} = {json.dumps(value, default=str)}" for key, value in plain.items()]

    tables = tables_for(*resource, **sections)
    text = lines(tables)
    for name, table in tables.items():
        if isinstance(table, dict):
            text += [f"[{name}]", *lines(table)]
    path.write_text("\n".join(text) + "\n", encoding="utf-8")
    return path


def free_addresses(count):
    """Return loopback addresses that stay free, for a daemon that is absent or must come back."""
    return [f"tcp://127.0.0.1:{_reserve_port()}" for _ in range(count)]


def _reserve_port():
    # Below the ports that the system hands out. Holding the UDP twin keeps other workers off it.
    for port in range(20_000, 32_000):
        twin = socket.socket(type=socket.SOCK_DGRAM)
        try:
            twin.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            twin.close()
        else:
            _RESERVED.enter_context(twin)
            return port
    raise AssertionError("no port is free")


def wait_until(condition, timeout=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


class Feeder:
    """A source that yields what the test puts in. An exception is raised, and None is the end."""

    def __init__(self):
        self._items = queue.Queue()

    def put(self, *items):
        for item in items:
            self._items.put(item)

    def put_samples(self, samples, stream=STREAM, continues=True, start=None):
        self.put(Block(samples, stream, continues, start))

    def is_empty(self):
        return self._items.empty()

    def read(self, stop):
        yield Notice("connected", "fed", "info", details={"identity": "Feeder", "driver": "test"})
        while not stop.is_set():
            try:
                item = self._items.get(timeout=0.02)
            except queue.Empty:
                continue
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item

    def tune(self, frequency):
        """Take carriers below 10 GHz, answer nothing below 100 GHz, and refuse the rest."""
        if frequency < 1e10:
            self.put(Notice("tuned", "now there", "info", details={"frequency": frequency}))
        elif frequency >= 1e12:
            raise ValueError("a feeder cannot be tuned so far")
        elif frequency >= 1e11:
            self.put(Notice("tune_failed", "out of range"))


class Listener:
    """A subscriber that waits for particular messages, and keeps all that it has passed."""

    def __init__(self, subscription):
        self.subscription = subscription
        self.seen = []

    def next(self, kind, condition=lambda _: True):
        deadline = time.monotonic() + PATIENCE
        while (remaining := deadline - time.monotonic()) > 0:
            if message := self.subscription.receive(remaining):
                self.seen.append(message)
                if isinstance(message, kind) and condition(message):
                    return message
        raise AssertionError(f"no such {kind.topic}; events: {self.events()[-10:]}")

    def result(self, condition=lambda _: True):
        return self.next(ResultMessage, condition)

    def status(self, condition=lambda _: True):
        return self.next(StatusMessage, condition)

    def event(self, code):
        return self.next(EventMessage, lambda event: event.code == code)

    def events(self, code=None):
        return [m for m in self.seen if isinstance(m, EventMessage) and code in (None, m.code)]


class Running:
    """A daemon in this process, with a listener that is connected and all that it published."""

    def __init__(self, daemon, listener, feeder, published, key):
        self.daemon, self.listener, self.feeder = daemon, listener, feeder
        self.address, self.control = daemon.address, daemon.control_address
        self.published = published
        self._key = key

    def ask(self, command, **arguments):
        return ask(self.control, command, key=self._key, timeout=PATIENCE, **arguments).content

    def messages(self, topic):
        return [message for message in list(self.published) if message.topic == topic]

    def events(self, code):
        return [event for event in self.messages("event") if event.code == code]


@contextmanager
def running(resource=None, key=None, **sections):
    """Run a daemon on an instrument, or without a `resource` on a `Feeder`."""
    from stirscope.acquire.daemon import Daemon

    feeder, published = None if resource else Feeder(), []
    settings = settings_for(*([resource] if resource else []), **sections)
    listeners = [lambda packet: published.append(packet.message)]
    with (
        patch.multiple("stirscope.acquire.daemon", **_UNHURRIED),
        Daemon(settings, source=feeder, listeners=listeners) as daemon,
        subscribe(daemon.address, key=key) as subscription,
    ):
        assert subscription.wait_connected(PATIENCE)
        yield Running(daemon, Listener(subscription), feeder, published, key)


def replay(path, realtime=False, **sections):
    """Return every message of a daemon that replays a recording to its end."""
    from stirscope.acquire.daemon import Daemon

    settings, packets = settings_for(path, instrument={"realtime": realtime}, **sections), []
    with Daemon(settings, listeners=[packets.append]) as daemon:
        assert daemon.stop.wait(PATIENCE)
    return [packet.message for packet in packets]


def invoke(*arguments):
    """Run `stirscope …` in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


class Command:
    """`stirscope …` in a process of its own, which is killed on leaving if it still runs."""

    def __init__(self, *arguments, program=STIRSCOPE, **options):
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **options,
        )
        self.output, self.errors = [], []
        self._readers = [
            threading.Thread(target=lines.extend, args=[pipe], daemon=True)
            for lines, pipe in [
                (self.output, self.process.stdout),
                (self.errors, self.process.stderr),
            ]
        ]
        for reader in self._readers:
            reader.start()

    def said(self, pattern):
        """Wait for a pattern on standard error, and return the match."""

        def search():
            open_pipe = self._readers[1].is_alive()
            match = re.search(pattern, "".join(self.errors))
            assert match or open_pipe, "".join(self.errors)
            return match

        return wait_until(search)

    def wait(self):
        status = self.process.wait(PATIENCE)
        for reader in self._readers:
            reader.join()
        return status

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.wait()
        self.process.stdout.close()
        self.process.stderr.close()


class DaemonProcess(Command):
    """`stirscope run`, once it publishes."""

    def __init__(self, settings_path, *arguments):
        super().__init__("run", settings_path, *arguments, program=_UNHURRIED_STIRSCOPE)
        try:
            started = self.said(r"Publishing on (\S+), with control on (\S+)")
        except BaseException:
            self.__exit__()
            raise
        self.address, self.control = started.groups()

    def ask(self, command, **arguments):
        return ask(self.control, command, timeout=PATIENCE, **arguments).content
