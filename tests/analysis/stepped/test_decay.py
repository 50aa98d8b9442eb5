import re

import numpy as np
import pytest

from stirscope.analysis.stepped.decay import _early_bend, _why_not, find_decay
from stirscope.analysis.stepped.sweep import Sweep
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import angles, bands_of, pooled
from tests.support.revolutions import gaussian


def decay(step, count=401, **chamber):
    hertz = 2e9 + step * np.arange(count)
    return pooled(WideBandChamber(**chamber), hertz, 72).decay.time


@pytest.mark.parametrize(
    ("step", "chamber"),
    [
        (1e5, {}),
        (5e4, {"snr_db": 20}),
        (2.5e5, {"k_factor": 3}),
        (5e5, {}),
        (1e6, {"decay_time": 5e-8}),
        (1e4, {"decay_time": 6e-6, "k_factor": 1, "scattered_direct": True}),
    ],
)
def test_the_decay_time_with_a_floor_or_folded(step, chamber):
    found, truth = decay(step, **chamber), chamber.get("decay_time", 1e-6)
    assert found.value == pytest.approx(truth, rel=0.05)
    assert found.low < truth < found.high


def test_echoes_that_are_summed_by_hand_and_delayed_by_a_cable():
    rng = np.random.default_rng(0)
    hertz, delays = np.linspace(1e9, 1.06e9, 301), rng.uniform(0, 4e-6, 1500)
    echoes = rng.normal(size=(1500, 40, 2)).view(complex)[..., 0] * np.exp(-delays / 8e-7)[:, None]
    values = np.exp(-2j * np.pi * np.outer(hertz, delays + 1.3e-6)) @ echoes
    assert bands_of(Sweep(hertz, values, 9))[0].decay.time.value == pytest.approx(4e-7, rel=0.05)


def test_the_step_that_is_advised_for_a_coarse_one_gives_the_decay():
    reason = decay(2e6).reason
    assert "2 MHz is too coarse" in reason
    advised = 1e3 * float(re.search(r"step of ([\d.]+) kHz or less", reason)[1])
    assert decay(advised).value == pytest.approx(1e-6, rel=0.05)


def summed(profile, positions=48):
    """Return the decay time of Gaussian echoes, which have this power in each bin of 16.7 ns."""
    echoes = np.random.default_rng(0).normal(size=(600, positions, 2)).view(complex)[..., 0]
    values = np.fft.fft(echoes * np.sqrt(profile)[:, None], axis=0)
    return bands_of(Sweep(2e9 + 1e5 * np.arange(600), values, 360 / positions))[0].decay.time


def test_a_decay_that_is_cut_off_or_has_two_slopes_gives_no_wrong_time():
    bins = np.arange(600)
    for profile in np.exp(-bins / 24) * (bins < 168), np.exp(-bins / 12) + np.exp(-bins / 60) / 50:
        assert "not one exponential" in summed(profile).reason
    late = summed(np.exp(-bins / 24) * (bins < 240))
    assert late.low < 4e-7 < late.high


@pytest.mark.parametrize("seed", range(6))
def test_a_profile_that_has_folded_flat_asks_for_a_finer_step(seed):
    band = pooled(WideBandChamber(seed=seed), np.linspace(1e9, 1.2e9, 81), 8)
    assert "2.5 MHz is too coarse" in band.decay.time.reason


def test_each_other_cause_of_no_decay_time_is_named():
    chamber, hertz = WideBandChamber(), np.geomspace(1e9, 1.2e9, 100)
    uneven = Sweep(hertz, chamber.measure(hertz, angles(36)).T, 10)
    assert "evenly spaced" in bands_of(uneven)[0].decay.time.reason
    assert "phase" in pooled(chamber, hertz, 36, as_power=True).decay.time.reason
    assert "24 frequencies" in decay(1e5, count=10).reason
    assert "narrow a band" in decay(1e4, count=50, decay_time=2e-8).reason
    assert re.search("noise|stirrer", decay(1e5, snr_db=-20).reason)


BINS = np.arange(400)


def exact(profile, harmonics=40, noise=(0.0, 0.0), step=1e5, hertz=None):
    """Return the decay of echoes that never interfere: each position has one of its own."""
    count = len(profile)
    echoes = np.fft.fft(np.diag(np.sqrt(profile)), axis=0)
    hertz = step * np.arange(count) if hertz is None else hertz
    return find_decay(hertz, np.hstack([echoes, -echoes]), harmonics, noise)


def on_floor(bins, share, count=200):
    decay = np.exp(-np.arange(count) / bins)
    return (1 - share) * decay / decay.mean() + share


def log_error(estimate):
    return np.log(estimate.high / estimate.low) / 2 / 1.96


