"""Checks a VISA resource name, and finds the library that can open it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyvisa
from pyvisa.rname import InvalidResourceName, parse_resource_name

from ...config.base import SettingsError
from ...config.instrument import InstrumentSettings
from ...config.stirrer import StirrerSettings

_INSTALL_ADVICE = {
    "USB": 'pip install "stirscope[usb]"',
    "GPIB": 'pip install "stirscope[gpib]" and the adapter\'s driver (linux-gpib or NI-488.2)',
    "ASRL": 'pip install "stirscope[serial]"',
}


@dataclass(frozen=True)
class Resource:
    """Everything that is needed to connect to a device."""

    manager: pyvisa.ResourceManager
    name: str
    timeout: float
    """Seconds to wait for a reply."""
    baud_rate: int | None = None

    @property
    def is_raw_socket(self) -> bool:
        """Whether this is a SOCKET resource."""
        return self.name.upper().endswith("::SOCKET")

    @property
    def is_serial(self) -> bool:
        """Whether this is a serial port."""
        return self.name.upper().startswith("ASRL")

    @property
    def has_messages(self) -> bool:
        """Whether the link marks the end of a reply, and drops a reply that is left unread."""
        return not (self.is_raw_socket or self.is_serial)


def find_resource(settings: InstrumentSettings | StirrerSettings, section: str) -> Resource:
    """Return the resource that a section names, or raise SettingsError saying what is missing."""
    name, library = settings.resource or "", settings.visa_library
    try:
        manager = pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"{section}.visa_library: cannot load {library!r} ({' '.join(str(error).split())}); "
            "install the vendor's VISA, or leave the setting out to use pyvisa-py"
        ) from None
    if "::" not in name and library != "@py":
        name = _resolve_alias(manager, name, section)
    parsed = parse_resource(name, f"{section}.resource")
    resource = Resource(manager, name, settings.timeout, settings.baud_rate)
    if resource.baud_rate and not resource.is_serial:
        raise SettingsError(f"{section}.baud_rate: {name} is not a serial port; remove the setting")
    if library == "@py":
        _require_support(parsed, section)
    return resource


def _resolve_alias(manager: pyvisa.ResourceManager, alias: str, section: str) -> str:
    with suppress(pyvisa.Error, ValueError):
        if name := manager.resource_info(alias).resource_name:
            return name
    raise SettingsError(f"{section}.resource: the VISA library knows no alias {alias!r}")


def parse_resource(name: str, key: str) -> Any:
    """Return the parts of a resource name, or raise SettingsError about the setting `key`."""
    try:
        parsed: Any = parse_resource_name(name)
        if not name.isprintable():
            raise InvalidResourceName("a control character")
        if parsed.resource_class == "SOCKET" and not 0 < int(parsed.port) < 2**16:
            raise InvalidResourceName("no such port")
    except (InvalidResourceName, ValueError, IndexError):
        raise SettingsError(
            f"{key}: {name!r} is not a VISA resource name; "
            'write one such as "TCPIP::192.168.0.5::5025::SOCKET"'
        ) from None
    return parsed


def _require_support(parsed: Any, section: str) -> None:
    from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

    # For GPIB, only the board's own class tells whether a driver is installed.
    wanted = "INTFC" if parsed.interface_type == "GPIB" else parsed.resource_class
    try:
        session = Session.get_session_class(parsed.interface_type_const, wanted)
        issue = getattr(session, "session_issue", None)
    except ValueError:
        issue = "it has no such interface"
    if issue:
        kind = parsed.interface_type
        fix = f"{_INSTALL_ADVICE[kind]}; or " if kind in _INSTALL_ADVICE else ""
        raise SettingsError(
            f"{section}.resource: pyvisa-py cannot open {kind} resources here. To mend that, "
            f'{fix}set visa_library = "@ivi" to use a vendor\'s VISA. '
            f"pyvisa-py says: {' '.join(issue.split())}"
        )
