"""Finds the driver for an instrument, among the built-in ones and those of other packages."""

import re
from importlib.metadata import entry_points

from ..config.base import SettingsError
from ..config.instrument import InstrumentSettings
from .instruments.driver import Driver
from .instruments.families.copper_mountain import CopperMountain
from .instruments.families.described import Described
from .instruments.families.keysight_e5071c import KeysightE5071c
from .instruments.families.keysight_pna import KeysightPna
from .instruments.families.keysight_u2000x import KeysightU2000x
from .instruments.families.keysight_xseries import KeysightXSeries
from .instruments.families.rs_fsw import RsFsw
from .instruments.families.rs_nrp import RsNrp
from .instruments.families.rs_znb import RsZnb
from .visa.faults import SetupFault, excerpt

ENTRY_POINT_GROUP = "stirscope.drivers"
BUILT_IN: dict[str, type[Driver]] = {
    "keysight-pna": KeysightPna,
    "keysight-e5071c": KeysightE5071c,
    "rs-znb": RsZnb,
    "copper-mountain": CopperMountain,
    "rs-fsw": RsFsw,
    "keysight-xseries": KeysightXSeries,
    "rs-nrp": RsNrp,
    "keysight-u2000x": KeysightU2000x,
    "scpi": Described,
}


def driver_names() -> list[str]:
    """Return the names of the built-in drivers, followed by those from other packages."""
    offered = sorted(entry_points(group=ENTRY_POINT_GROUP).names - BUILT_IN.keys())
    return [*BUILT_IN, *offered]


def load_driver(name: str) -> type[Driver]:
    """Return the driver of this name, or raise SettingsError."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in (names := driver_names()):
        raise SettingsError(f"there is no driver {name!r}; choose from {', '.join(names)}")
    try:
        family = entry_points(group=ENTRY_POINT_GROUP)[name].load()
    except Exception as error:
        raise SettingsError(f"the package that offers {name!r} is broken: {error!r}") from error
    if not (isinstance(family, type) and issubclass(family, Driver)):
        raise SettingsError(f"{name!r} is not a subclass of stirscope.drivers.Driver")
    return family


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
    fields = ",".join(field.strip() for field in identity.split(","))
    broken = ""
    for name in driver_names():
        try:
            family = load_driver(name)
        except SettingsError as error:
            broken += f" Also, {error}."
            continue
        if family.identity and re.search(family.identity, fields, re.IGNORECASE):
            return name, family
    raise SetupFault(
        "setup_failed",
        f"no driver knows {excerpt(identity, 200)}. Set instrument.driver to one of "
        f"{', '.join(driver_names())}; `stirscope init scpi` shows how to describe any other "
        f"instrument.{broken}",
    )
