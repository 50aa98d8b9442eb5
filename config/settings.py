"""The whole settings file, and reading it."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError, ValidationInfo, field_validator

from .base import Section, SettingsError, beside_settings
from .baseline import BaselineSettings
from .daemon import AnalysisSettings, LogSettings, PublishSettings, VerdictSettings
from .instrument import InstrumentSettings
from .mistakes import UNKNOWN_ENCODING, explain_syntax, explain_values
from .record import RecordSettings
from .scan import ScanSettings
from .stirrer import StirrerSettings

_MAX_BYTES = 2**20
_COMPLEX_SAMPLE_BYTES = 8


def _readable(name: str) -> str:
    controls = any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in name)
    if controls or not 0 < len(name.strip()) <= 100:
        raise ValueError('write one line of 1 to 100 characters, such as "chamber-a"')
    return unicodedata.normalize("NFC", name.strip())


class Settings(Section):
    """All the settings of a daemon. See docs/settings.md."""

    name: Annotated[str, AfterValidator(_readable)] = "chamber"
    instrument: InstrumentSettings
    stirrer: StirrerSettings | None = None
    analysis: AnalysisSettings = Field(default_factory=AnalysisSettings)
    publish: PublishSettings = Field(default_factory=PublishSettings)
    log: LogSettings | None = None
    verdict: VerdictSettings = Field(default_factory=VerdictSettings)
    record: RecordSettings = Field(default={}, validate_default=True)
    baseline: BaselineSettings = Field(default={}, validate_default=True)

    @property
    def baseline_path(self) -> Path:
        """The baseline's file. Daemons that share a folder are kept apart by their names."""
        path, name = self.baseline.path, re.sub(r"[^\w.-]", "_", self.name)
        return path.parent / path.name.replace("{name}", name)

    scan: ScanSettings | None = None

    @property
    def buffer_bytes(self) -> int:
        """The ring buffer's size: as set, or else room for two sweeps and at least two seconds."""
        seconds = 2 * max(1.0, self.instrument.sweep_time or 0)
        wanted = _COMPLEX_SAMPLE_BYTES * (self.instrument.sample_rate or 0) * seconds
        return int(self.analysis.buffer or min(max(wanted, 2**25), 2**29))

    @field_validator("instrument")
    @classmethod
    def _locate(cls, instrument: InstrumentSettings, info: ValidationInfo) -> InstrumentSettings:
        if not instrument.is_recording:
            return instrument
        path = beside_settings(Path(instrument.resource), info)
        return instrument.model_copy(update={"resource": str(path)})


def load_settings(path: str | Path) -> Settings:
    """Read a TOML file. Raises SettingsError with one message that names the key and the fix."""
    return _load(Path(path))


def load_scan_settings(path: Path) -> Settings:
    """As `load_settings`, for a scan, whose instrument needs no carrier and no sample rate."""
    return _load(path, for_scan=True)


def _load(path: Path, for_scan: bool = False) -> Settings:
    context = {"folder": path.absolute().parent, "for_scan": for_scan}
    try:
        return Settings.model_validate(_read_toml(path), context=context)
    except ValidationError as error:
        raise SettingsError(f"{path}: {explain_values(error, Settings)}") from None
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise SettingsError("there is no such file: `stirscope init` writes one") from None
    except OSError as error:
        raise SettingsError(f"cannot read it: {error.strerror}") from None
    text = _decode(data)
    if len(data) > _MAX_BYTES or "\0" in text:
        raise SettingsError("this is not a settings file: `stirscope init` writes one")
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(explain_syntax(error, text)) from None
    _check_decoded(content, "")
    return content


def _decode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, and normalise line ends and spaces. Bad bytes become U+FFFD."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")


def _check_decoded(value: Any, key: str) -> None:
    """Refuse any value with a character that could not be decoded. Comments may have them."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_decoded(item, f"{key}.{name}".lstrip("."))
    elif "\N{REPLACEMENT CHARACTER}" in str(value):
        raise SettingsError(f"{key}: {UNKNOWN_ENCODING}")
