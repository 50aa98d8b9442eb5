"""Lines are named as harmonics of the mains."""

import math

import pytest

from stirscope.analysis._spectrum.mains import mains_name
from tests.support.spectra import options_of, tone_of

RADIANS = math.tau * 1e-4


def name_of(hertz, *others, error=0.0, mixed=0.0, axis_unit="s"):
    tones = [tone_of(f * RADIANS, omega_error=error * RADIANS) for f in (hertz, *others)]
    return mains_name(tones[0], tones, options_of(1e-4, axis_unit, mixed=mixed * RADIANS))


@pytest.mark.parametrize(
    ("hertz", "error", "name"),
    [
        (50.19, 0, "50 Hz mains"),
        (50.21, 0, None),
        (-119.6, 0, "60 Hz mains, harmonic 2"),
        (52.1, 1, "50 Hz mains"),
        (52.3, 1, None),
        (103.9, 9, "50 Hz mains, harmonic 2"),
        (104.1, 9, None),
        (2000, 0, "50 Hz mains, harmonic 40"),
        (2050, 0, None),
        (0.01, 1, None),
    ],
)
def test_a_harmonic_fits_within_the_grids_tolerance_and_two_deviations(hertz, error, name):
    assert name_of(hertz, error=error) == name


def test_the_other_lines_decide_between_the_two_mains():
    assert name_of(300) == "50 Hz mains, harmonic 6 or 60 Hz mains, harmonic 5"
    assert name_of(300, 100, 120, 180) == "60 Hz mains, harmonic 5"


def test_a_line_is_named_at_its_frequency_before_mixing_and_only_on_a_time_axis():
    assert name_of(43, mixed=7) == "50 Hz mains"
    assert name_of(50, axis_unit="deg") is None
