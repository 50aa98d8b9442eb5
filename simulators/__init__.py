"""A simulated chamber, and SCPI servers that stand in for instruments."""

from .chamber import Chamber
from .faults import FAULTS
from .simulation import Simulator, simulate
from .truth import Truth

__all__ = ["FAULTS", "Chamber", "Simulator", "Truth", "simulate"]
