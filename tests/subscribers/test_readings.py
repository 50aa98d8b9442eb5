import io
import math
from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stirscope.analysis import Estimate, Result, StirEstimator
from stirscope.analysis.figures import FIGURES
from stirscope.subscribers import readings as text
from tests.support.views import Run, about


def read(key, estimate, axis_unit="s", truth=None, **others):
    result = Run().result(axis_unit=axis_unit, **{key: estimate}, **others).to_dict()
    return text.readings(result, [key], truth)[0]


@pytest.mark.parametrize(
    ("key", "estimate", "axis_unit", "value", "note"),
    [
        ("kappa", about(-0.01234, 0.03), "s", "−0.012", "−0.042 to 0.018"),
        ("kappa", about(-1e-5, 0.3), "s", "−1.0e−5", "−0.30 to 0.30"),
        ("lambda2", Estimate(2134, 4, 1e6), "s", "2100 (rad/s)²", "4.0 to 1.0e6 (rad/s)²"),
        ("stir_bandwidth", Estimate(7.34, 0, 160), "s", "7.3 Hz", "0 to 160 Hz"),
        ("corner_frequency", about(math.tau * 50, math.tau), "s", "50.0 Hz", "49.0 to 51.0 Hz"),
        ("corner_frequency", about(math.pi, 0.1), "deg", "0.500 cycles/deg", None),
        ("stir_bandwidth", about(1234.5, 60), "s", "1.23 kHz", "1.17 to 1.29 kHz"),
        ("correlation_lag", about(0.00247, 2e-4), "s", "2.47 ms", "2.27 to 2.67 ms"),
        ("correlation_lag", about(865.4, 100), "sample", "870 samples", "770 to 970 samples"),
        ("lambda2", about(256_789, 20_000), "s", "257000 (rad/s)²", None),
        ("lambda4", about(5.126e11, 5e10), "s", "5.1e11 (rad/s)⁴", "4.6e11 to 5.6e11 (rad/s)⁴"),
        ("noise_floor", about(1e-8 / math.tau, 1e-10), "s", "1.00e−8 /Hz", None),
        ("snr_db", about(39.97, 0.4), "s", "39.97 dB", "39.57 to 40.37 dB"),
        ("k_factor", Estimate(None, reason="No mean."), "s", "—", "No mean."),
    ],
)
def test_a_reading_has_its_unit_and_the_digits_that_its_interval_supports(
    key, estimate, axis_unit, value, note
):
    reading = read(key, estimate, axis_unit)
    assert reading.value == value
    assert note in (None, reading.note)


@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_rounding_is_small_beside_the_interval(value, half_width):
    reading = read("kappa", about(value, half_width))
    shown = [float(part.replace("−", "-")) for part in [reading.value, *reading.note.split(" to ")]]
    allowed = max(0.11 * half_width, 6e-4 * abs(value))
    assert shown == pytest.approx([value, value - half_width, value + half_width], 0, allowed)


def test_the_truth_is_in_the_unit_of_the_measurement():
    truth = {"corner_frequency": math.tau * 990, "kappa": None}
    assert read("corner_frequency", about(math.tau * 1010, 100), truth=truth).truth == "0.990 kHz"
    assert read("kappa", about(1, 1), truth=truth).truth == text.MISSING
    assert read("snr_db", about(1, 1), truth=truth).truth == ""


def test_a_count_that_the_step_caps_is_a_lower_bound():
    within_a_step = Estimate(None, reason="Within one step.")
    assert read("independent_samples", about(50, 5)).value == "50 per rev"
    capped = read("independent_samples", about(50, 5), correlation_lag=within_a_step)
    assert capped.value == "≥50 per rev"


def test_every_estimate_is_shown_and_without_samples_gives_its_reason():
    keys = list(FIGURES)
    assert set(keys) == {item.name for item in fields(Result) if item.type is Estimate}
    result = StirEstimator(1e-3).result().to_dict()
    for reading in text.readings(result, keys):
        assert (reading.value, reading.note) == (text.MISSING, result[reading.key]["reason"])
    assert [finding.value for finding in text.other_readings(result)] == [text.MISSING]


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "λ₂ ≥ −3 µs² \\x1b[2J"),
        ("cp1252", "lambda2 >= -3 µs² \\x1b[2J"),
        ("ascii", "lambda2 >= -3 us^2 \\x1b[2J"),
    ],
)
def test_text_suits_the_console(encoding, shown):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    assert text.for_console("λ₂ ≥ −3 µs² \x1b[2J", stream) == shown
