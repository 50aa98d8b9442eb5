"""Samples from a ZeroMQ PUB socket, in the forms that GNU Radio sends."""

import struct
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from stirscope.config import SettingsError
from stirscope.config.instrument import InstrumentSettings
from stirscope.drivers import Block, open_instrument, zeromq
from tests.support.instruments import PATIENCE

SAMPLES = np.random.default_rng(3).standard_normal(8000, np.float32).view(np.complex64)
# The tag rx_time = (7, 0.5) from the source "usrp": an index, a symbol, a tuple and a symbol.
TAG = bytes(8) + b"\2\0\7rx_time" + struct.pack(">BIBQBd", 12, 2, 11, 7, 4, 0.5) + b"\2\0\4usrp"


def tagged(first, count, tags=()):
    header = struct.pack("<HBQQ", 0x5FF0, 1, first, len(tags)) + b"".join(tags)
    return header + SAMPLES[first : first + count].tobytes()


class Radio:
    """A sender, and the source that reads it on the test's own thread."""

    def __init__(self, context, **settings):
        self.context, self.address = context, "tcp://127.0.0.1:*"
        self.start()
        settings = {"sample_rate": 1e3, "timeout": PATIENCE} | settings
        source = open_instrument(InstrumentSettings(resource=self.address, **settings))
        self.items, self.blocks, self.notices = source.read(threading.Event()), [], []

    def start(self):
        self.socket = self.context.socket(zmq.XPUB)
        self.socket.bind(self.address)
        self.address, self.joined = self.socket.last_endpoint.decode(), False

    def send(self, *messages, samples):
        """Send once the source has subscribed, and read until so many more samples have come."""

        def publish():
            self.joined = self.joined or bool(self.socket.recv())
            for message in messages:
                self.socket.send_multipart(message if isinstance(message, list) else [message])

        wanted = sum(len(block.samples) for block in self.blocks) + samples
        (thread := threading.Thread(target=publish)).start()
        while sum(len(block.samples) for block in self.blocks) < wanted:
            item = next(self.items)
            (self.blocks if isinstance(item, Block) else self.notices).append(item)
        thread.join()

    def runs(self):
        """Return the first index and the samples of each stretch without a gap."""
        runs = []
        for block in self.blocks:
            if not block.continues:
                runs.append((round(block.start / block.stream.step), []))
            runs[-1][1].extend(block.samples)
        return runs


@contextmanager
def radio(**settings):
    with zmq.Context() as context:
        sender = Radio(context, **settings)
        try:
            yield sender
        finally:
            sender.items.close()
            sender.socket.close(0)


def test_raw_messages_of_any_length_join_up_with_or_without_a_key():
    with radio(frequency="1 GHz") as sender:
        parts = [part.tobytes() for part in np.split(SAMPLES, [1, 1, 700])]
        sender.send(*parts[:3], samples=700)
        sender.send([b"chamber", parts[3]], samples=3300)
    assert sender.runs() == [(0, list(SAMPLES))]
    assert {(block.stream.step, block.stream.frequency) for block in sender.blocks} == {(1e-3, 1e9)}
    assert [notice.code for notice in sender.notices] == ["connected"]


def test_with_tags_a_dropped_message_is_a_counted_gap_of_known_length():
    with radio() as sender:
        sender.send(tagged(100, 50, [TAG, TAG]), tagged(150, 50), tagged(500, 70), samples=170)
    assert sender.runs() == [(100, list(SAMPLES[100:200])), (500, list(SAMPLES[500:570]))]
    assert [(n.code, n.lost_samples) for n in sender.notices[1:]] == [("instrument_overrun", 300)]


@pytest.mark.parametrize(
    "wrong",
    [
        b"1234567",
        (100 * SAMPLES.view("f4")).astype("<i2").tobytes(),
        (1.1 * SAMPLES.astype(complex)).tobytes(),
        tagged(0, 4, [bytes(8) + b"\x63"]),
    ],
    ids=["length", "integers", "doubles", "tag"],
)
def test_a_message_of_another_type_is_a_gap_and_never_samples(wrong):
    with radio() as sender:
        sender.send(SAMPLES[:10].tobytes(), wrong, SAMPLES[10:30].tobytes(), samples=30)
    assert [samples for _, samples in sender.runs()] == [list(SAMPLES[:10]), list(SAMPLES[10:30])]
    assert sender.notices[1].code == "bad_block"


def test_a_sender_that_restarts_leaves_a_gap():
    with radio() as sender:
        sender.send(SAMPLES[:10].tobytes(), samples=10)
        sender.socket.close(0)
        assert next(sender.items).code == "disconnected"
        sender.start()
        sender.send(SAMPLES[10:30].tobytes(), samples=20)
    assert [len(samples) for _, samples in sender.runs()] == [10, 20]


def test_silence_is_reported():
    with radio(timeout=0.05) as sender:
        assert "no samples come" in next(sender.items).message


@pytest.mark.parametrize(
    ("true_rate", "warned"), [(1e3, False), (1.02e3, False), (2e3, True), (800, True)]
)
def test_warns_if_samples_do_not_arrive_at_the_stated_rate(monkeypatch, true_rate, warned):
    now = [0.0]
    monkeypatch.setattr(zeromq, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    run, notices = zeromq._Run(zeromq.Stream("field", 1e-3)), []
    for _ in range(100):
        now[0] += 200 / true_rate
        notices += [
            item for item in run.take([SAMPLES[:200].tobytes()]) if not isinstance(item, Block)
        ]
    assert [f"arrive at {true_rate:.3g} Hz" in notice.message for notice in notices] == [
        True
    ] * warned


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"resource": "tcp://*:5555"}, "name the sender"),
        ({"resource": "tcp://host"}, "not an address"),
        ({"sample_rate": None}, "sample_rate is missing"),
        ({"frequency": [1e9, 2e9]}, "give one"),
        ({"source": "zeromq"}, "choose from zmq"),
    ],
)
def test_settings_that_cannot_work(change, words):
    with pytest.raises(SettingsError, match=words):
        open_instrument(
            InstrumentSettings(**{"resource": "tcp://127.0.0.1:1", "sample_rate": 1} | change)
        )


def test_a_mismatch_is_told_after_a_long_good_run_and_withdrawn_when_it_ends(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(zeromq, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    run, told = zeromq._Run(zeromq.Stream("field", 1e-3)), []
    for true_rate, messages in [(1e3, 5000), (500, 50), (1e3, 700)]:
        for _ in range(messages):
            now[0] += 200 / true_rate
            items = run.take([SAMPLES[:200].tobytes()])
            told += [item.details["mismatch"] for item in items if not isinstance(item, Block)]
    assert told == [1, 0]
