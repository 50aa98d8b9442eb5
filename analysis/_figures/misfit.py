"""The Padé models that the moments imply, and their distance from the measured correlation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._stream.periodogram import Floats
from ..models import pade_acf, pade_ccf
from ..result import Estimate, Misfit
from .correlation import Correlation
from .k_factor import UnstirredShare

MISFIT_LAGS = np.linspace(0, 1, 13)[1:]
"""Where the models are compared, in correlation lags."""


def correlation_models(
    figures: Mapping[str, Estimate], share: UnstirredShare | None, lags: Floats
) -> dict[str, Floats]:
    """Return each model that exists, named as in `Misfit`, with lags in the figures' unit."""
    first, second, third = (figures[f"lambda{order}"].value for order in (1, 2, 3))
    kappa, cross = figures["kappa"].value, figures["kappa_cross"].value
    models = {}
    for order, deviation, cross_deviation in ("first", 0.0, 0.0), ("second", kappa, cross):
        if second and deviation is not None:
            acf = pade_acf(lags, second, deviation)
            if share:
                k_factor = share.value / (1 - share.value)
                acf = acf * (acf + 2 * k_factor) / (1 + 2 * k_factor)
            models[f"acf_{order}_order"] = acf
        if first and third and cross is not None and cross_deviation is not None:
            models[f"ccf_{order}_order"] = pade_ccf(lags, first, third, cross_deviation)
    return models


def misfit(
    correlation: Correlation, figures: Mapping[str, Estimate], share: UnstirredShare | None
) -> Misfit:
    """Compare each model with the measured correlation, out to the correlation lag."""
    lag = figures["correlation_lag"]
    if lag.value is None:
        return Misfit()
    lags = lag.value * MISFIT_LAGS
    return distances(correlation.at(lags), figures, share, lags)


def distances(
    measured: NDArray[Any],
    figures: Mapping[str, Estimate],
    share: UnstirredShare | None,
    lags: Floats,
) -> Misfit:
    """Return the RMS distance of each model from a complex correlation at these lags."""
    return Misfit(
        **{
            name: math.dist(model.tolist(), part.tolist()) / math.sqrt(len(lags))
            for name, model in correlation_models(figures, share, lags).items()
            for part in [measured.real if name.startswith("acf") else measured.imag]
        }
    )
