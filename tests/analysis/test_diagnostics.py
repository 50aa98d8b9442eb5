"""Each warning fires with its fault, and says what to do."""

import re

import numpy as np
import pytest

from stirscope.simulators.chambers.chamber import Chamber
from tests.support.faults import FAULTS
from tests.support.fields import Theory, analysed, codes, exponential, ideal, noise


@pytest.mark.parametrize(
    ("fault", "kind"),
    [(fault, kind) for fault in FAULTS for kind in fault.kinds],
    ids=lambda value: getattr(value, "name", value),
)
def test_each_fault_raises_its_warning(fault, kind):
    assert [fault.code in codes(result) for result in fault.results(2, kind)] == [True, True]


def test_the_advised_sample_rate_cures_undersampling():
    chamber = Chamber(shape="laplacian", period=40, bandwidth=700)
    result = analysed(chamber.field(0, 1e-3, 2**15), step=1e-3)
    assert result.kappa.value is None
    rate = float(re.search(r"Sample at (\S+) Hz", result.kappa.reason)[1])
    cured = analysed(chamber.field(0, 1 / rate, 2**16), step=1 / rate)
    assert cured.warnings == []
    assert cured.kappa.value == Theory(exponential(700 / rate), 2**16).kappa


@pytest.mark.parametrize("as_power", [False, True])
@pytest.mark.parametrize("still", [4000, 400_000])
def test_a_stirrer_that_stops_withholds_the_old_figures(as_power, still):
    turning = ideal(2**16, snr_db=np.inf)
    field = np.append(turning, np.full(still, turning[-1])) + noise(2**16 + still, 1e-4, 0)
    result = analysed(np.abs(field) ** 2 if as_power else field)
    assert "not_stirred" in codes(result)
    assert result.kappa.value is None


@pytest.mark.parametrize("kind", ["field", "power"])
def test_lines_are_listed_named_and_kept_out_of_the_moments(kind):
    lines = {60: -20, 180: -30, 217: -25}
    clean, dirty = (
        analysed(
            getattr(Chamber(period=140, bandwidth=20, lines=hum), kind)(0, 1e-3, 2**17), step=1e-3
        )
        for hum in ([], list(lines.items()))
    )
    found = {round(line.frequency): line for line in dirty.lines}
    assert {hertz: line.level_db for hertz, line in found.items()} == pytest.approx(lines, abs=1)
    assert [found[hertz].name for hertz in lines] == [
        "60 Hz mains",
        "60 Hz mains, harmonic 3",
        None,
    ]
    assert dirty.kappa.value == pytest.approx(clean.kappa.value, abs=0.05)
    assert dirty.raw.kappa != pytest.approx(clean.raw.kappa, abs=1)


def test_a_line_within_the_stir_band_is_kept_out_too():
    result = analysed(ideal(2**17, 0.1) + 0.2 * np.exp(0.145j * np.arange(2**17)))
    assert codes(result) == {"interference"}
    assert result.kappa.value == Theory(exponential(0.1), 2**17).kappa


def test_a_weak_line_beside_a_strong_one_is_found():
    lines = [(650, -15), (750, -25)]
    chamber = Chamber(shape="laplacian", bandwidth=500, snr_db=17, lines=lines)
    result = analysed(chamber.field(0, 1e-4, 40_000), step=1e-4)
    assert [line.frequency for line in result.lines] == pytest.approx([650, 750], abs=5)


def test_circularity_is_measured():
    result = analysed(Chamber(period=2**17, bandwidth=0.05, circularity=0.4).field(0, 1, 2**17))
    assert result.circularity.value == pytest.approx(0.4, abs=0.05)
    assert analysed(ideal(2**17)).circularity.high < 0.1


@pytest.mark.parametrize("as_power", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_drift_of_a_still_chamber_is_not_taken_for_stirring(as_power, seed):
    field = 1 + np.cumsum(noise(2**16, 1e-9, seed)) + noise(2**16, 1e-6, seed + 10)
    assert "not_stirred" in codes(analysed(np.abs(field) ** 2 if as_power else field))


def test_power_with_too_heavy_peaks_gives_only_its_own_moments():
    result = analysed(np.abs(ideal(2**17, 0.02)) ** 3)
    assert "non_gaussian" in codes(result)
    assert result.kappa.value is None
    assert result.power.lambda2.value > 0


@pytest.mark.parametrize("mean", [1.0, 1e-3])
def test_a_modulated_level_is_not_taken_for_stirring(mean):
    power = mean * (np.cos(0.09 * np.arange(2**14)) ** 2)
    assert analysed(power).kappa.value is None


@pytest.mark.parametrize("kind", ["field", "power"])
@pytest.mark.parametrize("hertz", [50, 75, 100, 150])
def test_a_line_that_short_sweeps_barely_part_from_the_stir_band(kind, hertz):
    def kappa(lines):
        chamber = Chamber(shape="gaussian", period=14, bandwidth=40, k_factor=3, lines=lines)
        sweeps = (getattr(chamber, kind)(0.2 * n, 1e-4, 1601) for n in range(64))
        result = analysed(*sweeps, step=1e-4)
        assert codes(result) == ({"interference"} if lines else set())
        return result.kappa.value

    assert kappa([(hertz, -20)]) == pytest.approx(kappa([]), abs=0.05)