@pytest.mark.parametrize("delay", [0, 70, 195])
@pytest.mark.parametrize(("bins", "share"), [(3, 0), (12, 0.2), (100, 0)])
def test_an_exact_profile_gives_its_decay_time_and_is_drawn_with_its_fit(delay, bins, share):
    found = exact(np.roll(on_floor(bins, share), delay), noise=(share, share))
    assert found.time.value == pytest.approx(bins * 5e-8, rel=2e-3)
    assert found.time.high / found.time.value == pytest.approx(found.time.value / found.time.low)
    profile = found.profile
    assert profile.step == pytest.approx(5e-8) and 1 <= profile.power.max() < 1.3
    used = np.flatnonzero(np.isfinite(np.roll(profile.fitted, -delay)))
    # The fit keeps clear of the rise, which the window blurs, and uses most of the rest.
    assert 4 + bins // 5 <= used[0] <= 6 + min(bins / 3, 25) and 188 <= used[-1] < 196
    assert np.roll(profile.fitted, -delay)[used] == pytest.approx(
        np.roll(profile.power, -delay)[used], rel=0.01, abs=2e-7
    )


def test_the_interval_and_the_floors_error_are_the_scatter_of_many_bands():
    roots = np.sqrt(on_floor(8, 0.3, 128))[:, None]
    bands = np.fft.fft(gaussian(120, 128, 12) * roots, axis=1)
    found = [find_decay(np.arange(128.0), band, 11, (1, 1)) for band in bands]
    times = [each.time for each in found if each.time.value]
    logs = np.log([time.value * 128 / 8 for time in times])
    assert len(times) > 100 and abs(logs.mean()) < 0.03
    assert 1 < np.mean([log_error(time) for time in times]) / logs.std() < 1.4
    shares, errors = np.array([(each.floor.share, each.floor.error) for each in found]).T
    assert shares.mean() == pytest.approx(0.3, rel=0.03)
    assert errors.mean() == pytest.approx(0.3 * np.sqrt(35 / 18 / 11 / 85), rel=0.15)


def test_a_decay_needs_24_evenly_spaced_frequencies_that_change():
    assert exact(on_floor(3, 0, 24), 1e3).time.value == pytest.approx(1e-5 / 8, rel=0.01)
    assert "not 23" in exact(on_floor(3, 0, 23)).time.reason
    for offset in 0.019, 0.021:
        hertz = 7 * (5 + np.arange(60) + offset * (np.arange(60) == 9))
        assert bool(exact(on_floor(5, 0, 60), hertz=hertz).time.reason) == (offset > 0.02)
    assert "Nothing changes" in exact(np.zeros(30)).time.reason


def test_a_decay_of_about_one_bin_asks_for_a_band_in_which_it_has_eight():
    assert exact(on_floor(1.3, 0), 1e3).time.value == pytest.approx(1.3 * 5e-8, rel=0.03)
    assert re.search("band of 1[56]0 MHz or more", exact(on_floor(1, 0), 1e3).time.reason)
    found = exact(on_floor(0.7, 0), 1e3)
    assert "too fast" in found.time.reason and np.isnan(found.profile.fitted).all()
    assert found.profile.step == pytest.approx(5e-8)


@pytest.mark.parametrize(
    ("fall", "step", "advice"),
    [
        (1.15, 1e5, "100 kHz is too coarse for the decay. Use a frequency step of 10 kHz or"),
        (0.5, 2e9, "2 GHz is too coarse for the decay. Use a frequency step of 100 MHz or"),
        (0.1, 5, "5 Hz is too coarse for the decay. Use a frequency step of 0.1 Hz or"),
        (0.5, 1.26e12, "1300 GHz is too coarse"),
    ],
)
def test_a_profile_that_hardly_falls_before_it_folds_asks_for_ten_steps_in_a_decay(
    fall, step, advice
):
    assert advice in exact(on_floor(200 / fall, 0), 1e5, step=step).time.reason
    assert exact(on_floor(200 / 1.25, 0), 1e5).time.value == pytest.approx(8e-6, rel=0.01)


def test_the_noise_is_suspected_too_if_it_may_be_over_half_of_the_variance():
    reasons = [exact(on_floor(900, 0), noise=(0, most)).time.reason for most in (0.49, 0.51)]
    assert ["lost in the noise" in reason for reason in reasons] == [False, True]


def test_a_time_is_given_up_to_a_relative_deviation_of_15_percent():
    worth = np.geomspace(2, 0.2, 14)
    errors = [log_error(t) for n in worth if (t := exact(on_floor(90, 0), 4 * n).time).value]
    assert len(errors) < len(worth) and 0.145 < max(errors) < 0.17


def test_a_decay_must_stand_clear_of_the_noise():
    def above_floor(height):
        return exact(1 + height * np.exp(-BINS[:200] / 10), 1e5, (1, 1)).time

    assert above_floor(8).value == pytest.approx(5e-7, rel=0.01)
    assert "lost in the noise. Narrow" in above_floor(4.5).reason
    assert "step of 200 kHz or less" in above_floor(4.5).reason


