"""The `[baseline]` section: where the known good state is kept, and limits relative to it."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from .base import Section, SettingsPath
from .daemon import Limit


def _positive(limit: float | None) -> float | None:
    if limit is not None and limit <= 0:
        raise ValueError('it holds in both directions: write a number above 0, or "off"')
    return limit


Tolerance = Annotated[Limit, AfterValidator(_positive)]


class BaselineSettings(Section):
    """Each limit says how far a figure may lie from the baseline. None is not checked."""

    path: SettingsPath = Field(default=Path("{name}.baseline.json"), validate_default=True)
    """In the file's name, "{name}" stands for the daemon's."""
    level_db_within: Tolerance = None
    snr_db_within: Tolerance = None
    kappa_within: Tolerance = None
    k_factor_within: Tolerance = None
    stir_bandwidth_within_percent: Tolerance = None
    independent_samples_within_percent: Tolerance = None
    revolution_period_within_percent: Tolerance = None

    @property
    def tolerances(self) -> dict[str, float]:
        """The limits that are set, by the key of their figure."""
        limits = {name: value for name, value in self if "_within" in name and value}
        return {name.partition("_within")[0]: value for name, value in limits.items()}
