"""How a client on the daemon's computer connects, according to the daemon's settings."""

from pathlib import Path
from typing import Literal

from .address import Address
from .base import SettingsError
from .daemon import PublishSettings

# A daemon that listens on every interface can be reached on the loopback one.
_LOOPBACK = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def client_address(publish: PublishSettings, socket: Literal["address", "control"]) -> str:
    """Return the address that reaches one of the daemon's sockets. Raises SettingsError."""
    host, port = Address.parse(getattr(publish, socket))
    if not port:
        raise SettingsError(
            f"publish.{socket}: the daemon picks this port when it starts: "
            "set a fixed port, or give the address that the daemon printed"
        )
    return str(Address(_LOOPBACK.get(host, host), port))


def client_key(publish: PublishSettings) -> Path | None:
    """Return the secret key file of the first allowed client that has one in the key folder.

    Returns None if the daemon uses no keys. Raises SettingsError if there is no such file.
    """
    if publish.keys is None:
        return None
    for name in publish.allowed_clients:
        if (path := publish.keys / f"{name}.key_secret").is_file():
            return path
    raise SettingsError(
        f"publish.keys: {publish.keys} has no .key_secret file of an allowed client "
        f"({', '.join(publish.allowed_clients)}): name one with --key"
    )
