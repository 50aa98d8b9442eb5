"""A disturbed record gives the figures of the same record without the disturbance."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._spectrum.corrections import (
    with_line_errors,
    with_true_centre,
    without_sidebands,
)
from stirscope.analysis._spectrum.drift import find_drift
from stirscope.analysis._spectrum.sidebands import Modulation
from stirscope.analysis._spectrum.stirred import StirredSpectrum
from stirscope.simulators import Chamber
from tests.support.fields import (
    analysed,
    bell,
    codes,
    exponential,
    fed,
    ideal,
    noise,
    reach,
    revolution,
)
from tests.support.spectra import band_of, gaussian, model_of, stage_of, stirred_of, tone_of
from tests.support.sweeps import swept


def paddle(seed=0, **settings):
    settings = {"period": 10, "bandwidth": 60, "snr_db": 50} | settings
    return Chamber(shape="paddle", seed=seed, **settings)


def assert_same_moments(result, clean, relative=0.02, kappa=0.05):
    assert result.lambda2.value == pytest.approx(clean.lambda2.value, rel=relative)
    assert result.kappa.value == pytest.approx(clean.kappa.value, abs=kappa)


@pytest.mark.parametrize("k_factor", [0, 3])
@pytest.mark.parametrize("hum", [[(31, -24)], [(50, -30), (100, -33)], [(200, -25)]])
def test_the_sidebands_of_hum_are_named_and_taken_off(hum, k_factor):
    clean, result = (swept(paddle(hum=h, k_factor=k_factor), 1000, 25) for h in ([], hum))
    # Left in, the first would raise λ₂ by 8 %, and each would raise κ by 0.2 or more.
    assert_same_moments(result, clean, 0.04, 0.1)
    assert reach(result.kappa) < 0.5
    assert result.snr_db.value == pytest.approx(clean.snr_db.value, abs=0.5)
    assert codes(result) - {"interference"} == {"modulation"}


def test_the_warning_gives_the_frequency_and_the_depth_of_the_hum():
    [warning] = swept(paddle(hum=[(50, -20)]), 1000, 25).warnings
    hertz, _, _, level = warning.message.split(": ")[1].split()[:4]
    assert (float(hertz), float(level)) == pytest.approx((50, -20), abs=1)


@pytest.mark.parametrize("points", [None, 500])
def test_the_sidebands_of_hum_are_taken_off_a_power(points):
    clean, result = (
        swept(paddle(hum=hum), 1500, 25, points, 0.05 if points else 0, "power")
        for hum in ([], [(100, -28)])
    )
    assert_same_moments(result, clean, 0.06, 0.2)
    assert "modulation" in codes(result)


@pytest.mark.parametrize("kind", ["field", "power"])
def test_an_added_line_has_no_sidebands_to_take_off(kind):
    clean, result = (
        swept(paddle(lines=lines, k_factor=3), 1000, 25, kind=kind)
        for lines in ([], [(100, -20), (-100, -20)])
    )
    assert_same_moments(result, clean)
    assert codes(result) == {"interference"}


@pytest.mark.parametrize("degrees", [25, 60])
def test_a_drift_of_the_phase_is_named_and_kept_out(degrees):
    field = paddle(period=15, k_factor=10).field(0, 2e-3, 7500)
    turned = field * np.exp(1j * np.radians(np.linspace(0, degrees, len(field))))
    clean, result = analysed(field), analysed(turned)
    assert_same_moments(result, clean, 0.05, 0.03)
    assert result.k_factor.value == pytest.approx(clean.k_factor.value, rel=0.05)
    assert codes(result) == {"carrier_offset"}


def test_a_drift_of_the_mean_power_is_named_and_kept_out():
    power = np.abs(ideal(2**15, 0.1) + 3) ** 2
    result = analysed(power + np.linspace(-3, 3, len(power)))
    assert_same_moments(result, analysed(power), 0.05)
    assert "mean power drifts" in result.warnings[0].message


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_the_power_of_a_drift_is_measured_and_chance_gives_none(part):
    def drift(samples):
        return find_drift(fed(part(samples))._cascade.snapshot().raw, 1.0, part is np.asarray)

    assert drift(noise(2**13, 1.0, 0) + np.linspace(-1, 1, 2**13)) == pytest.approx(1 / 3, 0.1)
    assert sum(drift(noise(2**11, 1.0, seed)) > 0 for seed in range(60)) <= 1


@pytest.mark.parametrize("shape", ["paddle", "ideal"])
@pytest.mark.parametrize(("widths", "is_warned"), [(20, False), (10, False), (4, True)])
def test_a_known_if_filter_is_undone(shape, widths, is_warned):
    if_bandwidth = widths * 60 / math.tau
    settings = {"shape": shape, "period": 10, "bandwidth": 60, "snr_db": 60}
    clean = swept(Chamber(**settings), 1000, 10)
    filtered = Chamber(**settings, if_bandwidth=if_bandwidth)
    result = swept(filtered, 1000, 10, if_bandwidth=if_bandwidth)
    assert codes(result) == ({"narrow_if_filter"} if is_warned else set())
    if not (is_warned and shape == "ideal"):  # There the filter has left nothing of the tail.
        assert_same_moments(result, clean, 0.015, 0.04)
    assert result.correlation_lag.value == pytest.approx(clean.correlation_lag.value, rel=0.04)


@pytest.mark.parametrize(("snr_db", "widths"), [(40, 20), (40, 10), (28, 10)])
def test_noise_that_the_if_filter_cuts_off_is_no_tail(snr_db, widths):
    settings, width = {"shape": "ideal", "period": 10, "bandwidth": 60}, widths * 60 / math.tau
    clean = swept(Chamber(**settings, snr_db=60), 1000, 10)
    filtered = Chamber(**settings, snr_db=snr_db, if_bandwidth=width)
    result = swept(filtered, 1000, 10, if_bandwidth=width)
    assert_same_moments(result, clean)
    assert result.warnings == []


def test_a_fast_part_well_within_the_if_filter_is_not_taken_for_its_noise():
    turn = revolution(2**14, lambda w: bell(0.02)(w) + 0.02 * (np.abs(w) < 0.3))
    samples = np.tile(turn, 3) + noise(3 * 2**14, 1e-6, 0)
    assert_same_moments(analysed(samples, if_bandwidth=1), analysed(samples), kappa=0.1)


@pytest.mark.parametrize(("widths", "is_warned"), [(26, False), (15, True)])
def test_power_behind_a_narrow_if_filter_gets_a_width_that_cures_it(widths, is_warned):
    def measure(if_bandwidth):
        chamber = paddle(if_bandwidth=if_bandwidth)
        return swept(chamber, 1000, 10, kind="power", if_bandwidth=if_bandwidth)

    result = measure(widths * 60 / math.tau)
    assert codes(result) == ({"narrow_if_filter"} if is_warned else set())
    if is_warned:
        advised = float(result.warnings[0].message.split("Widen it to ")[1].split()[0])
        assert advised == pytest.approx(30 * 60 / math.tau, rel=0.1)
        assert measure(advised).warnings == []


@pytest.mark.parametrize("lags", [25, 60])
def test_the_power_that_the_mean_of_a_revolution_takes_is_given_back(lags):
    results = [
        analysed(np.tile(revolution(1000, bell(lags / 1000), seed), 3), period=1000)
        for seed in range(6)
    ]
    # The mean holds one harmonic's share of the power, which would raise λ₂ by as much.
    share = math.sqrt(math.tau) / lags
    lambda2 = np.mean([result.lambda2.value for result in results])
    assert lambda2 == pytest.approx((lags / 1000) ** 2, rel=share / 2)
    assert np.mean([result.k_factor.value for result in results]) < share / 2


@pytest.mark.parametrize("fast_part", [(-33, 10), (-40, 20)])
@pytest.mark.parametrize("points", [None, 3001])
def test_a_weak_fast_part_that_repeats_counts_as_stirring(fast_part, points):
    chamber = paddle(bandwidth=30, fast_part=fast_part, snr_db=70)
    result = swept(chamber, 2000, 25, points, 0.1 if points else 0)
    assert result.kappa.value + 1 == pytest.approx(chamber.truth(realised=True).kappa + 1, 0.15)
    assert result.warnings == []


def test_a_weak_fast_part_in_one_revolution_is_in_doubt():
    result = swept(paddle(bandwidth=30, fast_part=(-33, 10), snr_db=60), 2000, 10)
    assert codes(result) == {"uncertain_floor"}


@pytest.mark.parametrize(("seconds", "told"), [(25, None), (10, 300)])
def test_noise_behind_an_if_filter_is_no_fast_part(seconds, told):
    chamber = paddle(bandwidth=30, if_bandwidth=300, snr_db=33)
    result = swept(chamber, 2000, seconds, if_bandwidth=told)
    assert result.kappa.value == pytest.approx(chamber.truth(realised=True).kappa, abs=0.06)
    assert result.warnings == []


def test_a_shelf_too_faint_to_move_kappa_raises_no_doubt():
    result = swept(paddle(bandwidth=30, fast_part=(-65, 10), snr_db=80), 2000, 10)
    assert result.warnings == []


def centred(count=1e5, rate=0.1, power=3.0, floor=0.0, drift=0.0, repeats=1.0, density=None):
    """Return a spectrum before and after its centre is corrected."""
    density = density or gaussian(rate, power, floor=floor)
    stage = stage_of(density, count=count, lines=[(0.0, drift)])
    model = model_of(stage, rate, repeats=repeats)
    stirred = StirredSpectrum.of(stage, None, band_of(1.5, floor, rate), model)
    return stirred, with_true_centre(stirred, model, drift)


@pytest.mark.parametrize(
    "settings", [{}, {"floor": 2.0}, {"drift": 1.0}, {"repeats": 3.0, "count": 3e5}]
)
def test_the_variance_of_the_mean_is_the_area_under_the_correlation_over_the_length(settings):
    _, corrected = centred(**settings)
    assert corrected.mean_variance == pytest.approx(math.sqrt(math.tau) / 0.1 / 1e5, rel=0.03)
    assert corrected.power.value == pytest.approx(3, rel=1e-3)
    assert corrected.drift == settings.get("drift", 0)


def test_a_peak_that_the_window_flattens_still_gives_most_of_the_variance_of_the_mean():
    for rate in 0.01, 0.02:
        _, corrected = centred(1e7, rate, density=exponential(rate))
        assert 0.7 < corrected.mean_variance / (math.pi * math.sqrt(2) / rate / 1e7) < 1


@pytest.mark.parametrize("count", [400, 800])
def test_a_short_record_gets_back_the_harmonic_that_its_mean_took(count):
    share = math.sqrt(math.tau) / 0.1 / count
    stage = stage_of(gaussian(0.1, 3), count=count, lines=[(0.0, -3 * share)])
    stage = replace(stage, density=np.abs(stage.density))
    model = model_of(stage, 0.1)
    stirred = StirredSpectrum.of(stage, None, band_of(), model)
    corrected = with_true_centre(stirred, model, 0.0)
    assert corrected.mean_variance == pytest.approx(share, rel=0.2)
    assert corrected.power.value * (1 - corrected.mean_variance) == pytest.approx(
        stirred.mass.sum()
    )


def test_a_record_shorter_than_the_correlation_is_at_most_doubled():
    stirred, corrected = centred(count=3)
    assert corrected.power.value == pytest.approx(2 * stirred.power.value)


def added_error(before, after):
    return math.sqrt(abs(after.power.deviation**2 - before.power.deviation**2))


def test_what_is_given_back_is_good_to_a_quarter_and_a_drift_to_a_fifth():
    stirred, corrected = centred(count=500)
    hidden = corrected.power.value - stirred.power.value
    assert added_error(stirred, corrected) == pytest.approx(hidden / 4)
    assert added_error(*centred(count=1e9, drift=2.0)) == pytest.approx(2 / 5, rel=1e-3)


def test_a_faint_drift_beats_with_the_stirred_mean():
    stirred, corrected = centred(count=5000, drift=0.05)
    of_mean = noise(20_000, 3 * corrected.mean_variance, 0)
    beat = np.std(np.abs(of_mean + math.sqrt(0.05)) ** 2 - np.abs(of_mean) ** 2)
    assert added_error(stirred, corrected) == pytest.approx(beat, rel=0.08)


@pytest.mark.parametrize(("drift", "taken"), [(26.0, 26), (28.0, 0)])
def test_a_drift_is_not_taken_off_if_under_a_tenth_of_the_power_would_remain(drift, taken):
    assert centred(drift=drift)[1].drift == taken


def test_only_lines_within_the_band_add_their_independent_errors():
    stirred = stirred_of(0.1)
    tones = [tone_of(w, hidden_error=error) for w, error in [(0.2, 3), (-0.6, 4), (-0.8, 9)]]
    corrected = with_line_errors(stirred, tones)
    assert corrected.power.value == pytest.approx(1)
    assert added_error(stirred, corrected) == pytest.approx(5)
    assert with_line_errors(stirred, tones[2:]) is stirred


@pytest.mark.parametrize(("omega", "inside"), [(0.3, 1), (0.65, 1), (0.8, 0.16), (2.0, 0)])
def test_sidebands_are_taken_off_as_far_as_the_band_holds_them(omega, inside):
    stirred = stirred_of(0.1, power=2)
    corrected = without_sidebands(stirred, [Modulation(omega, 0.01, 0.003, left=0.5)])
    taken = 2 * 2 * 0.005 * inside
    assert 2 - corrected.power.value == pytest.approx(
        taken, rel=0.2 if omega > 0.7 else 1e-6, abs=1e-9
    )
    assert added_error(stirred, corrected) == pytest.approx(0.6 * taken, rel=0.2, abs=1e-6)
    assert corrected.moments[1].value == pytest.approx(0, abs=1e-9)
