"""What signal analysers share."""

MODE_SWITCH_TIME = 45.0
"""Seconds that loading another measurement application may take."""


def nearest_limit(rate: float) -> str:
    """Return the limit to ask for if the instrument refuses this sample rate in Hz."""
    return "MAX" if rate > 1e5 else "MIN"
