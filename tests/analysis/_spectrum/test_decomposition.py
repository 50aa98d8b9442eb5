"""Exact stages are split into stirring, floor and lines."""

import math
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis._period.repetition import Repetition
from stirscope.analysis._spectrum.decomposition import decompose, repetition_of
from stirscope.analysis._spectrum.sidebands import Modulation
from tests.support.fields import bell, noise, revolution
from tests.support.spectra import (
    UNKNOWN,
    band_of,
    gaussian,
    options_of,
    plain_snapshot,
    snapshot_of,
    stage_of,
    switches_at,
    white,
    within,
)

NEVER = Repetition(UNKNOWN, UNKNOWN)
COUNT = 10**6


def split(
    density, lines=(), windows=(256, 256, 256), lengths=(1, 1, 1), repetition=NEVER, **options
):
    """Decompose the exact stages of a field. `lengths` are their shares of the record."""
    stages = [
        stage_of(density, 4**depth, COUNT * length, window, lines)
        for depth, (window, length) in enumerate(zip(windows, lengths, strict=False))
    ]
    snapshot = plain_snapshot(np.zeros(64, complex), stages, count=COUNT)
    snapshot = replace(snapshot, end=COUNT)
    return decompose(snapshot, options_of(**options), repetition)


def strides(parts):
    return [stage.stride for stage in parts.stages]


@pytest.mark.parametrize(("rate", "stride"), [(0.01, 16), (0.06, 4), (0.3, 1)])
def test_the_band_comes_from_the_finest_stage_that_holds_it(rate, stride):
    stirred = split(gaussian(rate, 3, floor=1e-4)).stirred
    assert stirred.stage.stride == stride
    assert (stirred.power.value, stirred.band.floor) == pytest.approx((3, 1e-4), rel=0.01)
    assert (stirred.bandwidth, stirred.moments[2].value ** 0.5) == pytest.approx(
        (rate, rate), 0.005
    )


def test_noise_alone_has_no_stirred_part():
    parts = split(white(1))
    assert (parts.stirred, parts.tones, parts.modulations, parts.repeats) == (None, [], (), 1)


def test_a_line_is_listed_and_kept_out_of_everything_but_the_measured_stages():
    parts = split(gaussian(0.06, floor=1e-4), [(1.5, 30), (0.15, 0.1)])
    assert [tone.omega for tone in parts.tones] == pytest.approx([1.5, 0.15], abs=1e-3)
    assert parts.stirred.moments[2].value == pytest.approx(0.06**2, rel=0.01)
    assert 2 * parts.combined.area(0, np.pi) == pytest.approx(1, rel=0.01)
    assert parts.stages[0].density.sum() * parts.stages[0].bin_width == pytest.approx(31.1, 0.01)
    assert parts.stirred.band.dominant == pytest.approx(0.06, rel=0.15)


def test_a_weak_line_shows_once_its_strong_neighbour_is_gone():
    parts = split(white(1), [(1.0, 1e3), (1.0 + 6 * math.tau / 256, 0.5)])
    assert [tone.power for tone in parts.tones] == pytest.approx([1e3, 0.5], rel=0.3)


def test_a_stage_must_be_finer_than_the_last_by_15_percent():
    assert switches_at(
        64 / 0.85, lambda n: len(split(white(1), windows=(256, round(n))).stages) > 1
    )


@pytest.mark.parametrize("given", [None, 600, 5000])
def test_no_stage_resolves_the_harmonics_of_the_measured_period(given):
    repetition = Repetition(within(600), UNKNOWN, shortest=600)
    parts = split(gaussian(0.05, floor=1e-4), repetition=repetition, period=given)
    assert (strides(parts), parts.period) == ([1, 4], 600)
    assert parts.stages[-1].resolution > math.tau / 600
    assert parts.combined.widths[1] == pytest.approx(parts.stages[-1].bin_width)


def test_repeats_make_a_low_hump_chance():
    def shows(repeats):
        repetition = replace(NEVER, least_repeats=repeats)
        return split(gaussian(0.05, 0.5, floor=1), repetition=repetition).stirred is not None

    assert shows(10)
    assert not shows(1e4)


