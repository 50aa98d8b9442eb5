"""The curves that go with a result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._analysis import Analysis
from ._figures.distribution import recent_power, rice_cdf
from ._figures.misfit import correlation_models
from ._figures.stirring import Stirring
from ._spectrum.combined import CombinedSpectrum
from ._spectrum.decomposition import Decomposition
from ._stream.periodogram import Floats
from .models import asdf, asdf_envelope, psdf, psdf_envelope
from .result import Result, Spectrum

_POINTS_PER_OCTAVE = 36
_MOST_POINTS = 400
_LAGS = 81
_CLOUD = 400
_DIGITS = 5


def curves(analysis: Analysis) -> Spectrum:
    """Return whichever curves the record supports."""
    result, parts, stirring = analysis.result, analysis.parts, analysis.stirring
    spectrum = Spectrum(result.input, result.axis_unit)
    if parts is None:
        return spectrum
    power = stirring.stirred.power.value if stirring else parts.snapshot.raw.variance
    arrays = _densities(parts, result, power) | _cloud(parts, stirring, power)
    if stirring:
        arrays |= _density_models(arrays["omega"], result)
        arrays |= _correlations(stirring, result) | _power_distribution(stirring, result)
    return replace(
        spectrum,
        corner_frequency=result.corner_frequency.value,
        correlation_lag=result.correlation_lag.value,
        lines=result.lines,
        **{name: _listed(values) for name, values in arrays.items()},
    )


def _listed(values: Floats) -> Any:
    """Round the values, which halves the size of the message. Missing points become None."""
    finite = np.isfinite(values)
    size = np.clip(np.abs(np.where(finite, values, 1)), 1e-200, None)
    places = _DIGITS - 1 - np.floor(np.log10(size))
    # Only whole powers of ten are exact, so they must divide where they cannot multiply.
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    rounded = np.rint(values * up / down) * down / up
    return (
        rounded.tolist()
        if finite.all()
        else [x if math.isfinite(x) else None for x in rounded.tolist()]
    )


def _densities(parts: Decomposition, result: Result, stirred: float) -> dict[str, Floats]:
    field = parts.snapshot.field
    combined = CombinedSpectrum.of(parts.stages, field)
    octaves = np.log2(combined.omega[1:] / combined.omega[1])
    groups = (octaves * min(_POINTS_PER_OCTAVE, 1.1 * _MOST_POINTS / octaves[-1])).astype(int)
    starts = np.flatnonzero(np.diff(groups, prepend=-1))

    def pooled(values: NDArray[Any]) -> NDArray[Any]:
        widths = combined.widths[1:]
        return np.add.reduceat(values[1:] * widths, starts) / np.add.reduceat(widths, starts)

    scale = 2 * result.step / stirred
    arrays = {
        "omega": pooled(combined.omega) / result.step,
        "density": pooled(combined.level) * scale,
    }
    if field:
        arrays["cross_density"] = pooled(combined.odd) * scale
        arrays["pseudo_density"] = np.abs(pooled(combined.pseudo)) * scale
    if result.noise_floor.value is not None:
        arrays["floor"] = np.full(len(starts), result.noise_floor.value)
    return arrays


def _density_models(omega: Floats, result: Result) -> dict[str, Floats]:
    lambda2, kappa = result.lambda2.value, result.kappa.value
    if lambda2 is None:
        return {}
    # With an unstirred part, the power's spectrum is a blend of the two.
    weight = 1.0 if result.input == "field" else 1 - 1 / (1 + 2 * (result.k_factor.value or 0))

    def blend(of_field: Any, of_power: Any, deviation: float) -> Floats:
        parts = (weight, of_field), (1 - weight, of_power)
        return np.asarray(sum(w * model(omega, lambda2, deviation) for w, model in parts if w))

    models = {"first_order": blend(asdf, psdf, 0.0)}
    if kappa is not None:
        models["second_order"] = blend(asdf_envelope, psdf_envelope, kappa)
    return models


def _correlations(stirring: Stirring, result: Result) -> dict[str, Floats]:
    reach = max(
        4 * (result.correlation_lag.value or 0) / result.step, 4 / stirring.stirred.bandwidth
    )
    lags = np.linspace(0, min(reach, stirring.stirred.longest_lag), _LAGS)
    measured = stirring.correlation.at(lags)
    arrays = {"lag": lags * result.step, "acf": measured.real}
    if result.input == "field":
        arrays["ccf"] = measured.imag
        arrays["pseudo_acf"] = np.abs(
            stirring.correlation.pseudo_at(lags, stirring.stirred.band.cut)
        )
    for name, model in correlation_models(vars(result), stirring.share, arrays["lag"]).items():
        # A model with κ > 0 turns up towards a pole, and means nothing from there on.
        size = np.abs(model)
        rising = np.append(False, np.diff(size) > 0)
        astray = (rising & (np.cumsum(~rising) > 1)) | (size > 1.0001)
        arrays[name] = np.where(np.cumsum(astray) > 0, np.nan, model)
    return arrays


def _cloud(parts: Decomposition, stirring: Stirring | None, stirred: float) -> dict[str, Floats]:
    snapshot = parts.snapshot
    if not snapshot.field:
        return {}
    trace = snapshot.trace(stirring.stirred.stage.stride if stirring else 1)
    spacing = math.ceil(2 / (stirring.stirred.bandwidth * trace.stride)) if stirring else 1
    spacing = max(min(spacing, len(trace) // _CLOUD), 1)
    points = (trace.values[::-spacing][:_CLOUD] + snapshot.raw.mean) / math.sqrt(stirred)
    return {"cloud_re": points.real, "cloud_im": points.imag}


def _power_distribution(stirring: Stirring, result: Result) -> dict[str, Floats]:
    power, _ = recent_power(stirring.parts, stirring.stirred)
    if result.k_factor.value is None or power.mean() <= 0:
        return {}
    decibels = np.arange(-30, 10.1, 0.5)
    levels = 10 ** (decibels / 10)
    return {
        "power_db": decibels,
        "power_cdf": np.searchsorted(np.sort(power), levels * power.mean()) / len(power),
        "power_cdf_model": rice_cdf(levels, result.k_factor.value),
    }
