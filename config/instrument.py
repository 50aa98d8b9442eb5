"""The `[instrument]` section: where samples come from, and what to ask for."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    JsonValue,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .base import Section, beside_settings
from .units import Frequency, PositiveDuration, PowerDbm

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
PLACEHOLDERS = ("frequency", "sample_rate", "interval", "points", "sweep_time")
USUAL_SWEEP_TIME = 2.0
"""Seconds, where the settings give no `sweep_time`."""
_ALIAS = re.compile(r"[A-Za-z][\w-]*")
_MOST_PARAMETERS = 16


def _one_line(command: str) -> str:
    if not (command.strip() and command.isascii() and command.isprintable()):
        raise ValueError("a command must be one line of plain ASCII")
    return command


def _known_placeholders(command: str) -> str:
    for name in PLACEHOLDER.findall(command):
        if name not in PLACEHOLDERS:
            known = ", ".join(f"{{{known}}}" for known in PLACEHOLDERS)
            raise ValueError(f"{{{name}}} is not a placeholder; use {known}")
    return command


def _no_reply(command: str) -> str:
    if "?" in command:
        raise ValueError("this must be a command, not a query: nothing would read its reply")
    return command


def _not_a_bare_address(resource: str) -> str:
    resource = resource.strip()
    if not resource:
        raise ValueError('give a VISA resource name, such as "TCPIP::192.168.0.5::5025::SOCKET"')
    if address := re.fullmatch(r"(\d+(?:\.\d+){3}|localhost|[\w.-]+(?=:\d))(?::(\d+))?", resource):
        name = f"TCPIP::{address[1]}::{address[2] or 5025}::SOCKET"
        raise ValueError(f'this is an address, not a VISA resource name; write "{name}"')
    return resource


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _s_parameters(value: Any) -> str | tuple[str, ...]:
    names = tuple(_as_list(value))
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(r"S[1-9][1-9]", name)):
            raise ValueError(f'{name!r} is no S-parameter; write "S21", or ["S21", "S31"]')
    if not 0 < len(set(names)) == len(names) <= _MOST_PARAMETERS:
        raise ValueError(f"give from 1 to {_MOST_PARAMETERS} S-parameters, each of them once")
    return names[0] if len(names) == 1 else names


BaudRate = Annotated[int, Field(ge=50, le=20_000_000)]
ResourceName = Annotated[str, AfterValidator(_not_a_bare_address)]
Query = Annotated[str, AfterValidator(_one_line)]
Command = Annotated[Query, AfterValidator(_no_reply)]
Template = Annotated[Command, AfterValidator(_known_placeholders)]


class ScpiSettings(Section):
    """An instrument that has no driver, described by its commands."""

    input: Literal["field", "power"]
    configure: tuple[Template, ...] = ()
    trigger: tuple[Command, ...] = ()
    data_query: Query
    format: Literal["ascii", "float32", "float64"] = "ascii"
    byte_order: Literal["little", "big"] = "little"
    layout: Literal["interleaved", "split"] = "interleaved"
    unit: Literal["W", "mW", "dBm"] = "W"
    max_points: int = Field(default=10001, ge=16, le=2**24)
    points_query: Query | None = None
    frequency_query: Query | None = None
    interval_query: Query | None = None
    rate_query: Query | None = None
    sweep_time_query: Query | None = None
    overload_query: Query | None = None
    overload_mask: int = Field(default=0xFFFF, ge=1)
    watch: tuple[Query, ...] = ()
    restore: tuple[Command, ...] = ()

    @model_validator(mode="after")
    def _one_timing_query(self) -> Self:
        if [self.interval_query, self.rate_query, self.sweep_time_query].count(None) != 2:
            raise ValueError(
                "give exactly one of interval_query, rate_query and sweep_time_query: "
                "the sample interval must come from the instrument"
            )
        return self

    @property
    def can_tune(self) -> bool:
        """Whether the carrier is ever sent to the instrument."""
        return any("{frequency}" in template for template in self.configure)


class InstrumentSettings(Section):
    """An instrument, or a SigMF recording that stands in for one."""

    # These two come first, since they decide how `resource` is read.
    source: str | None = None
    """The name of a source that is no VISA instrument: "zmq", or one from another package."""
    visa_library: str = "@py"
    resource: str
    frequency: Annotated[tuple[Frequency, ...], BeforeValidator(_as_list)] = ()
    """Carriers in Hz, each measured in turn for `dwell` seconds. One alone needs no list."""
    sample_rate: Annotated[Frequency, Field(ge=1e-3, le=1e11)] | None = None
    driver: str | None = None
    dwell: PositiveDuration = 10.0
    sweep_time: Annotated[PositiveDuration, Field(le=86400)] | None = None
    gap_free: bool = False
    parameter: Annotated[str | tuple[str, ...], BeforeValidator(_s_parameters)] = "S21"
    """What a network analyser measures. A list gives a stream for each, from the same sweep."""
    power: PowerDbm | None = None
    if_bandwidth: Frequency | None = None
    reference_level: PowerDbm | None = None
    setup: tuple[Command, ...] = ()
    timeout: Annotated[PositiveDuration, Field(ge=0.05, le=3600)] = 5.0
    baud_rate: BaudRate | None = None
    scpi: ScpiSettings | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Settings for a source from another package, which are passed on unchecked."""
    realtime: bool = True
    """For a recording: replay at the pace at which it was made."""

    @property
    def is_recording(self) -> bool:
        """Whether `resource` is the path of a recording rather than a VISA resource name."""
        is_alias = self.visa_library != "@py" and _ALIAS.fullmatch(self.resource)
        return not ("::" in self.resource or self.source_name or is_alias)

    @property
    def is_visa(self) -> bool:
        """Whether `resource` names a VISA instrument."""
        return not (self.is_recording or self.source_name)

    @property
    def source_name(self) -> str | None:
        """The source that is no VISA instrument, if any. A tcp:// address implies "zmq"."""
        return self.source or ("zmq" if self.resource.startswith("tcp://") else None)

    @property
    def parameters(self) -> tuple[str, ...]:
        """`parameter` as a tuple, whether one was given or several."""
        return (self.parameter,) if isinstance(self.parameter, str) else self.parameter

    @field_validator("resource")
    @classmethod
    def _read_resource(cls, resource: str, info: ValidationInfo) -> str:
        if info.data.get("source"):
            return resource.strip()
        resource = _not_a_bare_address(resource)
        # A plain name is a VISA alias, unless there is a recording of that name.
        if info.data.get("visa_library") != "@py" and _ALIAS.fullmatch(resource):
            path = beside_settings(Path(resource), info)
            if path.exists() or any(path.parent.glob(f"{resource}.sigmf*")):
                return f"./{resource}"
        return resource

    @model_validator(mode="after")
    def _complete(self, info: ValidationInfo) -> Self:
        if self.options and not self.source:
            raise ValueError("[instrument.options] has no effect without a source")
        if not self.is_visa or (info.context or {}).get("for_scan"):
            return self
        if not self.frequency:
            raise ValueError('frequency is missing; add a line such as frequency = "2.45 GHz"')
        if self.sample_rate is None:
            raise ValueError('sample_rate is missing; add a line such as sample_rate = "10 kHz"')
        if self.driver == "scpi" and self.scpi is None:
            raise ValueError('driver "scpi" needs [instrument.scpi]; see `stirscope init scpi`')
        if self.scpi is not None and self.driver not in (None, "scpi"):
            raise ValueError(f'[instrument.scpi] has no effect with driver "{self.driver}"')
        if self.scpi is not None and len(self.frequency) > 1 and not self.scpi.can_tune:
            raise ValueError("a list of frequencies needs {frequency} in scpi.configure")
        return self