def test_repeats_count_for_the_share_of_the_record_that_the_windows_weigh():
    repetition = replace(NEVER, least_repeats=9.0)
    stirred = split(gaussian(0.3, floor=1e-4), lengths=(0.5,), repetition=repetition).stirred
    assert stirred.independent == pytest.approx(COUNT / 2 / 5 * 0.3 / math.sqrt(math.pi), rel=0.01)


@pytest.mark.parametrize(("wider_length", "share"), [(0.72, 0.99), (0.68, 0.85)])
def test_a_stage_must_hold_nearly_all_of_the_fourth_moment_or_most_if_the_wider_is_thinned(
    wider_length, share
):
    def is_wider(rate):
        return (
            split(gaussian(rate, floor=1e-6), lengths=(wider_length, 1)).stirred.stage.stride == 1
        )

    # Of a Gaussian's λ₄, the share within x widths is χ² with five degrees of freedom at x².
    widths = math.sqrt({0.99: 15.09, 0.85: 8.115}[share])
    assert switches_at(0.15 * np.pi / widths, is_wider, margin=1.04)


@pytest.mark.parametrize(
    ("rate", "length", "stride"),
    [(0.1, 0.7, 1), (0.1, 0.85, 4), (0.025, 0.04, 1), (0.025, 0.08, 4)],
)
def test_a_finer_stage_that_lost_much_of_the_record_is_used_only_for_a_narrow_band(
    rate, length, stride
):
    assert split(gaussian(rate, floor=1e-4), lengths=(1, length)).stirred.stage.stride == stride


def test_a_known_if_filter_is_undone_for_the_field_and_its_noise():
    def density(omega):
        return gaussian(0.06, floor=1e-3)(omega) * 0.5 ** ((omega / 0.3) ** 2) + 1e-9

    stirred = split(density, if_bandwidth=0.6).stirred
    assert stirred.band.floor == pytest.approx(1e-3, rel=0.02)
    assert stirred.moments[2].value == pytest.approx(0.06**2, rel=0.005)


def real(*runs, **options):
    return decompose(snapshot_of(*runs), options_of(**options), NEVER)


def field(count, rate):
    return revolution(count, bell(rate)) + noise(count, 1e-4, 0)


@pytest.mark.parametrize(("mean", "is_kept"), [(28, False), (35, True)])
def test_a_mean_under_a_thousand_times_a_slow_line_is_taken_for_its_remnant(mean, is_kept):
    sweeps = (noise(2**12, 1e-4, 0) + mean + np.exp(0.05j * np.arange(2**12))).reshape(-1, 256)
    assert bool(real(*sweeps[:, :250]).snapshot.raw.mean) == is_kept


@pytest.mark.parametrize(("omega", "is_field"), [(0.08, True), (0.05, False)])
def test_the_mean_stays_beside_a_line_that_is_resolved_from_it_and_in_a_power(omega, is_field):
    samples = noise(2**12, 1e-4, 0) + 3 + np.exp(1j * omega * np.arange(2**12))
    sweeps = (samples if is_field else samples.real).reshape(-1, 256)
    assert real(*sweeps[:, :250]).snapshot.raw.mean == pytest.approx(3, rel=0.05)


def test_a_line_in_a_power_that_the_stages_miss_is_listed_on_both_sides_once():
    power = 30 + field(2**14, 0.3).real
    for amplitude in 0.22, 2:
        tones = real(power + amplitude * np.cos(0.5 * np.arange(2**14))).tones
        assert sorted(tone.omega for tone in tones) == pytest.approx([-0.5, 0.5], abs=2e-3)


@pytest.mark.parametrize(("rate", "window"), [(0.25, 100), (0.7, 48), (0.12, 256)])
def test_a_short_record_is_transformed_again_with_four_cycles_of_the_bandwidth(rate, window):
    parts = real(field(600, rate))
    assert math.tau / parts.stirred.stage.resolution == pytest.approx(window, rel=0.15)
    assert parts.stirred.power.value == pytest.approx(1, rel=0.15)


