"""Finds a driver or a source, among the built-in ones and those of other packages."""

import re
from importlib.metadata import entry_points
from typing import Any

from ..config.base import SettingsError
from ..config.instrument import InstrumentSettings
from .foreign import ForeignSource
from .instruments.driver import Driver
from .instruments.families.anritsu import Anritsu
from .instruments.families.copper_mountain import CopperMountain
from .instruments.families.described import Described
from .instruments.families.keysight_e5071c import KeysightE5071c
from .instruments.families.keysight_pna import KeysightPna
from .instruments.families.keysight_u2000x import KeysightU2000x
from .instruments.families.keysight_xseries import KeysightXSeries, KeysightXSeriesZeroSpan
from .instruments.families.librevna import LibreVna
from .instruments.families.rs_fsw import RsFsw, RsFswZeroSpan
from .instruments.families.rs_nrp import RsNrp
from .instruments.families.rs_znb import RsZnb
from .source import Source
from .visa.faults import SetupFault, excerpt

ENTRY_POINT_GROUP = "stirscope.drivers"
SOURCE_ENTRY_POINT_GROUP = "stirscope.sources"
BUILT_IN: dict[str, type[Driver]] = {
    "keysight-pna": KeysightPna,
    "keysight-e5071c": KeysightE5071c,
    "rs-znb": RsZnb,
    "copper-mountain": CopperMountain,
    "anritsu": Anritsu,
    "librevna": LibreVna,
    "rs-fsw": RsFsw,
    "rs-fsw-zero-span": RsFswZeroSpan,
    "keysight-xseries": KeysightXSeries,
    "keysight-xseries-zero-span": KeysightXSeriesZeroSpan,
    "rs-nrp": RsNrp,
    "keysight-u2000x": KeysightU2000x,
    "scpi": Described,
}
_KEYSIGHT = r"^(Agilent|Keysight|Hewlett)[^,]*,"
_UNSUPPORTED = r"^Rohde.Schwarz,Z[NV]H|^Anritsu[^,]*,MS20|" + _KEYSIGHT + r"N99\d\d"
"""Handheld analysers, whose names resemble those of a family but whose commands differ."""
_NEAREST = {
    _KEYSIGHT + r"([UL]\d|N19|E441)": "keysight-u2000x",
    _KEYSIGHT + r"([NM]9[0-4][0-2]\d|E44|E74|856|859)": "keysight-xseries-zero-span",
    _KEYSIGHT + r"E50[0-7]": "keysight-e5071c",
    _KEYSIGHT: "keysight-pna",
    r"^Rohde.Schwarz,NR": "rs-nrp",
    r"^Rohde.Schwarz,Z": "rs-znb",
    r"^Rohde.Schwarz,[FE]": "rs-fsw-zero-span",
    r"^Anritsu[^,]*,MS2[6-8]|^Rigol[^,]*,[DR]SA|^Siglent[^,]*,S[SV]A": "keysight-xseries-zero-span",
    r"^Anritsu": "anritsu",
    r"^Planar": "copper-mountain",
    r"^Siglent[^,]*,SNA": "keysight-e5071c",
}
"""For a model that no driver knows: the driver for the first pattern that is found in `*IDN?`."""


def driver_names() -> list[str]:
    """Return the names of the built-in drivers, followed by those from other packages."""
    offered = sorted(entry_points(group=ENTRY_POINT_GROUP).names - BUILT_IN.keys())
    return [*BUILT_IN, *offered]


def load_driver(name: str) -> type[Driver]:
    """Return the driver of this name, or raise SettingsError."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    family = _load_offered("driver", ENTRY_POINT_GROUP, name, driver_names())
    if not (isinstance(family, type) and issubclass(family, Driver)):
        raise SettingsError(f"{name!r} is not a subclass of stirscope.drivers.Driver")
    return family


def open_named_source(name: str, settings: InstrumentSettings) -> Source:
    """Return a source that is no VISA instrument, or raise SettingsError."""
    if name == "zmq":
        from .zeromq import ZeromqSource

        return ZeromqSource(settings)
    names = ["zmq", *sorted(entry_points(group=SOURCE_ENTRY_POINT_GROUP).names)]
    try:
        source: Source = _load_offered("source", SOURCE_ENTRY_POINT_GROUP, name, names)(settings)
    except ValueError as error:
        raise SettingsError(f"instrument.source: {error}") from error
    except Exception as error:
        raise SettingsError(f"instrument.source: {name!r} cannot be opened: {error!r}") from error
    if not all(callable(getattr(source, method, None)) for method in ("read", "tune")):
        raise SettingsError(f"instrument.source: {name!r} lacks the method read or tune")
    return ForeignSource(name, source)


def _load_offered(kind: str, group: str, name: str, names: list[str]) -> Any:
    """Return what another package offers under an entry point."""
    if name not in names:
        raise SettingsError(f"there is no {kind} {name!r}; choose from {', '.join(names)}")
    try:
        return entry_points(group=group)[name].load()
    except Exception as error:
        raise SettingsError(f"the package that offers {name!r} is broken: {error!r}") from error


def check_driver_name(settings: InstrumentSettings) -> None:
    """Raise SettingsError if the settings name a driver that cannot be loaded."""
    try:
        if settings.driver is not None:
            load_driver(settings.driver)
    except SettingsError as error:
        raise SettingsError(f"instrument.driver: {error}") from error


def choose_driver(settings: InstrumentSettings, identity: str) -> tuple[str, type[Driver]]:
    """Return the driver that the settings name, or else the first that matches `identity`."""
    if name := "scpi" if settings.scpi else settings.driver:
        return name, load_driver(name)
    broken = ""
    for name in driver_names():
        try:
            family = load_driver(name)
        except SettingsError as error:
            broken += f" Also, {error}."
            continue
        if _knows(family, identity):
            return name, family
    advice = _advice(_without_blanks(identity))
    raise SetupFault("setup_failed", f"no driver knows {excerpt(identity, 200)}. {advice}{broken}")


def other_driver_hint(name: str, identity: str) -> str:
    """Return which built-in driver `identity` calls for, unless `name` is right too; else ""."""
    matching = [known for known, family in BUILT_IN.items() if _knows(family, identity)]
    if not matching or name == "scpi" or name not in BUILT_IN:
        return ""
    if any(name.startswith(known) for known in matching):
        return ""
    return f'. Its *IDN? matches driver = "{matching[0]}", not "{name}"'


def _knows(family: type[Driver], identity: str) -> bool:
    fields = _without_blanks(identity)
    return bool(family.identity and re.search(family.identity, fields, re.IGNORECASE))


def _without_blanks(identity: str) -> str:
    return ",".join(field.strip() for field in identity.split(","))


def _advice(identity: str) -> str:
    describe = "`stirscope init scpi` shows how to describe it in the settings."
    if re.search(_UNSUPPORTED, identity, re.IGNORECASE):
        return f"This handheld has a command set of its own, and is not supported. {describe}"
    for pattern, name in _NEAREST.items():
        if re.search(pattern, identity, re.IGNORECASE):
            return f'The nearest is {name}: try driver = "{name}". Otherwise, {describe}'
    return (
        f'The nearest is the general driver "scpi": {describe} If it copies another '
        f"instrument's commands, set instrument.driver to one of {', '.join(driver_names())}."
    )
