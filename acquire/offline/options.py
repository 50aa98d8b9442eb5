"""The options of an offline analysis, which the command and the library check in the same way."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ...analysis.baseline import NOTICEABLE
from ...analysis.stepped.sweep import BandWidth
from ...config.units import parse_quantity
from ...drivers.files.reading import Limit, ReadOptions

_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}


class Options(BaseModel):
    """How to read and analyse measurements. Each field is a flag of `stirscope analyze`."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    rate: float | None = None
    """In Hz."""
    angle_step: float | None = None
    """In degrees."""
    frequency: float | tuple[float, float] | None = None
    """In Hz: the carrier, or the first and the last frequency of a sweep."""
    frequency_unit: str | None = None
    column: str | None = None
    unit: str | None = None
    phase_unit: Literal["deg", "rad"] | None = None
    axis: str | None = None
    axis_unit: str | None = None
    axes: str | None = None
    header: str | None = None
    decimal: Literal["point", "comma"] | None = None
    section: int | None = Field(default=None, ge=1)
    gap_at_empty_rows: bool | None = None
    start: Limit | None = None
    end: Limit | None = None
    ensemble: bool = False
    period: float | None = None
    """Seconds per revolution."""
    threshold: float = 1 / math.e
    independent: float = 12.0
    band: BandWidth | Literal["auto"] | None = None
    volume: float | None = None
    """In m³."""
    reference: Path | None = None
    remove_carrier_offset: bool = False
    if_bandwidth: float | None = None
    """In Hz."""
    response_time: float | None = None
    """In seconds."""
    baseline: Path | None = None
    save_baseline: Path | None = None
    within: dict[str, float] = Field(default_factory=dict)
    """By figure, the difference from the baseline that is still accepted."""
    jobs: int = Field(default=1, ge=1)
    scheduler: str | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check options by name. Raises TypeError for a wrong name, ValueError for a bad value."""
        for name in given:
            if name not in cls.model_fields:
                choices = get_close_matches(name, cls.model_fields, 1) or list(cls.model_fields)
                raise TypeError(f"there is no option {name!r}: use {', '.join(choices)}")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        try:
            options = cls.model_validate(plain)
        except ValidationError as error:
            fault = error.errors()[0]
            flag = "--" + str(fault["loc"][0]).replace("_", "-")
            raise ValueError(f"{flag}: {fault['msg'].removeprefix('Value error, ')}") from None
        if options.rate and options.angle_step:
            raise ValueError("give --rate or --angle-step, not both")
        if options.angle_step is not None and not 1e-6 <= options.angle_step <= 180:
            raise ValueError("--angle-step must be from 1e-6 to 180 degrees")
        if not 0 < options.threshold < 1:
            raise ValueError("--threshold must be between 0 and 1")
        if not 0 < options.independent < math.inf:
            raise ValueError("--independent must be above zero")
        if options.volume is not None and not 1e-6 <= options.volume <= 1e6:
            raise ValueError("--volume must be from 1e-6 to 1e6 cubic metres")
        if options.start and options.end and options.start.value >= options.end.value:
            raise ValueError("--start must come before --end")
        if options.within and not options.baseline:
            raise ValueError("--within needs --baseline")
        return options

    @property
    def asks_for_bands(self) -> bool:
        """Whether an option is given that only the bands of a stepped measurement can meet."""
        return isinstance(self.band, BandWidth) or bool(self.volume or self.reference)

    @property
    def uses_baseline(self) -> bool:
        """Whether a baseline is to be saved or compared with."""
        return bool(self.baseline or self.save_baseline)

    @property
    def for_readers(self) -> ReadOptions:
        """The options that say how a file is read."""
        names = {field.name for field in fields(ReadOptions)} - {"frequency_span"}
        shared = {name: getattr(self, name) for name in names}
        if isinstance(self.frequency, tuple):
            shared["frequency_span"] = shared.pop("frequency")
        shared["decimal"] = _DECIMAL_MARKS[self.decimal]
        return ReadOptions(**shared)

    @field_validator("frequency", mode="before")
    @classmethod
    def _carrier_or_span(cls, given: object) -> object:
        ends = given if isinstance(given, list | tuple) else str(given).split(":")
        if len(ends) != 2:
            return _quantity(given, "Hz")
        first, last = (_quantity(end, "Hz") or 0.0 for end in ends)
        if not last / 1e6 < first < last:
            raise ValueError("give the lower frequency first, each with its unit: 2GHz:2.04GHz")
        return first, last

    @field_validator("frequency_unit")
    @classmethod
    def _known_unit(cls, given: str | None) -> str | None:
        if given is not None and given.lower() not in ("hz", "khz", "mhz", "ghz"):
            raise ValueError("give Hz, kHz, MHz or GHz")
        return given and given.lower()

    @field_validator("rate", "if_bandwidth", mode="before")
    @classmethod
    def _hertz(cls, given: object) -> float | None:
        return _quantity(given, "Hz")

    @field_validator("period", "response_time", mode="before")
    @classmethod
    def _seconds(cls, given: object) -> float | None:
        return _quantity(given, "s")

    @field_validator("band", mode="before")
    @classmethod
    def _band(cls, given: object) -> object:
        text = str(given).strip()
        if given is None or text.lower() in ("auto", "all"):
            return {"auto": "auto", "all": BandWidth()}.get(text.lower())
        try:
            size = float(text[:-1]) / 100 if text.endswith("%") else parse_quantity(given, "Hz")
        except ValueError:
            size = math.nan
        if not (1e-9 <= size <= 1e3 if text.endswith("%") else 100 < size <= 1e15):
            raise ValueError("give a width such as 100MHz or 10%, or all, or auto")
        return BandWidth(size, is_relative=text.endswith("%"))

    @field_validator("within", mode="before")
    @classmethod
    def _tolerances(cls, given: Any) -> dict[str, float]:
        items = given.split(",") if isinstance(given, str) else given or ()
        pairs = given.items() if isinstance(given, Mapping) else (i.split("=", 1) for i in items)
        tolerances = {}
        for name, *value in pairs:
            text = "".join(map(str, value)).strip().removesuffix("%").removesuffix("dB").strip()
            if name.strip() not in NOTICEABLE or not re.fullmatch(r"\d+\.?\d*|\.\d+", text):
                raise ValueError(f"write NAME=NUMBER, with one of {', '.join(NOTICEABLE)}")
            tolerances[name.strip()] = float(text)
        return tolerances

    @field_validator("axes", mode="before")
    @classmethod
    def _joined(cls, given: object) -> object:
        return ",".join(map(str, given)) if isinstance(given, list | tuple) else given

    @field_validator("start", "end", mode="before")
    @classmethod
    def _limit(cls, given: object) -> Limit | None:
        if given is None:
            return None
        text = str(given).strip()
        number = re.sub(r"\s*(°|deg(rees?)?|samples?)$", "", text)
        if re.search(r"[^\W\d]$", number):
            return Limit(parse_quantity(number, "s"), "s")
        is_angle = number != text and "sample" not in text
        return Limit(parse_quantity(number, "s"), "deg" if is_angle else None)


def _quantity(given: object, unit: Literal["Hz", "s"]) -> float | None:
    if given is None:
        return None
    value = parse_quantity(given, unit)
    if not 1e-9 <= value <= 1e15:
        raise ValueError(f"it must be from 1e-9 to 1e15 {unit}")
    return value
