"""Corrections of the stirred spectrum for what the measurement added to it or took from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .lines import Tone
from .scatter import ScatterModel
from .sidebands import Modulation
from .stirred import StirredSpectrum

_PEAK_OVER_TYPICAL = 1.6
"""s(0) over ∫s²dϖ. It is 1.4 for a Gaussian spectrum, and 2 for an ideal stirrer's."""
_PEAK_ERROR = 0.25
_DRIFT_ERROR = 0.2
"""Windows weigh the ends of the record less than the batches' means do."""


def with_true_centre(
    stirred: StirredSpectrum, model: ScatterModel, drift: float
) -> StirredSpectrum:
    """Give back the stirred power that the record's mean took with it, and take off a drift."""
    stage, seen = stirred.stage, stirred.kernel > 0
    power = float(stirred.mass.sum())
    if not 0 <= drift < 0.9 * power:
        drift = 0.0
    share = _mean_variance(stirred, model, power - drift, drift)
    hidden = (power - drift) * share / (1 - share)
    error = math.sqrt(
        (_PEAK_ERROR * hidden) ** 2 + (_DRIFT_ERROR * drift) ** 2 + 2 * drift * hidden
    )
    kernel = stirred.kernel[seen]
    corrected = stirred.plus(stage.omega[seen], (hidden - drift) * kernel, error * kernel)
    return replace(corrected, mean_variance=share, drift=drift)


def _mean_variance(
    stirred: StirredSpectrum, model: ScatterModel, power: float, drift: float
) -> float:
    """Return 2πs(0)/T. The record hides s(0) itself, so it comes from the frequencies beside it."""
    stage, harmonic = stirred.stage, math.tau * model.repeats / model.raw.count
    near = np.abs(stage.omega) <= max(0.25 * stirred.band.dominant, 2.5 * harmonic)
    at_dc = float(stage.kernel[near].mean()) / stage.bin_width  # of a tone of unit power
    density = float((stage.density[near] - stirred.band.floor).mean()) - drift * at_dc
    # The window flattens a peak that it does not resolve, by this factor if it is exponential.
    flattened = (1 + stage.window_lambda2 / model.bandwidth**2) ** 0.8
    measured = harmonic * max(density, 0) * flattened / max(1 - harmonic * at_dc, 0.5) / power
    # A few harmonics scatter widely, so a typical shape counts for as much as eight of them.
    harmonics = max(np.count_nonzero(near) * stage.bin_width, stage.resolution) / harmonic
    length = stage.length / model.stage_repeats * harmonic / math.tau
    typical = _PEAK_OVER_TYPICAL * length / stirred.independent
    share = (harmonics * measured + 8 * typical) / (harmonics + 8)
    return min(share / (1 + share), 0.5)


def with_line_errors(stirred: StirredSpectrum, tones: list[Tone]) -> StirredSpectrum:
    """Allow for the stirred power beneath each line, which could only be interpolated."""
    inside = [tone for tone in tones if abs(tone.omega) < stirred.band.cut]
    if not inside:
        return stirred
    omega, errors = np.array([(tone.omega, tone.hidden_error) for tone in inside]).T
    return stirred.plus(omega, 0 * omega, np.diag(errors))


def without_sidebands(
    stirred: StirredSpectrum, modulations: Sequence[Modulation]
) -> StirredSpectrum:
    """Subtract the copies of the spectrum that a modulated gain puts within the band."""
    omega, mass, cut = stirred.omega, stirred.mass, stirred.band.cut
    for modulation in modulations:
        shifted = np.concatenate([omega + modulation.omega, omega - modulation.omega])
        # The extrapolated tail holds the far side of a copy whose centre is within the band.
        copies = np.tile(mass, 2) * ((np.abs(shifted) < cut) | (modulation.omega < cut))
        ratio = modulation.ratio * modulation.left
        stirred = stirred.plus(shifted, -ratio * copies, modulation.error * copies)
    return stirred
