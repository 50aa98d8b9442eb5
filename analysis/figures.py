"""The table of figures: every estimate that a result holds, with its label, unit and limits.

The messages, the log's export, the metrics, the `[verdict]` settings and all views read this table.
"""

# `_row` returns a `dataclasses.field`, which is a safe default.
# ruff: noqa: RUF009

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal

AxisUnit = Literal["s", "deg", "sample"]
Side = Literal["min", "max"]


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval, or no value and the reason why."""

    value: float | None
    low: float | None = None
    high: float | None = None
    reason: str | None = None
    scatter: float | None = field(default=None, kw_only=True)
    """The standard deviation of the value from one revolution to the next, where known."""

    def limits(self) -> tuple[float, float, float]:
        """Return the value and its low and high limits. Raises ValueError if there is none."""
        if self.value is None or self.low is None or self.high is None:
            raise ValueError(self.reason)
        return self.value, self.low, self.high

    def to_dict(self) -> dict[str, Any]:
        """Return `{value, low, high}`, with `scatter` where known, or `{value: None, reason}`."""
        if self.value is None:
            return {"value": None, "reason": self.reason}
        plain = {"value": self.value, "low": self.low, "high": self.high}
        return plain if self.scatter is None else plain | {"scatter": self.scatter}


NOT_REPORTED = Estimate(None, reason="This result does not include the figure.")
"""Stands in for a figure that a result lacks, such as one from an older release."""


@dataclass(frozen=True)
class Unit:
    """How a figure scales with the axis, and the unit in which people read it."""

    name: str = ""
    """The unit as it is shown. "{axis}" stands for the axis unit."""
    step_power: int = 0
    """A value worked out in samples, times the axis step to this power, is in axis units."""
    display_factor: float = 1.0
    """A result's value times this factor is in the unit that is shown."""
    special_names: Mapping[str, str] = field(default_factory=dict, hash=False)
    """By axis unit, where the unit has a name of its own."""

    def text(self, axis_unit: str) -> str:
        """Return the unit's name on this axis, without a prefix."""
        return self.special_names.get(axis_unit, self.name.format(axis=axis_unit))


NUMBER = Unit()
DECIBELS = Unit("dB")
PER_REVOLUTION = Unit("per rev")
RATE = Unit("per {axis}", -1)
DURATION = Unit("{axis}", 1, special_names={"sample": "samples"})
FREQUENCY = Unit("cycles/{axis}", -1, special_names={"s": "Hz"})
# A result holds the next two per radian, but people read them per cycle.
ANGULAR_FREQUENCY = Unit("cycles/{axis}", -1, 1 / math.tau, {"s": "Hz"})
DENSITY = Unit("{axis}/cycle", 1, math.tau, {"s": "/Hz"})


def moment_unit(order: int) -> Unit:
    """Return the unit of the spectral moment λₘ, for an order m from 1 to 6."""
    return Unit("rad/{axis}" if order == 1 else "(rad/{axis})" + "²³⁴⁵⁶"[order - 2], -order)


@dataclass(frozen=True)
class Figure:
    """What the rest of stirscope needs to know about one figure."""

    label: str
    unit: Unit = NUMBER
    _: KW_ONLY
    headline: int | None = None
    """Its place among the main figures, which get a tile and a trend. The rest are details."""
    short_label: str = ""
    """For a narrow column, where `label` is too long."""
    subject: str = ""
    """Its name at the start of a sentence, where `label` does not fit."""
    limits: Mapping[Side, float | None] = field(default_factory=dict, hash=False)
    """The limits that `[verdict]` takes for it, each with its default. None is "off"."""
    power_ratio: bool = False
    """Whether users often quote it in dB, so that a limit of zero or less must be a mistake."""


def _row(label: str, unit: Unit = NUMBER, **details: Any) -> Estimate:
    figure = Figure(label, unit, **details)
    return field(default_factory=lambda: NOT_REPORTED, metadata={"figure": figure})


