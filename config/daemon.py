"""The sections that shape the daemon: `[analysis]`, `[publish]`, `[log]` and `[verdict]`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from ..analysis.figures import DETAILS, FIGURES, HEADLINES, Side
from .address import DEFAULT_ADDRESS, DEFAULT_CONTROL, Address
from .base import Section, SettingsPath
from .units import ByteSize, Duration, PositiveDuration, parse_quantity


def _parse_memory(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in ("auto", "all"):
        return value.strip().lower()
    try:
        if (seconds := parse_quantity(value, "s")) > 0:
            return seconds
    except ValueError:
        pass
    raise ValueError(f'{value!r} is no memory: write "auto", "all" or a time such as "30 s"')


def _none_if_auto(value: Any) -> Any:
    return None if str(value).strip().lower() == "auto" else value


def _is_off(value: Any) -> bool:
    return value is None or value is False or str(value).strip().lower() == "off"


def _none_if_off(value: Any) -> Any:
    return None if _is_off(value) else value


def _parse_limit(value: Any) -> Any:
    if _is_off(value):
        return None
    try:
        return float(str(value))
    except ValueError:
        raise ValueError(f'{value!r} is no limit: write a number with no unit, or "off"') from None


def _parse_retention(value: Any) -> Any:
    if _is_off(value):
        return None
    # A bare number would count as seconds. If days were meant, that would empty the log.
    if not str(value).strip()[-1:].isalpha():
        raise ValueError(f'{value!r} needs a unit, such as "30 d"; or write "off"')
    return value


def check_key_name(name: str) -> str:
    """Return a client's name. Raises ValueError if key files cannot be named after it."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name.endswith((".key", ".key_secret")):
        raise ValueError(f'{name!r} cannot name a client: use a plain word such as "laptop"')
    return name


ListenAddress = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]
BufferSize = Annotated[ByteSize, Field(ge=2**16, le=2**33)]
Limit = Annotated[float | None, BeforeValidator(_parse_limit)]


class AnalysisSettings(Section):
    """How much of the signal is averaged, and how it is analysed. Times are in seconds."""

    memory: Annotated[Literal["auto", "all"] | float, BeforeValidator(_parse_memory)] = "auto"
    revolutions: float = Field(default=4.0, ge=2, le=1e6)
    fallback_memory: PositiveDuration = 180.0
    threshold: float = Field(default=1 / math.e, gt=0, lt=1)
    remove_carrier_offset: bool = False
    buffer: Annotated[BufferSize | None, BeforeValidator(_none_if_auto)] = None
    """The ring buffer's size in bytes, or None to size it from the sample rate."""
    response_time: Annotated[PositiveDuration | None, BeforeValidator(_none_if_off)] = None
    """That of the device under test, from which the stirrer's highest speed follows."""


class PublishSettings(Section):
    """Where and how often the daemon publishes, and to whom."""

    address: ListenAddress = DEFAULT_ADDRESS
    control: ListenAddress = DEFAULT_CONTROL
    result_interval: Annotated[Duration, Field(ge=0.01)] = 1.0
    spectrum_interval: Annotated[Duration, Field(ge=0.01)] = 1.0
    history: ByteSize = 2**23
    keys: SettingsPath | None = None
    allowed_clients: tuple[Annotated[str, AfterValidator(check_key_name)], ...] = ()
    unencrypted: bool = False

    @model_validator(mode="after")
    def _check_network_safety(self) -> Self:
        address, control = Address.parse(self.address), Address.parse(self.control)
        recipe = "run `stirscope keys` and set keys and allowed_clients"
        if address == control and address.port:
            raise ValueError("address and control are the same: give each a port of its own")
        if bool(self.keys) != bool(self.allowed_clients):
            raise ValueError(f"keys and allowed_clients go together: {recipe}")
        if not (control.is_loopback or self.keys):
            raise ValueError(f'control "{self.control}" is open to the network: {recipe}')
        if not (address.is_loopback or self.keys or self.unencrypted):
            raise ValueError(
                f'address "{self.address}" is open to the network: {recipe}, '
                "or set unencrypted = true to let anyone listen"
            )
        return self


class LogSettings(Section):
    """The quality log. Times are in seconds."""

    path: SettingsPath = Field(default=Path("quality.sqlite"), validate_default=True)
    spectrum_interval: PositiveDuration = 60.0
    retention: Annotated[PositiveDuration | None, BeforeValidator(_parse_retention)] = None
    result_interval: Duration = 0.0
    """The least time between logged results of a stream, apart from changes. 0 logs them all."""


LIMITS: dict[str, tuple[str, Side]] = {
    f"{key}_{side}": (key, side) for key in (*HEADLINES, *DETAILS) for side in FIGURES[key].limits
}
"""The figure and the side of each limit in `[verdict]`, by the setting's name."""


def _limit_field(key: str, side: Side) -> Any:
    figure = FIGURES[key]

    def check(limit: float | None) -> float | None:
        if figure.power_ratio and limit is not None and limit <= 0:
            name = figure.subject or figure.label
            raise ValueError(f"{name} is a ratio, not dB: write 0.1 for -10 dB")
        return limit

    return Annotated[Limit, AfterValidator(check)], figure.limits[side]


if TYPE_CHECKING:

    class _Limits(Section):
        def __getattr__(self, name: str) -> float | None: ...

else:
    _Limits = create_model(
        "_Limits",
        __base__=Section,
        **{name: _limit_field(*limited) for name, limited in LIMITS.items()},
    )


class VerdictSettings(_Limits):
    """The limits that a good chamber must meet. A limit of None is not checked.

    The table of figures defines them, under names such as `kappa_max`.
    """

    hold: Duration = 3.0
    """Seconds for which results must contradict a verdict before it changes."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for key in FIGURES:
            low, high = (getattr(self, f"{key}_{side}", None) for side in ("min", "max"))
            if low is not None and high is not None and low >= high:
                raise ValueError(f"{key}_min ({low:g}) must be below {key}_max ({high:g})")
        return self
