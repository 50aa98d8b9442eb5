"""A simulated chamber, and SCPI servers that stand in for instruments."""

from .chambers.chamber import Chamber
from .chambers.truth import Truth
from .devices.faults import FAULTS
from .simulation import Simulator, simulate

__all__ = ["FAULTS", "Chamber", "Simulator", "Truth", "simulate"]
