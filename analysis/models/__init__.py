"""The correlation and spectrum models of mode-stirred reverberation.

They follow L. R. Arnaut, "Correlation and Spectral Density Functions in Mode-Stirred
Reverberation – I. Theory"; docs/models.md says where they differ from its print. Arguments
broadcast against each other, and an impossible parameter raises ValueError.
"""

from .asymptotes import (
    Asymptotes,
    asdf_asymptotes,
    corner_frequency,
    corner_time,
    csdf_asymptotes,
    csdf_decay_ratio,
    csdf_level_ratio,
    level_drop,
)
from .correlation import (
    acf_deviation,
    autocorrelation_moment,
    ccf_deviation,
    inflection_time,
    pade_acf,
    pade_ccf,
    pade_power_acf,
    rectangular_acf,
    taylor_acf,
    taylor_asdf,
    taylor_ccf,
)
from .noise import noisy_acf, noisy_asdf, noisy_power_acf, noisy_psdf
from .small_kappa import asdf_small_kappa, csdf_small_kappa, psdf_small_kappa
from .spectra import (
    asdf,
    asdf_envelope,
    csdf,
    csdf_envelope,
    csdf_zeroth_order,
    psdf,
    psdf_envelope,
    psdf_zeroth_order,
    rectangular_asdf,
)

__all__ = [
    "Asymptotes",
    "acf_deviation",
    "asdf",
    "asdf_asymptotes",
    "asdf_envelope",
    "asdf_small_kappa",
    "autocorrelation_moment",
    "ccf_deviation",
    "corner_frequency",
    "corner_time",
    "csdf",
    "csdf_asymptotes",
    "csdf_decay_ratio",
    "csdf_envelope",
    "csdf_level_ratio",
    "csdf_small_kappa",
    "csdf_zeroth_order",
    "inflection_time",
    "level_drop",
    "noisy_acf",
    "noisy_asdf",
    "noisy_power_acf",
    "noisy_psdf",
    "pade_acf",
    "pade_ccf",
    "pade_power_acf",
    "psdf",
    "psdf_envelope",
    "psdf_small_kappa",
    "psdf_zeroth_order",
    "rectangular_acf",
    "rectangular_asdf",
    "taylor_acf",
    "taylor_asdf",
    "taylor_ccf",
]