@dataclass(frozen=True)
class Figures:
    """The table. Each row is also a typed field of `Result`, and its name is the figure's key."""

    lambda1: Estimate = _row("λ₁", moment_unit(1))
    lambda2: Estimate = _row("λ₂", moment_unit(2))
    lambda3: Estimate = _row("λ₃", moment_unit(3))
    lambda4: Estimate = _row("λ₄", moment_unit(4))
    lambda5: Estimate = _row("λ₅", moment_unit(5))
    lambda6: Estimate = _row("λ₆", moment_unit(6))
    kappa: Estimate = _row(
        "Kurtosis κ", headline=1, short_label="κ", subject="κ", limits={"min": None, "max": 1.0}
    )
    kappa_cross: Estimate = _row("Cross kurtosis κ″")
    kappa3: Estimate = _row("Third deviation κ′₃")
    stir_bandwidth: Estimate = _row(
        "Stir bandwidth", FREQUENCY, headline=2, short_label="Bandwidth"
    )
    """√λ₂/2π, in cycles per axis unit."""
    corner_frequency: Estimate = _row(
        "Corner frequency", ANGULAR_FREQUENCY, headline=3, short_label="Corner"
    )
    corner_time: Estimate = _row("Corner time", DURATION)
    inflection_time: Estimate = _row("Inflection time", DURATION)
    level_drop: Estimate = _row("Level drop")
    k_factor: Estimate = _row(
        "K-factor", headline=4, short_label="K", subject="K", limits={"max": 1.0}, power_ratio=True
    )
    snr_db: Estimate = _row(
        "SNR", DECIBELS, headline=6, subject="The SNR in dB", limits={"min": 20.0}
    )
    noise_floor: Estimate = _row("Noise floor", DENSITY)
    """On the scale of the ASDF or PSDF."""
    correlation_lag: Estimate = _row("Correlation lag", DURATION)
    independent_samples: Estimate = _row(
        "Independent samples",
        PER_REVOLUTION,
        headline=5,
        short_label="Independent",
        subject="The number of independent samples",
        limits={"min": 50.0},
    )
    circularity: Estimate = _row("Non-circularity")
    """|⟨E²⟩|/σ² about the mean: 0 for a circular field, 1 for a real one."""
    revolution_period: Estimate = _row("Revolution", DURATION)
    repeatability: Estimate = _row(
        "Repeatability", subject="The repeatability", limits={"min": None}
    )
    """Correlation of the stirred signal with itself one revolution later."""
    carrier_offset: Estimate = _row("Carrier offset", FREQUENCY)
    _: KW_ONLY
    # New rows go below this line, so that the positional arguments of `Result` keep their places.
    independent_rate: Estimate = _row("Independent rate", RATE)
    """Independent samples per axis unit. It needs no period."""
    independent_total: Estimate = _row("Independent in memory")
    """Independent samples within the memory, with each angle of the stirrer counted once."""
    level_db: Estimate = _row(
        "Level", DECIBELS, headline=0, subject="The level", limits={"min": None, "max": None}
    )
    """The mean power, unstirred part included, in the result's `level_unit`."""
    peak_to_mean_db: Estimate = _row("Peak over mean", DECIBELS)
    effective_samples: Estimate = _row("Effective samples", PER_REVOLUTION)
    """How many independent samples the mean power of a revolution is worth."""
    crossing_rate: Estimate = _row("Crossing rate", RATE)
    """How often the power rises through its mean."""
    dwell_time: Estimate = _row("Dwell time", DURATION)
    """How long the power stays above its mean, on average."""
    fastest_stirrer: Estimate = _row("Fastest stirrer", Unit("rpm"))
    """The highest speed at which a device with the given response time follows the field."""


FIGURES: dict[str, Figure] = {row.name: row.metadata["figure"] for row in fields(Figures)}
"""The table by key, in the order of its rows."""
DETAILS = tuple(key for key, figure in FIGURES.items() if figure.headline is None)
HEADLINES = tuple(
    sorted((key for key in FIGURES if key not in DETAILS), key=lambda k: FIGURES[k].headline or 0)
)
