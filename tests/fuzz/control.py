"""The target for control requests, which go over a loopback socket to a daemon of its own."""

import json
from contextlib import nullcontext
from unittest.mock import patch

import zmq

from stirscope.acquire import daemon
from stirscope.acquire.wire.control import ControlServer
from tests.fuzz.command import watching
from tests.fuzz.harness import Refused
from tests.support.daemons import Feeder, settings_for

REQUESTS = [
    *({"command": name} for name in ("status", "reset", "baseline", "stop")),
    {"command": "mark", "text": "door opened"},
    {"command": "frequency", "frequency": 2.45e9},
    {"command": "frequency", "frequency": "2.45 GHz"},
    {"command": "record", "on": True},
    {"command": "history", "first": 0, "last": 9},
]


class Idle(Feeder):
    def read(self, stop):
        stop.wait()
        yield from ()


def control(damage, folder):
    # With nothing measured, a daemon refuses even a valid request for a baseline.
    known = [each for each in REQUESTS if not damage.intact or each["command"] != "baseline"]
    request = {"version": 1} | damage.choice(known)
    settings = settings_for(record={"path": folder}, baseline={"path": folder / "good.json"})
    errors, published = [], []
    with (
        patch.object(daemon, "_UPKEEP_SECONDS", 0.002),
        patch.object(daemon, "threadpool_limits", nullcontext),
        watching(ControlServer, "_parse", errors),
        watching(daemon.Daemon, "_handle_request", errors),
        daemon.Daemon(settings, source=Idle(), listeners=[published.append]) as running,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as client,
    ):
        if request["command"] == "history":
            request["run"] = running._publisher.run
        arguments = sorted(request.keys() - {"version", "command"})
        if arguments and damage.chance(0.6):  # Other damage seldom gets as far as the handler.
            key = damage.choice(arguments)
            body = json.dumps(request | {key: "@"}).replace('"@"', damage.json_line(request[key]))
            frames = [b"", body.encode()]
        else:
            frames = [b"", damage.json(request)]
        (folder / "request").write_bytes(frames[1])
        if damage.chance(0.05):
            frames = damage.choices(frames, k=damage.randint(1, 4))
        client.linger = 0
        client.connect(running.control_address)
        client.send_multipart(frames)
        while not client.poll(20) and running._thread.is_alive():
            pass
        answer = client.recv_multipart() if client.poll(1000) else None
    # Leaving has raised DaemonError if the request made the daemon fail.
    for packet in published:
        json.loads(packet.body)
    if not json.loads(answer[1])["ok"]:
        raise Refused from errors[0]
