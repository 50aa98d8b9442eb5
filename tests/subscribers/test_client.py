import gc
import json
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
import zmq

from stirscope.acquire.wire.messages import EventMessage, encode
from stirscope.subscribers import client, subscribe
from tests.support.daemons import ANY_PORT, PATIENCE, Listener, free_addresses, running, wait_until


def event(sequence, **changes):
    message = EventMessage(
        source="s", run="r", sequence=sequence, time=datetime.now(UTC), code="c", message="m"
    )
    return [b"event", json.dumps(json.loads(encode(message)[1]) | changes).encode()]


@contextmanager
def imitation():
    """Yield a bare publishing socket, and a subscription that it has heard from."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger = 0
        publisher.bind(ANY_PORT)
        with subscribe(publisher.last_endpoint.decode()) as subscription:
            assert publisher.poll(1000 * PATIENCE)
            publisher.recv()
            yield publisher, subscription


def test_what_cannot_be_read_is_counted_and_skipped_and_new_keys_are_not():
    unreadable = [
        [b"\xff\x00"],
        [b"event", b"\xff\x00"],
        [b"event", b"[]"],
        [b"event", b"[" * 100_000],
        [b"weather", event(0)[1]],
        [*event(0), b"more"],
        event(0, version=2),
        event(0, time="noon"),
        event(0, message="x" * 2**20),
        event(0, details={"x": float("nan")}),
        [b"result", event(0)[1]],
    ]
    with imitation() as (publisher, subscription):
        for frames in [*unreadable, event(5, added_later=1)]:
            publisher.send_multipart(frames)
        assert subscription.receive(PATIENCE).sequence == 5
        assert subscription.skipped == len(unreadable)


def test_missed_messages_are_counted_within_a_run():
    with imitation() as (publisher, subscription):
        for frames in [event(5), event(6), event(10), event(50, run="next")]:
            publisher.send_multipart(frames)
        assert [next(subscription).sequence for _ in range(4)] == [5, 6, 10, 50]
        assert subscription.missed == 3


def test_an_open_port_is_not_yet_a_connection():
    with imitation() as (publisher, subscription):
        assert not subscription.wait_connected(0.05)
        publisher.send_multipart(event(0))
        wait_until(lambda: subscription.connected)
        assert subscription.receive(0).sequence == 0


def test_it_waits_for_a_daemon_and_follows_it_through_a_restart():
    [address] = free_addresses(1)
    with subscribe(address, topics="event") as subscription:
        listener = Listener(subscription)
        for text in ("first", "second"):
            wait_until(lambda: subscription.receive(0) is None and not subscription.connected)
            with running(publish={"address": address}) as run:
                assert subscription.wait_connected(PATIENCE)
                run.ask("mark", text=text)
                assert listener.event("mark").message == text
    assert {message.topic for message in listener.seen} == {"event"}
    assert len({message.run for message in listener.seen}) == 2


def test_it_follows_several_daemons():
    with (
        running(name="a") as a,
        running(name="b") as b,
        subscribe([a.address, b.address]) as subscription,
    ):
        assert subscription.wait_connected(PATIENCE)
        assert {next(subscription).source for _ in range(2)} == {"a", "b"}


def test_a_silent_link_is_opened_anew(monkeypatch):
    with imitation() as (publisher, subscription):
        monkeypatch.setattr(client, "SILENCE", 0.2)
        publisher.xpub_verbose = True
        wait_until(
            lambda: (
                subscription.receive(0.01) or (publisher.poll(0) and publisher.recv() == b"\x01")
            )
        )


def test_a_port_that_speaks_something_else_is_counted():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        subscribe(f"127.0.0.1:{server.getsockname()[1]}") as subscription,
        server.accept()[0] as peer,
    ):
        peer.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n" * 4)
        wait_until(lambda: not subscription.connected and subscription.refused)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"address": "nonsense"}, "is not an address"),
        ({"address": "tcp://*:5556"}, "name the daemon's host"),
        ({"address": "127.0.0.1:1", "topics": ["results"]}, "unknown topics"),
        ({"address": "127.0.0.1:1", "key": "missing.key_secret"}, "no key file"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, words):
    with pytest.raises(ValueError, match=words):
        subscribe(**arguments)


def test_a_closed_subscription_ends_and_a_forgotten_one_closes_itself():
    [address] = free_addresses(1)
    with subscribe(address) as subscription:
        pass
    assert list(subscription) == []
    assert not subscription.connected
    context = subscribe(address)._context
    gc.collect()
    assert context.closed


def test_ctrl_c_interrupts_a_wait_for_a_daemon_that_never_comes():
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from stirscope.subscribers import subscribe\n"
        f"messages = subscribe({free_addresses(1)[0]!r})\n"
        "print(flush=True)\n"
        "next(messages)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=PATIENCE)[1]
