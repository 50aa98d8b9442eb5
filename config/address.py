"""Where a daemon listens: ZeroMQ addresses over TCP."""

import ipaddress
import re
from typing import NamedTuple

DEFAULT_ADDRESS = "tcp://127.0.0.1:5556"
DEFAULT_CONTROL = "tcp://127.0.0.1:5557"

_ADDRESS = re.compile(r"(?:tcp://)?(\*|\w[\w.-]*|\[[0-9a-f:.]+\]):(\*|\d{1,5})", re.ASCII | re.I)


class Address(NamedTuple):
    """A host and a port. For a listener, "*" means every interface and port 0 any free port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read "tcp://host:port" or "host:port". Raises ValueError."""
        match = _ADDRESS.fullmatch(text.strip())
        if not match or (port := int(match[2].replace("*", "0"))) > 65535:
            raise ValueError(f'{text!r} is not an address: write one like "{DEFAULT_ADDRESS}"')
        return cls("127.0.0.1" if match[1].lower() == "localhost" else match[1], port)

    @property
    def is_loopback(self) -> bool:
        """Whether only this computer can reach it."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port or '*'}"
