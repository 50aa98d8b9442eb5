"""Lines are found and measured, and the peaks of a stir spectrum are left alone."""

import math

import numpy as np
import pytest

from stirscope.analysis._spectrum.faint_lines import faint_lines
from stirscope.analysis._spectrum.line_removal import without_tones
from stirscope.analysis._spectrum.lines import find_tones
from stirscope.simulators import Chamber
from tests.support.fields import analysed, bell, codes, exponential, fed, ideal, noise, shaped

COUNT = 2**16
FIELD = ideal(COUNT)


def tone(omega, power, count=COUNT):
    return math.sqrt(power) * np.exp(1j * omega * np.arange(count))


def stages_of(samples):
    return [view.periodogram for view in fed(samples)._cascade.snapshot().stages[:4]]


@pytest.mark.parametrize(
    ("omega", "power"), [(-2.9, 1e-5), (1.0, 10), (0.46, 1e-3), (-0.2, 0.01), (0.07, 0.2)]
)
def test_a_line_has_its_frequency_and_its_power(omega, power):
    [found] = find_tones(stages_of(FIELD + tone(omega, power)), 1.0)
    assert found.omega == pytest.approx(omega, abs=0.1 * found.resolution)
    assert found.power == pytest.approx(power, rel=0.15)
    assert found.omega_error < 0.3 * found.resolution


def test_the_error_of_a_lines_power_is_its_scatter():
    tones = [
        find_tones(stages_of(noise(2**13, 1.0, seed) + tone(1.0, 0.1, 2**13)), 1.0)[0]
        for seed in range(40)
    ]
    powers = [one.power for one in tones]
    assert np.mean(powers) == pytest.approx(0.1, rel=0.03)
    assert 0.8 < np.mean([one.power_error for one in tones]) / np.std(powers) < 1.6


@pytest.mark.parametrize(("omega", "power"), [(1.0, 10), (0.46, 1e-2), (-0.2, 0.1), (0.07, 1)])
def test_taking_a_line_out_leaves_the_spectrum_that_lay_beneath(omega, power):
    stages = stages_of(FIELD + tone(omega, power))
    cleaned = without_tones(stages, find_tones(stages, 1.0))
    for stage, clean in zip(cleaned[:3], stages_of(FIELD), strict=False):
        seen = np.abs(stage.omega) < stage.passband
        assert np.abs(np.log(stage.density / clean.density)[seen]).max() < 1
        near = seen & (np.abs(stage.omega - omega) < 4 * stage.resolution)
        assert stage.density[near].sum() == pytest.approx(clean.density[near].sum(), rel=0.25)


@pytest.mark.parametrize("rate", [0.01, 0.03, 0.1, 0.3])
@pytest.mark.parametrize("shape", ["jakes", "rectangular", "mixture", "skewed"])
@pytest.mark.parametrize("kind", ["field", "power"])
def test_horns_edges_and_cusps_of_a_stir_spectrum_are_no_lines(shape, rate, kind):
    chamber = Chamber(shape=shape, period=2**15, bandwidth=rate, k_factor=3, snr_db=50)
    samples = getattr(chamber, kind)(0, 1, 2**15)
    assert find_tones(stages_of(samples), 1.0) == []


def test_a_peak_that_repeats_with_the_revolution_is_no_line():
    turn = shaped(1500, bell(0.5), 0)
    stage = stages_of(np.tile(turn, 200))[:1]
    assert find_tones(stage, repeats=200) == []


def test_a_narrow_stir_band_is_no_line_at_zero_frequency():
    sweeps = (shaped(2**17, exponential(0.01), 0) + noise(2**17, 1e-4, 0)).reshape(-1, 512)
    assert analysed(*sweeps).warnings == []


@pytest.mark.parametrize("runs", [1, 32])
def test_a_faint_line_in_a_power_has_its_frequency_and_its_power(runs):
    power = 5 + noise(2**14, 2.0, 0).real + 2 * tone(1.234, 0.03, 2**14).real
    snapshot = fed(*power.reshape(runs, -1))._cascade.snapshot()
    [line] = faint_lines(snapshot, 2.0, None, 1.0)
    assert line.omega == pytest.approx(1.234, abs=2e-3)
    assert line.power == pytest.approx(0.03, rel=0.25)
    # A line of power P beats with noise of power N by √(2PN/n).
    assert 1 < line.power_error / math.sqrt(2 * 0.03 / 2**14) < 2.5


def test_faint_lines_are_not_sought_among_the_stirrers_harmonics():
    snapshot = fed(np.tile(5 + noise(200, 2.0, 0).real, 80))._cascade.snapshot()
    assert list(faint_lines(snapshot, 2.0, None, 1.0))
    assert not list(faint_lines(snapshot, 2.0, 200, 80.0))


@pytest.mark.parametrize(
    ("hertz", "names"),
    [
        ([300], ["50 Hz mains, harmonic 6 or 60 Hz mains, harmonic 5"]),
        ([300, 100], ["50 Hz mains, harmonic 6", "50 Hz mains, harmonic 2"]),
        ([150.4], ["50 Hz mains, harmonic 3"]),
        ([152], [None]),
    ],
)
def test_the_other_lines_decide_which_mains_it_is(hertz, names):
    lines = sum(tone(math.tau * f / 1000, 0.01 / (n + 1)) for n, f in enumerate(hertz))
    result = analysed(FIELD + lines, step=1e-3)
    assert [line.name for line in result.lines] == names
    assert codes(result) == {"interference"}
    assert analysed(FIELD + lines, step=1e-3, axis_unit="sample").lines[0].name is None


def test_a_warning_lists_only_the_strongest_lines():
    lines = sum(tone(0.8 + 0.3 * n, 0.1 / 2**n) for n in range(6))
    result = analysed(FIELD + lines, step=1 / math.tau, axis_unit="sample")
    assert [round(line.frequency, 2) for line in result.lines] == [0.8, 1.1, 1.4, 1.7, 2.0, 2.3]
    assert " at -10 dB; 1.1 " in result.warnings[0].message
    assert "at -19 dB; and 2 more. Look" in result.warnings[0].message
