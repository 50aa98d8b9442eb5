"""`stirscope ctl` and `stirscope keys`."""

import json
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .errors import FAILURE, fail, say
from .options import Key, a_number

if TYPE_CHECKING:
    from ..acquire.wire.control import Reply

Command = Literal["status", "reset", "mark", "frequency", "record", "stop"]


def ctl(
    command: Annotated[Command, typer.Argument(help="What to ask of the daemon.")],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="VALUE",
            help='For mark, a note; for frequency, one such as "2.45 GHz"; for record, on or off.',
        ),
    ] = None,
    address: Annotated[
        str,
        typer.Option(help="The daemon's control address."),
    ] = "tcp://127.0.0.1:5557",
    key: Key = None,
    timeout: Annotated[
        float,
        typer.Option(min=0, metavar="S", callback=a_number, help="Seconds to wait for an answer."),
    ] = 3.0,
    json_answer: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Ask a running daemon for its status, or tell it what to do."""
    from ..acquire.wire.control import NoAnswerError, ask

    try:
        arguments = _arguments(command, _value(words or []))
        send = partial(ask, address, key=key, timeout=timeout)
        if command == "frequency":
            answer = _tune(send, timeout, **arguments)
        else:
            answer = send(command, **arguments).content
    except NoAnswerError as error:
        fail(str(error), FAILURE)
    except ValueError as error:
        fail(str(error))
    if json_answer:
        say(json.dumps(answer.get("status", answer)))
    elif "status" in answer:
        say("\n".join(f"{label:12}{text}" for label, text in _status_rows(answer["status"])))
    else:
        say(str(answer.get("message", "Done.")))


def keys(
    clients: Annotated[
        list[str] | None,
        typer.Argument(metavar="CLIENT", help="A name for each client.", show_default="client"),
    ] = None,
    folder: Annotated[Path, typer.Option(help="Where the key files go.")] = Path("keys"),
) -> None:
    """Make the keys that let a daemon listen beyond this computer. Existing ones are kept."""
    from ..acquire.wire.keys import DAEMON, create_keys
    from ..config.daemon import check_key_name

    try:
        names = [check_key_name(name) for name in dict.fromkeys(clients or ["client"])]
        for name in (DAEMON, *names):
            verb = "Made" if create_keys(folder, name) else "Kept"
            say(f"{verb} {folder / name}.key and .key_secret")
    except ValueError as error:
        fail(str(error))
    except OSError as error:
        fail(f"cannot write keys to {folder}: {error.strerror}")
    say(
        "\nIn the daemon's settings, under [publish]:\n\n"
        f"keys = {json.dumps(str(folder.absolute()), ensure_ascii=False)}\n"
        f"allowed_clients = {json.dumps(names, ensure_ascii=False)}\n\n"
        f"Copy {names[0]}.key_secret and {DAEMON}.key to one folder on the client, "
        f"and give it --key {names[0]}.key_secret."
    )


def _value(words: list[str]) -> str:
    for word in words:
        if re.fullmatch(r"--?[a-zA-Z][\w-]*(=.*)?", word):
            raise ValueError(f"there is no option {word}: see stirscope ctl --help")
    return " ".join(words).strip()


def _tune(send: Callable[..., "Reply"], timeout: float, frequency: float) -> dict[str, Any]:
    """Ask for a carrier, and wait for the instrument's word. Raises ValueError if it refuses."""
    from ..acquire.wire.sockets import countdown

    before = send("status").content["status"]
    answer = send("frequency", frequency=frequency).content
    for _ in countdown(timeout):
        since = send("history", run=before["run"], first=before["sequence"], last=2**53).frames
        for message in map(json.loads, since[1::2]):
            if message.get("code") == "tune_failed":
                raise ValueError(message["message"])
            if message.get("code") == "tuned":
                return answer | {"message": message["message"]}
        time.sleep(0.1)
    return answer | {"message": f"{answer['message']} It has not answered yet."}


def _arguments(command: Command, value: str) -> dict[str, Any]:
    from ..config.units import parse_quantity

    if command in ("mark", "frequency") and not value:
        example = '"door opened"' if command == "mark" else "2.45 GHz"
        raise ValueError(f"{command} needs a value, as in: stirscope ctl {command} {example}")
    if command == "mark":
        return {"text": value}
    if command == "frequency":
        return {"frequency": parse_quantity(value, "Hz")}
    if command == "record":
        if value.lower() not in ("", "on", "start", "off", "stop"):
            raise ValueError(f"record takes on or off, not {value!r}")
        return {"on": value.lower() not in ("off", "stop")}
    if value:
        raise ValueError(f"{command} takes no value; a daemon's address goes after --address")
    return {}


def _status_rows(status: dict[str, Any]) -> list[tuple[str, str]]:
    from ..subscribers.readings import carrier_text, for_console

    instrument = status["identity"] if status["connected"] else "not connected"
    rows = [
        ("Name", f"{status['source']}, running since {status['started'][:19]}Z"),
        ("Verdict", status["verdict"]),
        *(("", for_console(reason)) for reason in status["verdict_reasons"]),
        ("Instrument", str(instrument)),
        ("Carrier", carrier_text(status["frequency"]) or "unknown"),
        ("Sample rate", carrier_text(status["sample_rate"]) or "unknown"),
        ("Last data", "none" if (age := status["data_age"]) is None else f"{age:.1f} s ago"),
        ("Log", status["log"]),
        ("Recording", "on" if status["recording"] else "off"),
    ]
    if stirrer := status["stirrer"]:
        units = {"angle": "deg", "speed": "deg/s"}
        known = [f"{stirrer[k]:.1f} {unit}" for k, unit in units.items() if stirrer[k] is not None]
        rows.append(("Stirrer", ", ".join(known) or "not connected"))
    counts = [f"{n} {name.replace('_', ' ')}" for name, n in status["counters"].items() if n]
    return rows + [("" if index else "Counts", text) for index, text in enumerate(counts)]
