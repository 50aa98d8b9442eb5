"""What the estimator reports. Angular frequencies are in radians per axis unit."""

# `_difference` returns a `dataclasses.field`, which is a safe default.
# ruff: noqa: RUF009

import math
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, Literal

from .figures import NOT_REPORTED, Figures
from .figures import AxisUnit as AxisUnit
from .figures import Estimate as Estimate

InputKind = Literal["field", "power"]
Cause = Literal["level", "speed", "stopped", "restarted", "stirring", "noise"]


@dataclass(frozen=True)
class Diagnostic:
    """A fault in the measurement, with advice."""

    code: str
    message: str


@dataclass(frozen=True)
class Line:
    """An interference line."""

    frequency: float
    """In cycles per axis unit: Hz on a time axis. Signed for field input."""
    level_db: float
    """Power relative to the stirred power."""
    name: str | None = None
    """Such as "50 Hz mains, harmonic 3"."""


@dataclass(frozen=True)
class RawMoments:
    """Finite-difference figures, not corrected for noise or lines. None means undefined."""

    lambda1: float | None = None
    lambda2: float | None = None
    lambda3: float | None = None
    lambda4: float | None = None
    lambda5: float | None = None
    lambda6: float | None = None
    kappa: float | None = None
    corner_frequency: float | None = None
    k_factor: float | None = None


@dataclass(frozen=True)
class PowerMoments:
    """The corrected spectral moments of the power itself."""

    lambda2: Estimate = field(default_factory=lambda: NOT_REPORTED)
    lambda4: Estimate = field(default_factory=lambda: NOT_REPORTED)


@dataclass(frozen=True)
class Misfit:
    """RMS distance of each Padé model from the measured correlation, out to the 1/e lag."""

    acf_first_order: float | None = None
    acf_second_order: float | None = None
    ccf_first_order: float | None = None
    ccf_second_order: float | None = None


@dataclass(frozen=True)
class DistributionTest:
    """A test of the power's distribution. `model` is None where `reason` says why."""

    model: Literal["rayleigh", "rice", "neither"] | None = None
    rayleigh_p: float | None = None
    rice_p: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Change:
    """A moment from which the chamber was no longer as before."""

    cause: Cause
    size: float
    """In `unit`. docs/monitoring.md says what it measures for each cause."""
    unit: str
    at: float
    """When it happened, in axis units from the first sample. Gaps of known length count."""
    noticed: float
    """When it was noticed and the averages started afresh, on the same axis."""
    message: str


def _difference() -> Any:
    return field(default_factory=lambda: NOT_REPORTED)


@dataclass(frozen=True, kw_only=True)
class BaselineDifference:
    """Each main figure less its value in the baseline, and the likely cause."""

    saved: str = ""
    """When the baseline was taken, in ISO 8601."""
    cause: str | None = None
    """None if the chamber is as it was. docs/monitoring.md lists the causes."""
    message: str = ""
    same_pattern: bool | None = None
    """Whether the power follows the same course over the stirrer's angle, where that is known."""
    level_db: Estimate = _difference()
    kappa: Estimate = _difference()
    stir_bandwidth: Estimate = _difference()
    corner_frequency: Estimate = _difference()
    k_factor: Estimate = _difference()
    independent_samples: Estimate = _difference()
    snr_db: Estimate = _difference()
    revolution_period: Estimate = _difference()
    repeatability: Estimate = _difference()


@dataclass(frozen=True)
class _Sampling:
    """What was analysed. These are the first fields of a result, and the figures follow."""

    input: InputKind
    axis_unit: AxisUnit
    step: float
    samples: int
    """Valid samples taken in since the start."""
    averaged_samples: int
    """How many of those samples the averages still include."""
    gaps: int


@dataclass(frozen=True)
class Result(Figures, _Sampling):
    """The figures, checks and warnings of one record. docs/results.md explains each field."""

    raw: RawMoments = field(default_factory=RawMoments)
    power: PowerMoments | None = None
    misfit: Misfit = field(default_factory=Misfit)
    distribution: DistributionTest = field(default_factory=DistributionTest)
    lines: list[Line] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    _: KW_ONLY
    level_unit: str = "dB"
    """The unit of `level_db`: "dB" for a ratio or where it is not known, "dBm", "dBV" and so on."""
    last_change: Change | None = None
    """The change at which the averages last started afresh."""
    baseline: BaselineDifference | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON-ready values, with no NaN or infinity."""
        return _plain_fields(self)


@dataclass(frozen=True)
class Spectrum:
    """Curves for plotting. A list is empty where it does not apply, and None is a missing point."""

    input: InputKind
    axis_unit: AxisUnit
    omega: list[float] = field(default_factory=list)
    """Positive, log-spaced angular frequencies, shared by the next six lists."""
    density: list[float | None] = field(default_factory=list)
    """The ASDF or PSDF, noise and lines included, scaled so that the stirred part has unit area."""
    cross_density: list[float | None] = field(default_factory=list)
    pseudo_density: list[float | None] = field(default_factory=list)
    """Magnitude of the pseudo-spectrum."""
    floor: list[float | None] = field(default_factory=list)
    first_order: list[float | None] = field(default_factory=list)
    second_order: list[float | None] = field(default_factory=list)
    """The envelope of the second-order model, where κ > 0."""
    corner_frequency: float | None = None
    lines: list[Line] = field(default_factory=list)
    lag: list[float] = field(default_factory=list)
    """Lags in axis units, shared by the next seven lists."""
    acf: list[float | None] = field(default_factory=list)
    """Of the field; of the power for power input."""
    ccf: list[float | None] = field(default_factory=list)
    pseudo_acf: list[float | None] = field(default_factory=list)
    """Magnitude of the pseudo-correlation."""
    acf_first_order: list[float | None] = field(default_factory=list)
    acf_second_order: list[float | None] = field(default_factory=list)
    ccf_first_order: list[float | None] = field(default_factory=list)
    ccf_second_order: list[float | None] = field(default_factory=list)
    correlation_lag: float | None = None
    cloud_re: list[float] = field(default_factory=list)
    """Recent field samples, in units of the stirred RMS."""
    cloud_im: list[float] = field(default_factory=list)
    power_db: list[float] = field(default_factory=list)
    """Power relative to its mean, shared by the next two lists."""
    power_cdf: list[float | None] = field(default_factory=list)
    power_cdf_model: list[float | None] = field(default_factory=list)
    """The Rice distribution with the measured K."""

    def to_dict(self) -> dict[str, Any]:
        """Return the curves as JSON-ready values, with no NaN or infinity."""
        return _plain_fields(self)


def _plain_fields(record: Any) -> dict[str, Any]:
    return {name: to_plain(getattr(record, name)) for name in _field_names(type(record))}  # type: ignore[arg-type]


@cache
def _field_names(kind: type) -> list[str]:
    return [item.name for item in fields(kind)]


def to_plain(value: Any) -> Any:
    """Return one field of a result or a spectrum as JSON-ready values."""
    if isinstance(value, Estimate):
        return value.to_dict()
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [to_plain(item) for item in value]
    return _plain_fields(value) if is_dataclass(value) else value
