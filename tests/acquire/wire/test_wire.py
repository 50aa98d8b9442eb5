import json
import socket
import stat
from contextlib import contextmanager
from pathlib import Path

import jsonschema
import pytest
import zmq

from stirscope.acquire.daemon import Daemon
from stirscope.acquire.schemas import schemas
from stirscope.acquire.wire.control import NoAnswerError, RefusedError, ask
from stirscope.acquire.wire.keys import create_keys
from stirscope.acquire.wire.messages import decode, encode
from stirscope.config import SettingsError
from stirscope.config.address import Address
from stirscope.drivers.source import Notice, Stream
from stirscope.simulators import Chamber
from stirscope.subscribers import subscribe
from tests.support.daemons import (
    PATIENCE,
    Feeder,
    free_addresses,
    running,
    settings_for,
    wait_until,
)

SCHEMAS = Path(__file__).parents[3] / "docs" / "schemas"


@contextmanager
def plain_socket(kind, address, **options):
    with zmq.Context() as context, context.socket(kind) as plain:
        for name, value in ({"linger": 0, "rcvtimeo": int(1000 * PATIENCE)} | options).items():
            setattr(plain, name, value)
        plain.connect(address)
        yield plain


def counter(run, name):
    return run.ask("status")["status"]["counters"][name]


def test_the_stored_schemas_are_those_of_the_models():
    stored = {path.stem: json.loads(path.read_bytes()) for path in SCHEMAS.iterdir()}
    assert stored == schemas(), "run: python -m stirscope.acquire.schemas docs/schemas"


def test_every_message_is_two_frames_of_strict_json_that_fit_their_schema():
    chamber, topics = Chamber(lines=[(1500, -10)]), set()
    validators = {name: jsonschema.Draft202012Validator(one) for name, one in schemas().items()}
    with running() as run, plain_socket(zmq.SUB, run.address, subscribe=b"") as plain:
        frames = [plain.recv_multipart()]
        run.feeder.put_samples(chamber.field(0, 1e-4, 3))
        run.feeder.put_samples(chamber.field(0, 1e-4, 50_000))
        run.feeder.put_samples(chamber.power(0, 1e-4, 50_000), Stream("power", 1e-4))
        run.feeder.put(None)
        while json.loads(frames[-1][1]).get("code") != "stopped":
            frames.append(plain.recv_multipart())
    for topic, body in frames:
        content = json.loads(body.decode("utf-8"), parse_constant=pytest.fail)
        validators[topic.decode()].validate(content)
        assert content["time"].endswith("Z")
        assert content.keys() >= {"version", "source", "run", "sequence"}
        assert json.loads(encode(decode([topic, body]))[1]) == content
        topics.add(topic)
    assert topics == {b"result", b"spectrum", b"status", b"event"}


def test_a_path_or_a_mark_that_is_not_utf_8_does_no_harm():
    legacy = b"Gr\xf6\xdfe".decode(errors="surrogateescape")
    with running(record={"path": legacy}) as run:
        assert run.ask("status")["status"]["settings"]["record"]["path"] == "Gr??e"
        run.feeder.put(Notice("odd", legacy, details={"path": legacy}))
        assert run.listener.event("odd").details == {"path": "Gr??e"}
        run.ask("mark", text=legacy)
        assert run.listener.event("mark").message == "Gr??e"


def test_statuses_go_on_while_the_instrument_is_away():
    port = Address.parse(free_addresses(1)[0]).port
    with running(f"TCPIP::127.0.0.1::{port}::SOCKET") as run:
        statuses = [run.listener.status() for _ in range(3)]
    assert {(status.connected, status.verdict) for status in statuses} == {(False, "unknown")}
    assert run.events("unreachable")


def test_bad_requests_are_answered_counted_and_do_nothing():
    requests = {
        b"\xff\xfe": "not JSON",
        b"[]": "not a JSON object",
        b'{"command": "stop"}': "version None",
        b'{"version": 2, "command": "stop"}': "version 2",
        b'{"version": 1, "command": "dance"}': "dance",
        b'{"version": 1, "command": "two\\nlines"}': "two lines",
        b'{"version": 1, "command": "stop", "when": "later"}': "when",
        b'{"version": 1, "command": "frequency", "frequency": -1}': "frequency",
        b'{"version": 1, "command": "mark", "text": "%s"}' % (b"x" * 2**20): "limit",
    }
    with running() as run, plain_socket(zmq.REQ, run.control) as plain:
        for request, words in requests.items():
            plain.send(request)
            answer = plain.recv_json()
            assert not answer["ok"]
            assert words in answer["error"]
        plain.send_multipart([b"two", b"frames"])
        assert not plain.recv_json()["ok"]
        assert counter(run, "bad_requests") == len(requests) + 1
        assert not run.daemon.stop.is_set()


