"""Lines are found and measured, and the peaks of a stir spectrum are left alone."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stirscope.analysis._spectrum.faint_lines import faint_lines
from stirscope.analysis._spectrum.line_removal import without_tones
from stirscope.analysis._spectrum.lines import bridge, find_tones
from stirscope.simulators import Chamber
from tests.support.fields import analysed, bell, codes, exponential, fed, ideal, noise, shaped
from tests.support.spectra import (
    BIN,
    stage_of,
    switches_at,
    tone_of,
    unblurred,
    white,
    with_averages,
)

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


def drawn(*points, averages=1e4, at=64, noise=1e-6, window=256, stride=1):
    """Return a stage whose level joins points of (bins from `at`, level), in a sea of `noise`."""
    places, levels = np.array(points, float).T

    def density(omega):
        bins, sea = omega * stride / BIN - at, math.log(noise)
        return np.exp(np.interp(np.round(bins, 6), places, np.log(levels), sea, sea))

    return with_averages(unblurred(density, stride, window=window), averages)


def peak_on(height, left=1.0, right=1.0, far_left=None, repeats=1.0, **options):
    """Tell whether a peak of one bin is a line, between sides that are flat near it."""
    far = far_left or left
    points = (-30, far), (-7, far), (-6, left), (-1, left), (0, height), (1, right), (30, right)
    tones = find_tones([drawn(*points, **options)], repeats)
    return any(abs(one.omega / BIN - options.get("at", 64)) < 2 for one in tones)


@pytest.mark.parametrize(("averages", "least"), [(1e4, 2), (100, 3), (30, 4)])
def test_a_line_stands_two_to_four_times_above_its_sides(averages, least):
    assert switches_at(least, lambda height: peak_on(height, averages=averages))


@pytest.mark.parametrize(("averages", "repeats"), [(1, 1), (3, 1), (12, 4), (2, 50)])
def test_with_few_averages_a_line_must_beat_two_chances_in_a_million(averages, repeats):
    distinct = max(averages / repeats, 1)
    critical = stats.f.isf(2e-6, 2 * distinct, 6 * distinct)
    assert switches_at(critical, lambda h: peak_on(h, averages=averages, repeats=repeats))


@pytest.mark.parametrize(("sea", "is_line"), [(1 / 1.9, True), (1 / 2.1, False)])
def test_repeats_do_not_count_against_a_line_that_stands_in_the_noise(sea, is_line):
    assert peak_on(5, averages=100, repeats=100, noise=sea) == is_line


def test_on_a_slope_the_background_lies_between_the_sides():
    assert switches_at(2 * 1.3, lambda height: peak_on(height, left=1.3**2))
    steep = {"left": 9, "far_left": 81}
    assert switches_at(1.5 * 9, lambda height: peak_on(height, **steep))
    assert switches_at(30, lambda left: not peak_on(1.7 * left, left, far_left=left**2))


def test_a_slope_shows_only_from_eight_averages_on():
    assert switches_at(8, lambda averages: peak_on(4 * 9, 9, far_left=81, averages=averages))


def test_at_the_edge_of_a_band_a_line_must_stand_above_a_jakes_horn():
    assert switches_at(5.5 * 3, lambda height: peak_on(height, left=3))
    assert switches_at(1.8, lambda left: not peak_on(4 * left, left))
    critical = 2.2 * stats.f.isf(2e-6, 6, 18)
    assert switches_at(critical * 3, lambda height: peak_on(height, left=3, averages=3))


def test_sides_that_differ_as_the_slope_behind_explains_are_no_edge():
    assert switches_at(4, lambda behind: peak_on(4 * 14.4, 14.4, far_left=14.4 * behind))
    assert peak_on(4 * 1.5, 1.5, far_left=1)


def test_a_line_beside_the_stir_band_is_measured_against_the_valley_between_them():
    def is_line(wall, averages=1e4):
        points = (-30, wall), (-5, wall), (-4, 1), (-1, 1), (0, 4.5), (1, 1), (30, 1)
        return bool(find_tones([drawn(*points, averages=averages)], 1.0))

    assert switches_at(6, is_line)
    assert is_line(1000, averages=30)


def hump(peak=200, top=1e5, dip=2.0, averages=1e4, repeats=1.0):
    """Tell whether a low hump on the flank of the stir band is a line."""
    points = (-40, top), (-8, peak), (-3, peak / dip), (-1, peak / dip), (0, peak), (2, 1), (30, 1)
    stage = drawn((-41, 1), *points, averages=averages, noise=1)
    return any(abs(one.omega / BIN - 64) < 2 for one in find_tones([stage], repeats))


def test_a_hump_with_a_cliff_beyond_it_far_below_the_stirring_is_a_line():
    assert switches_at(100, hump)
    assert switches_at(30, lambda depth: hump(top=200 * depth))
    assert switches_at(8, lambda averages: hump(dip=3, averages=5 * averages, repeats=5))


@pytest.mark.parametrize(("averages", "dip"), [(1e8, 1.15), (400, 1.15 + 4 / 10)])
def test_a_hump_must_rise_by_four_deviations_from_the_dip_behind_it(averages, dip):
    assert switches_at(dip, lambda dip: hump(dip=dip, averages=averages, repeats=4))


def at_zero(height=20, near=1.0, far=1.0, noise=1e-3, lopsided=1.0):
    """Return a stage with a peak at zero frequency that is wider than a pure tone."""
    half = [(1, height / 1.1), (2, near), (6, near), (7, far), (20, far)]
    other = [(-place, level / (lopsided if place > 6 else 1)) for place, level in half[::-1]]
    return drawn(*other, (0, height), *half, at=0, noise=noise)


def test_a_wide_peak_at_zero_is_a_line_only_on_a_plateau_of_stirring():
    def is_line(**shape):
        return bool(find_tones([at_zero(**shape)], 1.0))

    assert switches_at(3, lambda above: is_line(noise=1 / above))
    assert switches_at(4 * 2, lambda height: is_line(height=height, far=0.5))
    assert switches_at(2.5, lambda fall: not is_line(far=1 / fall))
    assert is_line(lopsided=20)
    assert not is_line(lopsided=100)


def test_a_wider_stage_finds_a_drift_on_a_high_flat_plateau_if_it_has_few_averages():
    def is_line(averages=100, **shape):
        stages = [with_averages(at_zero(**shape), averages), stage_of(white(1), 4)]
        return bool(find_tones(stages, 1.0))

    assert switches_at(200, lambda averages: not is_line(averages))
    assert switches_at(10, lambda above: is_line(noise=1 / above))
    assert switches_at(1.7, lambda fall: not is_line(far=1 / fall))


@pytest.mark.parametrize("window", [256, 128])
def test_a_peak_near_zero_is_a_line_if_it_is_as_sharp_as_the_window_allows(window):
    def is_line(widened, resolutions=1.3):
        blur = stage_of(white(1), window=window)
        omega, apart = resolutions * blur.resolution, math.sqrt(widened * blur.window_lambda2)
        lines = [(omega - apart, 1), (omega + apart, 1)]
        return bool(find_tones([stage_of(white(1e-3), window=window, lines=lines)], 1.0))

    assert is_line(0.05)
    assert not is_line(0.07)
    assert not is_line(0.5, resolutions=3.2)
    assert is_line(0.5, resolutions=5)


@pytest.mark.parametrize("window", [256, 60])
@pytest.mark.parametrize("omega", [0.9, -3.13])
def test_an_exact_line_has_its_frequency_and_power_without_the_background(window, omega):
    [found] = find_tones([stage_of(white(2), window=window, lines=[(omega, 5)])], 1.0)
    assert math.remainder(found.omega - omega, math.tau) == pytest.approx(0, abs=1e-4)
    assert found.power == pytest.approx(5, rel=1e-3)
    assert 0.01 < found.omega_error / (math.tau / window) < 0.05


def test_the_errors_of_a_line_are_those_of_the_noise_beneath_it():
    def measured(count, power=50):
        return find_tones([stage_of(white(2), count=count, lines=[(40 * BIN, power)])], 1.0)[0]

    beneath, values = 2 * 7 * BIN, 7 * 2000 / 256
    assert measured(1e12).hidden_error == pytest.approx(0.04 * beneath, rel=0.05)
    line = measured(2000)
    assert line.hidden_error == pytest.approx(beneath * math.hypot(values**-0.5, 0.04), rel=0.01)
    # A line of power P beats with a density s by √(2P·2πs/n).
    assert line.power_error == pytest.approx(math.sqrt(2 * 50 * math.tau * 2 / 2000), rel=0.01)
    assert line.omega_error / BIN == pytest.approx(0.01 + 2 * line.power_error / 50, rel=0.01)


def test_each_line_is_found_once_in_the_finest_stage_that_passes_it():
    lines = [(0.05, 4), (-0.3, 3), (0.45, 2), (0.7, 1)]
    tones = find_tones([stage_of(white(1e-3), s, lines=lines) for s in (1, 4, 16)], 1.0)
    assert [one.omega for one in tones] == pytest.approx([0.05, -0.3, 0.45, 0.7], abs=2e-3)
    assert [one.stride for one in tones] == [16, 4, 4, 1]


@pytest.mark.parametrize(("bins", "count"), [(17, 0), (19, 1)])
def test_a_wider_stage_looks_only_from_the_end_of_the_finer_ones_pass_band(bins, count):
    stages = [stage_of(white(1), lines=[(bins * BIN, 9)]), stage_of(white(1), 4)]
    assert len(find_tones(stages, 1.0)) == count


@pytest.mark.parametrize(("window", "count"), [(44, 1), (41, 0)])
def test_a_stage_that_is_blurred_sixfold_shows_no_lines(window, count):
    assert len(find_tones([stage_of(white(1), window=window, lines=[(2, 50)])], 1.0)) == count


def test_the_strongest_48_lines_are_kept_and_none_that_rounding_could_make():
    known = [tone_of(1.0, power) for power in range(1, 60)]
    assert find_tones([stage_of(white(1))], 1.0, known) == known[:-49:-1]
    assert switches_at(
        1e-11 * math.tau * 3, lambda p: find_tones([stage_of(white(3))], 1.0, [tone_of(1.0, p)])
    )


def twin(share=0.8, repeats=1.0):
    """Tell whether a line is found where its mirror is too low to be found by itself."""
    lines = [(64 * BIN, 0.3), (-64 * BIN, 0.3 * share)]
    stage = stage_of(lambda w: np.where(w < 0, 8, 1), lines=lines)
    return len(find_tones([stage], repeats)) == 2


def test_a_line_on_the_other_side_needs_half_the_power_and_less_proof():
    assert switches_at(0.5, twin, margin=1.1)
    # The seven bins beneath are known to 4 %, and the twin needs 2.5 such deviations.
    least = 2.5 * 0.04 * 8 * 7 * BIN
    assert switches_at((0.24 / least) ** 2, lambda repeats: not twin(0.8, repeats), margin=1.2)


@pytest.mark.parametrize(
    ("bins", "power", "is_part"),
    [(1.9, 1, True), (2.1, 9e3, False), (11.9, 1.1e4, True), (12.1, 1e9, False)],
)
def test_a_peak_beside_a_line_is_part_of_it_and_further_out_if_that_is_40_db_up(
    bins, power, is_part
):
    assert tone_of(1.0, 3).is_part_of(tone_of(1 + bins * BIN, 3 * power)) == is_part


def test_a_line_is_at_zero_within_seven_tenths_of_a_resolution():
    assert switches_at(0.7 * BIN, lambda omega: not tone_of(-omega).is_at_dc)


def bridged(stage, reach=4):
    offsets, level, error = bridge(stage, stage.density, 64, reach)
    return offsets, level / stage.density[64 + offsets], error


@pytest.mark.parametrize("window", [256, 128])
@pytest.mark.parametrize("averages", [4, 1e4])
def test_a_bridge_follows_an_exponential_slope(window, averages):
    stage = drawn((-40, 1), (40, math.e**4), averages=averages, window=window)
    offsets, ratio, error = bridged(stage)
    assert offsets.tolist() == list(range(-4, 5))
    assert ratio == pytest.approx(np.ones(9), rel=0.005)
    assert error == pytest.approx(0.04)


@pytest.mark.parametrize("window", [256, 128])
def test_a_bridge_follows_a_cusp_and_doubts_most_of_what_it_adds(window):
    stage = drawn((-40, 1), (0, math.e**4), (40, 1), window=window)
    _, ratio, error = bridged(stage)
    assert ratio == pytest.approx(np.ones(9), rel=0.02)
    added = -np.log(bridged(with_averages(stage, 7.9))[1]).mean()
    assert error == pytest.approx(0.04 + 0.7 * added, rel=0.05)


def test_a_bridge_neither_sags_nor_rises_faster_than_a_factor_e_in_three_resolutions():
    trough = drawn((-40, 50), (0, 1), (40, 50))
    assert np.ptp(bridge(trough, trough.density, 64, 4)[1]) < 1e-9
    steep = drawn((-20, 1), (0, math.e**20), (20, 1), window=128)
    level = bridge(steep, steep.density, 64, 4)[1]
    assert math.log(level[4] / level[5]) == pytest.approx(1 / 6, rel=0.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("window", [256, 128])
def test_a_bridge_stops_in_a_valley_and_carries_its_slope_on_down_to_the_other_side(side, window):
    points = [(-30, 1), (-2, 1), (0, 1e6), (3, 1e3), (4, 27), (5, 81), (20, 3.0**19)]
    stage = drawn(*[(side * place, level) for place, level in points][::side], window=window)
    offsets, level, error = bridge(stage, stage.density, 64, 6)
    assert (side * offsets)[::side].tolist() == list(range(-6, 4))
    assert level[::side] == pytest.approx([1] * 8 + [3, 9])
    assert error == pytest.approx(0.04)


def has_line(*points, window=256, at=64, **options):
    """Tell whether a shape, with its places in resolutions, holds a line at its middle."""
    scaled = [(place * 256 / window, level) for place, level in points]
    tones = find_tones([drawn(*scaled, window=window, at=at, **options)], 1.0)
    return any(abs(tone.omega / BIN - at) < 3 for tone in tones)


@pytest.mark.parametrize("window", [256, 128])
def test_the_sides_of_a_line_lie_three_to_six_resolutions_away(window):
    def is_line(height):
        half = [(2.5, 0.9 * height), (3, 1.4), (6, 0.7), (6.5, 1), (20, 1)]
        sides = [(-place, level) for place, level in half[::-1]]
        return has_line(*sides, (0, height), *half, window=window)

    assert switches_at(2.05, is_line)


@pytest.mark.parametrize(("valley", "is_line"), [(1, False), (2, True), (4, True), (5, False)])
def test_a_valley_counts_from_two_to_four_resolutions_beside_a_line(valley, is_line):
    left = [
        (-place, 1 if place == valley else 3 if place < valley else 9) for place in range(20, 0, -1)
    ]
    assert has_line(*left, (0, 4), (1, 1), (20, 1)) == is_line


def test_a_slope_is_judged_by_the_ratio_of_its_sides_at_any_level():
    for scale in 1e-3, 1e3:
        shape = {"left": 9 * scale, "right": scale, "far_left": 81 * scale}
        assert peak_on(2 * 9 * scale, **shape)
        assert not peak_on(2 * 40 * scale, left=40 * scale, right=scale, far_left=1600 * scale)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_lines_humps_and_plateaus_are_judged_alike_at_any_level(scale):
    def count(stage):
        return len(find_tones([replace(stage, density=scale * stage.density)], 1.0))

    for peak, humps in (90, 0), (110, 1):
        flank = (-41, 1), (-40, 1e5), (-8, peak), (-3, peak / 2), (-1, peak / 2), (0, peak), (2, 1)
        stage = drawn(*flank, noise=1)
        assert count(stage) - count(drawn(*flank[:3], (2, 1), noise=1)) == humps
    assert [count(at_zero(height)) for height in (3.8, 4.2)] == [0, 1]
    for wall, lines in (5.5, 0), (6.5, 1):
        assert (
            count(drawn((-30, wall), (-5, wall), (-4, 1), (-1, 1), (0, 4.5), (1, 1), (30, 1)))
            == lines
        )


def test_a_line_near_zero_is_not_found_again_as_its_own_mirror():
    assert len(find_tones([stage_of(white(1e-3), lines=[(1.2 * BIN, 1.0)])], 1.0)) == 1


@pytest.mark.parametrize(("bins", "count"), [(1, 1), (2, 0)])
def test_a_wider_stage_finds_a_drift_only_within_one_and_a_half_resolutions_of_zero(bins, count):
    stage = with_averages(at_zero(), 100)
    stages = [replace(stage, density=np.roll(stage.density, bins)), stage_of(white(1), 4)]
    assert len(find_tones(stages, 1.0)) == count


@pytest.mark.parametrize("side", [1, -1])
def test_a_bridge_adds_no_cusp_beside_a_valley(side):
    points = [(-30, 1e-3), (0, 1), (1, 1), (4, 0.4), (5, 3), (6, 1), (20, 1e3)]
    stage = drawn(*[(side * place, level) for place, level in points][::side])
    _, level, error = bridge(stage, stage.density, 64, 6)
    assert error == pytest.approx(0.04)
    assert np.diff(np.log(level), 2) == pytest.approx(np.zeros(len(level) - 2), abs=1e-9)


def test_a_bridge_rests_on_three_resolutions_of_each_side_and_seeks_no_valley_in_the_lobe():
    stage = drawn(
        (-40, 1),
        (-8, 1),
        (-7, 4),
        (-3, 4),
        (-2, 0.1),
        (2, 0.1),
        (3, 4),
        (7, 4),
        (8, 1),
        (40, 1),
        window=128,
    )
    offsets, level, _ = bridge(with_averages(stage, 4), stage.density, 64, 4)
    assert level == pytest.approx(np.full(9, 2.5))
    assert bridge(stage, stage.density, 64, 4)[0].tolist() == offsets.tolist()


@pytest.mark.parametrize("omega", [1.7, 1.9, 2.1, 2.3])
def test_the_side_lobes_of_a_strong_line_in_short_sweeps_are_not_noise(omega):
    count = 40_000
    line = 10 * np.exp(-1j * omega * np.arange(count))
    samples = shaped(count, bell(0.3), 0) + noise(count, 1e-4, 0) + line
    assert analysed(*samples.reshape(-1, 100)).snr_db.value == pytest.approx(40, abs=1)