@pytest.mark.parametrize(
    ("bins", "share", "harmonics", "floor"),
    [
        (10, 0.004, 1e4, (0, True)),
        (10, 0.006, 1e4, (0.006, True)),
        (10, 0.84, 1e5, (0.84, True)),
        (10, 0.86, 1e5, (0.86, False)),
        (2.2, 0.5, 1e5, (0.5, True)),
        (1.8, 0.5, 1e5, (0.5, False)),
        (1, 0.1, 1e5, None),
        (60, 0.5, 1e6, (0.5, True)),
        (70, 0.5, 1e6, None),
        (60, 0.18, 1e6, None),
        (60, 0.27, 1e6, (0.27, True)),
        (10, 0.97, 40, None),
    ],
)
def test_a_floor_is_noise_if_a_clear_decay_ends_on_it(bins, share, harmonics, floor):
    found = exact(on_floor(bins, share), harmonics, (1, 1)).floor
    assert (found and (found.share, found.is_clear)) == (floor and pytest.approx(floor, rel=0.03))
    assert not floor or floor[0] or found.error == 0


def test_a_spike_on_a_flat_profile_is_a_decay_that_has_folded():
    assert "too coarse" in exact(1 + 2 * np.exp(-BINS[:200] / 3), noise=(1, 1)).time.reason
    assert "Narrow the IF" in exact(1 + 6 * np.exp(-BINS[:200] / 3), 9, noise=(1, 1)).time.reason


def test_a_slow_build_up_or_a_second_slope_widens_the_interval_to_hold_the_decay():
    plain = exact(np.exp(-BINS / 30), 1e3).time
    built_up = exact(np.exp(-BINS / 30) - np.exp(-BINS / 12), 1e3).time
    assert built_up.low < 30 * 2.5e-8 < built_up.high
    bent = exact(np.exp(-BINS / 30) + np.exp(-BINS / 40) / 30, 1e3).time
    # The first 17 dB, fitted alone, set how far the whole may be off.
    early = (
        -1
        / np.polyfit(BINS[13:133], np.log(np.exp(-BINS / 30) + np.exp(-BINS / 40) / 30)[13:133], 1)[
            0
        ]
    )
    assert log_error(bent) == pytest.approx(1.1 * np.log(bent.value / (early * 2.5e-8)), rel=0.1)
    assert log_error(bent) > 5 * log_error(plain)


@pytest.mark.parametrize("count", [50, 400])
@pytest.mark.parametrize("noise", [1e-3, 1e-6])
def test_the_skirt_of_the_window_is_not_taken_for_a_decay(count, noise):
    """All echoes come within a tenth of a bin, at any place between two bins."""
    for start in np.arange(-1, 0, 0.1):
        delays = start + np.linspace(0, 0.1, 9)
        echoes = np.exp(-2j * np.pi * np.outer(np.arange(count), delays) / count) @ gaussian(9, 12)
        values = echoes / 3 + np.sqrt(noise) * gaussian(count, 12, seed=1)
        found = find_decay(1e5 * np.arange(count) * 50 / count, values, 11, (noise, noise))
        assert "too fast for so narrow a band. Use a band of 80 MHz" in found.time.reason


@pytest.mark.parametrize(("echo", "is_given"), [(1000, True), (1500, False)])
def test_a_decay_is_found_behind_an_echo_that_is_up_to_30_db_stronger(echo, is_given):
    profile = np.exp(-BINS[:200] / 20) + echo * (BINS[:200] == 0)
    assert exact(profile, 1e3).time.value == (pytest.approx(1e-6, rel=0.01) if is_given else None)


@pytest.mark.parametrize(
    ("bins", "deviation", "fall", "words"),
    [
        (1.21, 0.149, 1.21, ""),
        (1.19, 0.1, 9, "too fast"),
        (24, 0.151, 3.1, "not one exponential"),
        (24, 0.151, 2.9, "noise. Narrow"),
        (24, 0.1, 1.19, "noise. Narrow"),
        (26, 0.151, 3.1, "too coarse"),
    ],
)
def test_the_reason_blames_the_step_only_if_the_delays_span_under_four_decay_times(
    bins, deviation, fall, words
):
    reason = _why_not(bins, deviation, fall, count=100, step=1e5, noise=0)
    assert words in reason if words else reason == ""


def test_a_spike_on_a_floor_that_may_be_a_folded_decay_is_not_blamed_on_noise():
    found = exact(1 + 3 * np.exp(-BINS[:200] / 5), 1e4, noise=(1, 1))
    assert not found.floor.is_clear and "too coarse" in found.time.reason


def test_a_floor_under_a_decay_that_is_uncertain_by_over_30_percent_is_not_clear():
    sure, vague = (exact(on_floor(3, 0.5), looks, (1, 1)).floor for looks in (12, 2))
    assert (sure.is_clear, vague.is_clear) == (True, False)


def test_a_bend_is_what_the_start_differs_from_the_whole_beyond_twice_its_variance():
    delays, looks = np.arange(40.0), np.full(40, 50)
    # The textbook variance of a slope, here relative to a slope of 1/10.
    variance = 100 / (50 * 40 * delays.var())
    found = _early_bend(np.exp(-delays / 10), looks, delays, np.array([0, np.log(0.11), 0]))
    assert found == pytest.approx(np.log(1.1) ** 2 - 2 * variance, rel=0.01)