def test_the_band_widens_with_the_shorter_window_but_is_reported_as_it_was_found():
    stirred = real(revolution(600, lambda w: 1.0 * (abs(w) < 0.8)) + noise(600, 1e-4, 0)).stirred
    measured = np.abs(stirred.omega[stirred.scatter > 0]).max()
    assert stirred.band.cut < 1.2
    assert (measured - stirred.band.cut) / stirred.stage.resolution == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    ("runs", "length", "is_redone"),
    [(8, 400, True), (9, 400, False), (1, 1200, True), (1, 4000, False)],
)
def test_a_long_record_or_one_of_many_runs_is_not_transformed_again(runs, length, is_redone):
    stage = real(*field(runs * length, 0.4).reshape(runs, -1)).stirred.stage
    assert (stage.blur > 2) == is_redone


def test_a_record_with_a_line_is_not_transformed_again():
    assert real(field(1000, 0.3) + np.exp(2j * np.arange(1000))).stirred.stage.blur < 1.1


@pytest.mark.parametrize(("rate", "is_measured"), [(0.1, True), (0.12, False)])
def test_the_scatter_is_measured_where_the_window_adds_15_percent_to_lambda2(rate, is_measured):
    stirred = real(*field(10_000, rate).reshape(-1, 100)).stirred
    assert (len(stirred.shared) > 10) == is_measured


def test_a_drift_of_the_mean_is_taken_off_once():
    drift = np.linspace(-1, 1, 2**13)
    for size in 0.25, 3:
        stirred = real(field(2**13, 0.3) + size * drift).stirred
        assert stirred.power.value == pytest.approx(1, abs=0.01 + 0.02 * size**2)


def test_hum_on_the_gain_is_taken_off_and_its_sidebands_are_no_floor():
    gain = 1 + 0.2 * np.cos(0.2 * np.arange(2**14))
    parts = real(revolution(2**14, bell(0.03)) * gain + noise(2**14, 1e-5, 0))
    assert parts.tones == []
    assert [hum.omega for hum in parts.modulations] == pytest.approx([0.2], rel=0.01)
    assert parts.stirred.moments[2].value == pytest.approx(0.03**2, rel=0.1)
    assert parts.stirred.band.floor == pytest.approx(1e-5 / math.tau, rel=0.2)


@pytest.mark.parametrize(
    "repetition",
    [Repetition(within(600), UNKNOWN), Repetition(within(6e4), UNKNOWN, first_partial=600)],
)
def test_no_stage_resolves_the_harmonics_of_a_given_period_or_of_like_blades(repetition):
    assert strides(split(white(1), repetition=repetition)) == [1, 4]


def test_the_period_is_sought_unless_it_is_known_even_where_nothing_stands_out():
    for turn in field(1000, 0.3), noise(1000, 1.0, 0):
        parts = decompose(snapshot_of(np.tile(turn, 3)), options_of())
        assert (parts.period, parts.repeats) == pytest.approx((1000, 3), rel=1e-3)


def test_the_search_starts_from_the_dominant_frequency_or_else_from_a_radian_a_sample():
    for density, dominant in (gaussian(0.05, floor=1e-3), 0.05), (white(1), 1):
        snapshot = plain_snapshot(np.zeros(64, complex), [stage_of(density)])
        with patch("stirscope.analysis._spectrum.decomposition.find_repetition") as find:
            repetition_of(snapshot, None)
        assert find.call_args.args[1] == pytest.approx(dominant, rel=0.15)


def test_a_high_floor_does_not_widen_the_first_estimate_of_the_bandwidth():
    assert split(gaussian(0.06, floor=0.1)).stirred.bandwidth == pytest.approx(0.06, rel=0.03)


def test_what_lies_beyond_the_stages_pass_band_comes_from_the_next_wider_one():
    def density(omega):
        return np.exp(-np.abs(omega) / 0.014) + 1e-9

    stirred = split(density, lengths=(0.01, 0.1, 1)).stirred
    assert stirred.stage.stride == 16
    assert stirred.moments[4].value == pytest.approx(24 * 0.014**4, rel=0.01)


def test_the_if_filter_is_not_undone_for_a_power():
    power = 30 + field(4000, 0.1).real
    assert real(power, if_bandwidth=0.6).stirred.filter_loss == 0


def test_a_power_of_noise_alone_has_neither_lines_nor_stirring():
    parts = real(30 + noise(4000, 1.0, 0).real)
    assert (parts.tones, parts.stirred) == ([], None)


