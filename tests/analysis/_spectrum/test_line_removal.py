"""Lines are put on exact spectra, and taken out again."""

from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.line_removal import without_tones
from tests.support.spectra import BIN, gaussian, stage_of, tone_of, white


def cleaned(density, omega, power, strides=(1,), window=256):
    stages = [stage_of(density, s, window=window, lines=[(omega, power)]) for s in strides]
    return without_tones(stages, [tone_of(omega, power, stride=strides[-1])])


@pytest.mark.parametrize("window", [256, 100])
@pytest.mark.parametrize("power", [1, 1e3, 1e5])
@pytest.mark.parametrize("omega", [1.0, -3.12])
def test_the_bridge_widens_until_less_than_a_tenth_of_the_floor_leaks_past_it(omega, power, window):
    [stage] = cleaned(white(2), omega, power, window=window)
    assert stage.density == pytest.approx(np.full(256, 2), rel=0.1)


@pytest.mark.parametrize(("window", "most"), [(256, 9), (64, 35)])
def test_a_faint_line_costs_little_more_than_its_main_lobe_on_both_sides(window, most):
    stage = stage_of(white(2), window=window, lines=[(40 * BIN, 0.5)])
    stage = replace(stage, pseudo=np.ones(256, complex))
    [after] = without_tones([stage], [tone_of(40 * BIN)])
    blanked = after.omega[after.pseudo == 0]
    assert sorted(blanked) == pytest.approx(sorted(-blanked))
    assert blanked[blanked > 0].mean() == pytest.approx(40 * BIN)
    assert 6 * 256 / window < len(blanked) / 2 <= most


def test_the_bridge_never_takes_more_than_a_third_of_the_spectrum():
    stage = replace(stage_of(white(1), window=16), pseudo=np.ones(256, complex))
    [after] = without_tones([stage], [tone_of(np.pi)])
    assert np.mean(after.pseudo == 0) == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize("omega", [0.03, -0.3])
def test_a_finer_stage_shows_the_narrow_hump_that_lies_beside_the_line(omega):
    density = gaussian(0.008, centre=omega + 3 * BIN, floor=10)
    stage, _ = cleaned(density, omega, 1.0, strides=(1, 4))
    assert stage.density == pytest.approx(stage_of(density).density, rel=0.05)


@pytest.mark.parametrize(("bins", "level"), [(13, 2), (15, 1)])
def test_the_finer_stage_is_used_only_where_its_pass_band_holds_the_bridge(bins, level):
    stages = [stage_of(white(1)), stage_of(white(2), 4)]
    assert without_tones(stages, [tone_of(bins * BIN)])[0].density[bins] == pytest.approx(level)


def test_a_bin_is_raised_at_most_fourfold():
    stages = [stage_of(white(1)), stage_of(white(100), 4)]
    assert without_tones(stages, [tone_of(0.2)])[0].density.max() == pytest.approx(4)


@pytest.mark.parametrize(("beyond", "is_bridged"), [(7, True), (9, False)])
def test_a_line_far_beyond_the_pass_band_leaves_a_stage_alone(beyond, is_bridged):
    stage = replace(stage_of(white(1), 4), pseudo=np.ones(256, complex))
    [after] = without_tones([stage], [tone_of(stage.passband + beyond * stage.resolution)])
    assert (after.pseudo == 0).any() == is_bridged


@pytest.mark.parametrize(("bins", "strides"), [(1.9, [1, 4]), (2.1, [1, 4, 16])])
def test_stages_that_would_resolve_a_drift_are_dropped(bins, strides):
    stages = [stage_of(white(1), stride) for stride in (1, 4, 16)]
    kept = without_tones(stages, [tone_of(-bins * BIN / 4, stride=4)])
    assert [stage.stride for stage in kept] == strides


def test_a_strong_line_costs_no_more_bins_than_its_leakage_spoils():
    stage = stage_of(white(2e-3), lines=[(64 * BIN, 1e2)])
    spoilt = np.sum(stage.density > 1.05 * 2e-3)
    [after] = without_tones([replace(stage, pseudo=np.ones(256, complex))], [tone_of(64 * BIN)])
    assert 0.8 < np.sum(after.pseudo[:128] == 0) / spoilt < 1.3


def test_a_bridge_follows_the_slope_beneath():
    def density(omega):
        return np.exp(3 * omega)

    [stage] = cleaned(density, 1.0, 100)
    assert stage.density[25:55] == pytest.approx(stage_of(density).density[25:55], rel=0.02)


@pytest.mark.parametrize(("bins", "level"), [(2, 2), (6, 1)])
def test_short_sweeps_need_more_room_within_the_finer_stages_pass_band(bins, level):
    stages = [stage_of(white(1), window=86), stage_of(white(2), 4)]
    assert without_tones(stages, [tone_of(bins * BIN)])[0].density[bins] == pytest.approx(level)
