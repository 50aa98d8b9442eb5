"""The figures of a field that is one pure tone, as from a test source."""

import math

import numpy as np

from .._options import Options
from .._spectrum.decomposition import Decomposition
from .._spectrum.lines import Tone
from .._uncertain import Z95, Uncertain
from ..result import Estimate
from .k_factor import k_factor_of_mean
from .moments import MomentEstimator
from .stationarity import Unevenness


def fades(parts: Decomposition, tone: Tone) -> bool:
    """Tell whether a line's power varies. Such a line is a stirred field far off centre."""
    snapshot = parts.snapshot
    power = np.abs(snapshot.trace(tone.stride).since(snapshot.start).values) ** 2
    noise = math.tau * float(np.median(parts.combined.level)) / tone.stride / tone.power
    leftover = parts.stirred.power.value / tone.power if parts.stirred else 0.0
    return bool(len(power) and power.var() > (0.02 + 3 * noise + 3 * leftover) * power.mean() ** 2)


def tone_figures(parts: Decomposition, tone: Tone, options: Options) -> dict[str, Estimate]:
    """Return the moments and the K-factor of a steady tone, if its frequency is known well."""
    omega, raw = Uncertain(tone.omega, np.array([tone.omega_error])), parts.snapshot.raw
    if options.mixed or omega.relative > 0.1:
        return {}
    moments = [omega**order for order in range(7)]
    figures = MomentEstimator(moments, None, Unevenness(), Z95).figures(options)
    if raw.mean and not parts.snapshot.gapped:
        chance = 2 / (tone.omega * raw.count) ** 2  # An unfinished cycle adds this to the mean.
        ratio = abs(raw.mean) ** 2 / tone.power
        figures["k_factor"] = k_factor_of_mean(ratio, chance, tone.power_error / tone.power, Z95)
    return figures