def test_a_faint_line_in_a_power_is_sought_up_to_four_dominant_frequencies():
    snapshot = plain_snapshot(np.ones(64), [stage_of(gaussian(0.05, floor=1e-3))])
    with patch("stirscope.analysis._spectrum.decomposition.faint_lines", return_value=[]) as find:
        decompose(snapshot, options_of(), NEVER)
    assert find.call_args.args[1] == pytest.approx(4 * 0.05, rel=0.15)


def test_a_narrow_band_of_a_short_record_is_transformed_again_in_its_own_stage():
    stage = real(field(2400, 0.06)).stirred.stage
    assert (stage.stride, math.tau / stage.resolution) == (4, pytest.approx(420, rel=0.15))
    assert stage.length == pytest.approx(2400 - 0.6 * 420 - 48, rel=0.05)


def test_runs_too_short_for_the_new_window_are_left_out():
    samples = field(700, 0.25)
    stage = real(samples[:600], samples[600:640]).stirred.stage
    assert math.tau / stage.resolution == pytest.approx(100, rel=0.15)


def test_sweeps_that_blur_more_than_the_new_window_would_are_not_transformed_again():
    stage = real(*field(720, 0.25).reshape(6, -1)).stirred.stage
    assert math.tau / stage.resolution == pytest.approx(120, rel=0.02)


def test_a_drift_is_measured_only_where_it_is_no_line():
    samples, drift = field(2**13, 0.3), np.linspace(-1, 1, 2**13)
    assert real(samples).stirred.drift == 0
    assert 0.5 < real(samples + 0.25 * drift).stirred.drift / (0.25**2 / 3) < 2
    parts = real(samples + drift)
    assert (parts.tones[0].is_at_dc, parts.stirred.drift) == (True, 0)


def test_a_band_far_narrower_than_the_window_gets_about_a_fifth_of_its_width():
    snapshot = plain_snapshot(
        np.zeros(64, complex), [stage_of(gaussian(0.004, floor=1e-3), window=60)]
    )
    with patch("stirscope.analysis._spectrum.decomposition.find_tones", return_value=[]):
        stirred = decompose(snapshot, options_of(), NEVER).stirred
    assert stirred.bandwidth == pytest.approx(math.sqrt(0.05 * stirred.stage.window_lambda2), 0.02)


@pytest.mark.parametrize(("omega", "floor"), [(0.45, 1e-3), (0.55, 1e-6)])
def test_the_floor_is_sought_beyond_sidebands_that_lie_in_the_outer_half_of_the_band(omega, floor):
    module = "stirscope.analysis._spectrum.decomposition"
    with (
        patch(f"{module}.find_band", return_value=band_of(1.0, 1e-3, 0.06)),
        patch(f"{module}.find_modulations", return_value=[Modulation(omega, 1e-6, 0)]),
    ):
        assert split(gaussian(0.06, floor=1e-6)).stirred.band.floor == pytest.approx(floor, 0.01)


def test_a_band_that_holds_nothing_above_its_floor_is_no_stirring():
    with patch(
        "stirscope.analysis._spectrum.decomposition.find_band", return_value=band_of(1.0, 9.0)
    ):
        assert split(gaussian(0.06)).stirred is None


@pytest.mark.parametrize(("cut", "stride"), [(0.46, 16), (0.48, 4)])
def test_a_stage_is_used_only_if_the_next_wider_one_reaches_the_end_of_the_band(cut, stride):
    band = band_of(cut, 1e-4, 0.01)
    with patch("stirscope.analysis._spectrum.decomposition.find_band", return_value=band):
        stirred = split(gaussian(0.01, floor=1e-4)).stirred
    assert stirred.stage.stride == stride
    assert np.abs(stirred.omega[stirred.scatter > 0]).max() == pytest.approx(cut, abs=0.02)


def test_a_line_in_a_power_does_not_take_its_mean_for_a_remnant():
    snapshot = plain_snapshot(np.ones(64), [stage_of(white(1e-3), lines=[(0.0, 4.0)])])
    assert decompose(snapshot, options_of(), NEVER).snapshot is snapshot
