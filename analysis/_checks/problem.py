"""What a check returns when it finds something wrong."""

from dataclasses import dataclass

from ..figures import FIGURES

FROM_MOMENTS = (
    *(key for key in FIGURES if key.startswith(("lambda", "kappa", "corner"))),
    *("stir_bandwidth", "inflection_time", "level_drop"),
)
"""The figures that follow from the field's moments."""
FROM_LAG = ("correlation_lag", "independent_samples", "independent_rate", "independent_total")


@dataclass(frozen=True)
class Problem:
    """A fault in the measurement, and the figures that it spoils."""

    code: str | None
    """The warning's code. With None, figures are withheld but no warning is raised."""
    message: str
    """What is wrong, and what to do. It is also the reason given for each withheld figure."""
    highest_order: int = 6
    """Moments beyond this order are withheld, with all that follows from them."""
    spoils: tuple[str, ...] = ()
    """The keys of any other figures to withhold."""
