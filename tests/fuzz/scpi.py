"""Targets for what an instrument sends, and for the transcripts that stand in for one."""

import base64
import json
from contextlib import suppress
from unittest.mock import patch

import numpy as np

from stirscope.drivers.visa import link, scpi
from stirscope.drivers.visa.blocks import read_numbers
from stirscope.drivers.visa.faults import Fault
from stirscope.drivers.visa.resource import Resource
from stirscope.simulators.devices.playback import Playback, load_transcript
from tests.fuzz.command import stirscope
from tests.fuzz.harness import refusing

VALUES = np.random.default_rng(0).normal(size=24)


class Wire:
    """Stands in for a VISA session. It delivers replies in pieces, and a timeout takes no time."""

    reads_in_place = False

    def __init__(self, answer, piece):
        self._answer, self._piece, self._waiting = answer, piece, bytearray()

    def open(self):
        pass

    def send(self, data, _timeout):
        self._waiting += self._answer(data.decode().strip())

    def receive(self, _wanted, _timeout):
        piece = bytes(self._waiting[: self._piece])
        del self._waiting[: self._piece]
        return piece

    def poll(self, timeout):
        return self.receive(1, timeout)


def connect(damage, answer):
    """Return a link to a function that gives the reply to each line."""
    wire = Wire(answer, damage.choice([13, 1400, 2**16]))
    with patch.object(link, "VisaSession", lambda *_: wire):
        return link.Link(Resource(None, "TCPIP::fuzz::5025::SOCKET", 60), lambda: False)


def block(payload):
    return b"#%d%d%s\n" % (len(str(len(payload))), len(payload), payload)


def blocks(damage, folder):
    dtype = damage.choice(["<f4", ">f4", "<f8", ">f8", None])
    counts = damage.choice([range(24, 25), range(2, 1000)])
    if dtype and damage.random() < 0.7:
        payload = VALUES.astype(dtype).tobytes()
    else:
        dtype = dtype if len(counts) > 1 else None
        payload = damage.text([",".join(f"{value:+.6E}" for value in VALUES)]).removesuffix(b"\n")
    size = str(len(payload)).encode()
    size = damage.text([len(payload)]).strip() if damage.chance(0.3) else size
    headers = [b"#%d%s" % (len(size), size), b"#(%s)" % size]
    headers += [b"#0"] * (len(counts) == 1) + [b""] * (not dtype)
    reply = damage.choice(headers) + payload + damage.choice([b"\n", b"\r\n"])
    reply = damage.binary(reply) if damage.chance(0.6) else reply
    (folder / "reply").write_bytes(reply)
    wire, is_optional = connect(damage, lambda line: reply), damage.random() < 0.3
    with refusing(Fault):
        values = read_numbers(wire, "DATA?", dtype, counts, header_optional=is_optional).values
    assert len(values) in counts
    assert not np.isinf(values).any()


REPLIES = {
    "*IDN?": ["Keysight Technologies,N5222B,MY123,A.13.95"],
    "SYST:ERR?": ['+0,"No error"', '-231,"Data questionable;overload"', '0,"No error"'],
    "*ESR?": ["+0"],
    "FREQ?": ["+2.45000000000E+009"],
    "POIN?": ["201"],
    "TYPE?": ['"CW"'],
}


def converse(wire, has_error_queue=True):
    """Hold the kinds of exchange that the drivers are made of."""
    talk = scpi.Scpi(wire)
    talk.has_error_queue = has_error_queue
    talk.identify()
    talk.clear()
    talk.require("TYPE CW")
    scpi.same_value(talk.require_answer("TYPE?"), "CW")
    talk.ask_number("FREQ?")
    scpi.whole_number(talk.require_answer("POIN?"), "POIN?")
    talk.synchronise()
    return talk


def replies(damage, folder):
    asked = []

    def answer(line):
        asked.append(line)
        if not (known := REPLIES.get(line)):
            return b""
        lines = [known[min(asked.count(line), len(known)) - 1]]
        reply = damage.text(lines) if damage.chance(0.25) else f"{lines[0]}\n".encode()
        with (folder / "replies").open("ab") as file:
            file.write(reply)
        return reply

    with refusing(Fault):
        converse(connect(damage, answer), damage.random() < 0.8)


def exchange(command, device="instrument", **reply):
    return {"device": device, "time": 0.1, "command": command, "delay": 0.001} | reply


HEADER = {
    "format": "stirscope-transcript-1",
    "links": {"instrument": "socket", "stirrer": "socket"},
    "duration": 0.5,
    "instrument": {"frequency": [2.45e9], "sample_rate": 1e4, "scpi": {"fetch": "DATA?"}},
}
EXCHANGES = [
    *(exchange(command, reply=f"{known[0]}\n") for command, known in REPLIES.items()),
    exchange("*CLS"),
    exchange("TYPE CW"),
    exchange("DATA?", data=base64.b64encode(block(VALUES.astype("<f4").tobytes())).decode()),
    exchange("CP?", "stirrer", reply="12.5\n"),
]


def transcripts(damage, folder):
    entries = [HEADER, *EXCHANGES]
    lines = list(map(json.dumps, entries))
    if damage.chance(0.3):
        data = damage.text(lines)
    else:
        place = damage.choice([0, damage.randrange(len(lines))])
        lines[place] = damage.json_line(entries[place])
        data = "\n".join(lines).encode()
    (path := folder / "a.jsonl").write_bytes(data)
    stirscope("simulate", "--transcript", path, "--port", 0, "--stirrer-port", 0, "--duration", 0)
    playback = Playback(load_transcript(path).exchanges["instrument"], realtime=False)
    wire = connect(damage, lambda line: getattr(playback.respond(line), "data", b""))
    # The playback may well confuse its client, but must not fail itself.
    with suppress(*[] if damage.intact else [Fault]):
        read_numbers(converse(wire).link, "DATA?", "<f4", range(24, 25))
