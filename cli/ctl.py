"""`stirscope ctl`: send a command to a running daemon."""

import json
import re
from typing import Annotated, Any, Literal

import typer

from .errors import FAILURE, fail, say
from .options import (
    Config,
    Key,
    a_number,
    connection,
)

Command = Literal["status", "reset", "baseline", "mark", "frequency", "record", "stop"]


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
        str | None,
        typer.Option(help="The daemon's control address.", show_default="tcp://127.0.0.1:5557"),
    ] = None,
    key: Key = None,
    timeout: Annotated[
        float,
        typer.Option(min=0, metavar="S", callback=a_number, help="Seconds to wait for an answer."),
    ] = 3.0,
    json_answer: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    config: Config = None,
) -> None:
    """Ask a running daemon for its status, or tell it what to do."""
    from ..acquire.wire.control import NoAnswerError, ask
    from ..acquire.wire.tuning import tune
    from ..config.address import DEFAULT_CONTROL

    addresses, key = connection(config, None if address is None else [address], key, "control")
    [address] = addresses or [DEFAULT_CONTROL]
    try:
        arguments = _arguments(command, _value(words or []))
        if command == "frequency":
            answer = tune(address, key=key, timeout=timeout, **arguments)
        else:
            answer = ask(address, command, key=key, timeout=timeout, **arguments).content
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


def _value(words: list[str]) -> str:
    for word in words:
        if re.fullmatch(r"--?[a-zA-Z][\w-]*(=.*)?", word):
            raise ValueError(f"there is no option {word}: see stirscope ctl --help")
    return " ".join(words).strip()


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
