"""The curves that go with a result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._assessment import Assessment
from ._checks.quality import Findings
from ._figures.distribution import recent_power, rice_cdf
from ._figures.misfit import correlation_models
from ._spectrum.band import Profile
from ._spectrum.decomposition import Survey
from ._stream.periodogram import Floats
from .models import asdf, asdf_envelope, psdf, psdf_envelope
from .result import Result, Spectrum

_POINTS_PER_OCTAVE = 36
_MOST_POINTS = 400
_LAGS = 81
_CLOUD = 400
_DIGITS = 5


def curves(assessment: Assessment) -> Spectrum:
    """Return whichever curves the record supports."""
    result, surveyed, found = assessment.result, assessment.survey, assessment.findings
    spectrum = Spectrum(result.input, result.axis_unit)
    if surveyed is None:
        return spectrum
    stirred = found.stir.content.power.value if found else surveyed.snapshot.plain.variance
    parts = _densities(surveyed, result, stirred) | _cloud(surveyed, found, stirred)
    if found:
        parts |= _density_models(parts["omega"], result)
        parts |= _correlations(found, result) | _power_distribution(found)
    return replace(
        spectrum,
        corner_frequency=result.corner_frequency.value,
        correlation_lag=result.correlation_lag.value,
        lines=result.lines,
        **{name: _listed(values) for name, values in parts.items()},
    )


def _listed(values: Floats) -> Any:
    """Round, which halves the message, and mark the holes."""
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


def _densities(surveyed: Survey, result: Result, stirred: float) -> dict[str, Floats]:
    field = surveyed.snapshot.field
    profile = Profile.of(surveyed.stages, field)
    octaves = np.log2(profile.omega[1:] / profile.omega[1])
    cells = (octaves * min(_POINTS_PER_OCTAVE, 1.1 * _MOST_POINTS / octaves[-1])).astype(int)
    starts = np.flatnonzero(np.diff(cells, prepend=-1))

    def pooled(values: NDArray[Any]) -> NDArray[Any]:
        widths = profile.widths[1:]
        return np.add.reduceat(values[1:] * widths, starts) / np.add.reduceat(widths, starts)

    scale = 2 * result.step / stirred
    parts = {"omega": pooled(profile.omega) / result.step, "density": pooled(profile.level) * scale}
    if field:
        parts["cross_density"] = pooled(profile.odd) * scale
        parts["pseudo_density"] = np.abs(pooled(profile.pseudo)) * scale
    if result.noise_floor.value is not None:
        parts["floor"] = np.full(len(starts), result.noise_floor.value)
    return parts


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


def _correlations(found: Findings, result: Result) -> dict[str, Floats]:
    reach = max(4 * (result.correlation_lag.value or 0) / result.step, 4 / found.stir.rate)
    lags = np.linspace(0, min(reach, found.stir.content.longest_lag), _LAGS)
    measured = found.correlation.at(lags)
    parts = {"lag": lags * result.step, "acf": measured.real}
    if result.input == "field":
        parts["ccf"] = measured.imag
        parts["pseudo_acf"] = np.abs(found.correlation.pseudo_at(lags, found.stir.band.cut))
    for name, model in correlation_models(found, vars(result), parts["lag"]).items():
        # A model with κ > 0 turns up towards a pole, and means nothing from there on.
        size = np.abs(model)
        rising = np.append(False, np.diff(size) > 0)
        astray = (rising & (np.cumsum(~rising) > 1)) | (size > 1.0001)
        parts[name] = np.where(np.cumsum(astray) > 0, np.nan, model)
    return parts


def _cloud(surveyed: Survey, found: Findings | None, stirred: float) -> dict[str, Floats]:
    snapshot = surveyed.snapshot
    if not snapshot.field:
        return {}
    trace = snapshot.trace(found.stir.content.stage.stride if found else 1)
    spacing = math.ceil(2 / (found.stir.rate * trace.stride)) if found else 1
    spacing = max(min(spacing, len(trace) // _CLOUD), 1)
    points = (trace.values[::-spacing][:_CLOUD] + snapshot.plain.mean) / math.sqrt(stirred)
    return {"cloud_re": points.real, "cloud_im": points.imag}


def _power_distribution(found: Findings) -> dict[str, Floats]:
    power, _ = recent_power(found.survey, found.stir)
    if found.k_factor.value is None or power.mean() <= 0:
        return {}
    decibels = np.arange(-30, 10.1, 0.5)
    levels = 10 ** (decibels / 10)
    return {
        "power_db": decibels,
        "power_cdf": np.searchsorted(np.sort(power), levels * power.mean()) / len(power),
        "power_cdf_model": rice_cdf(levels, found.k_factor.value),
    }