def test_stray_bytes_at_either_port_are_counted():
    with running() as run:
        for count, address in enumerate([run.address, run.control], start=1):
            with socket.create_connection(Address.parse(address)) as stray:
                stray.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3)
                wait_until(lambda count=count: counter(run, "refused_connections") == count)
        with plain_socket(zmq.XSUB, run.address) as stray:
            stray.send(b"hello")
            wait_until(lambda: counter(run, "bad_requests"))
        run.ask("mark", text="still here")
        assert run.listener.event("mark")


def test_a_request_that_the_source_declines_says_why():
    with running() as run, pytest.raises(RefusedError, match="cannot be tuned"):
        run.ask("frequency", frequency=1e12)


def test_asking_the_publishing_port_names_the_mistake():
    with running() as run, pytest.raises(NoAnswerError, match="control address"):
        ask(run.address, "status", timeout=1)


def test_a_frozen_subscriber_misses_messages_and_holds_nobody_up():
    small = {"subscribe": b"", "rcvhwm": 1, "rcvbuf": 4096}
    with running() as run, plain_socket(zmq.SUB, run.address, **small) as frozen:
        sequences = [json.loads(frozen.recv_multipart()[1])["sequence"]]
        for number in range(600):
            run.feeder.put(Notice(f"bulk{number}", "", details={"padding": "x" * 50_000}))
            last = run.listener.event(f"bulk{number}").sequence
        while sequences[-1] <= last:
            sequences.append(json.loads(frozen.recv_multipart()[1])["sequence"])
    assert run.listener.subscription.missed == 0
    assert len(sequences) < 500


@pytest.mark.parametrize("setting", ["address", "control"])
def test_a_port_in_use_is_named(setting):
    with running() as first, pytest.raises(SettingsError, match=f"publish.{setting}: .* in use"):
        Daemon(settings_for(publish={setting: first.address}), source=Feeder()).__enter__()


@pytest.fixture
def keys(tmp_path):
    for name in ("daemon", "listed", "unlisted"):
        create_keys(tmp_path, name)
    return tmp_path


@pytest.mark.parametrize("stranger", ["unlisted.key_secret", None])
def test_a_client_that_is_not_on_the_list_gets_nothing(keys, stranger):
    key, publish = stranger and keys / stranger, {"keys": keys, "allowed_clients": ["listed"]}
    with (
        running(key=keys / "listed.key_secret", publish=publish) as run,
        subscribe(run.address, key=key) as outside,
    ):
        wait_until(lambda: not outside.connected and outside.refused)
        with pytest.raises(NoAnswerError, match="refused the connection"):
            ask(run.control, "stop", key=key, timeout=PATIENCE)
        run.ask("mark", text="for the listed")
        assert run.listener.event("mark").message == "for the listed"
        assert outside.receive(0.1) is None
        wait_until(lambda: counter(run, "refused_connections") >= 2)
        assert not run.daemon.stop.is_set()


def test_the_waiver_opens_publishing_and_not_control(keys):
    publish = {"keys": keys, "allowed_clients": ["listed"], "unencrypted": True}
    with running(publish=publish) as run:
        with pytest.raises(NoAnswerError, match="refused the connection"):
            run.ask("stop")
        ask(run.control, "mark", key=keys / "listed.key_secret", timeout=PATIENCE, text="x")
        assert run.listener.event("mark")


def test_keys_are_private_never_overwritten_and_checked_at_the_start(keys):
    secret = keys / "daemon.key_secret"
    before = secret.read_bytes()
    assert not create_keys(keys, "daemon")
    assert secret.read_bytes() == before
    assert stat.S_IMODE(secret.stat().st_mode) == 0o600
    (keys / "broken.key").write_text('curve\n    public-key = "short"\n')
    for name, words in {"absent": "no key file", "broken": "not a key file"}.items():
        settings = settings_for(publish={"keys": keys, "allowed_clients": [name]})
        with pytest.raises(SettingsError, match=words):
            Daemon(settings, source=Feeder()).__enter__()
