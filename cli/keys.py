"""`stirscope keys`: make the keys for encrypted connections."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .errors import fail, say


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
