"""Numbers in, numbers out: the estimator, the models and the diagnostics.

The other models of the theory are in `stirscope.analysis.models`.
"""

from .estimator import StirEstimator
from .models import asdf, corner_frequency, csdf, psdf
from .result import Estimate, Result, Spectrum
from .stepped.revolution import analyze_revolution

__all__ = [
    "Estimate",
    "Result",
    "Spectrum",
    "StirEstimator",
    "analyze_revolution",
    "asdf",
    "corner_frequency",
    "csdf",
    "psdf",
]
