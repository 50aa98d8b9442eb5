"""The checks that there is a stirred signal, on each side of their limits."""

from dataclasses import replace

import pytest

from stirscope.analysis._checks import signal
from tests.support.fields import noise
from tests.support.spectra import (
    UNKNOWN,
    parts_of,
    plain_snapshot,
    stage_of,
    stirred_of,
    stirring_of,
    summary_of,
    switches_at,
    tone_of,
    white,
    within,
)


def codes(problems):
    return [problem.code for problem in problems]


def test_a_spectrum_needs_24_samples_that_differ_and_a_stage_at_the_full_rate():
    assert signal.why_no_spectrum(summary_of(count=24, variance=1e-90)) == []
    assert "23 samples" in signal.why_no_spectrum(summary_of(count=23))[0].message
    assert "no valid samples" in signal.why_no_spectrum(summary_of(count=0))[0].message
    assert codes(signal.why_no_spectrum(summary_of(variance=0.0))) == ["not_stirred"]
    slow = plain_snapshot(noise(64, 1.0, 0), [stage_of(white(1), 4)])
    for snapshot in slow, replace(slow, stages=[]):
        assert "longer sweeps" in signal.why_no_spectrum(snapshot)[0].message


def why(*tones, lambda2=None, **raw):
    snapshot = summary_of(variance=3.0, moments=(None, lambda2, None), **raw)
    return signal.why_no_stirring(parts_of(snapshot, tones))


def test_lines_with_half_the_variance_are_pure_tones_or_at_zero_a_record_too_short():
    assert switches_at(
        1.5, lambda power: why(tone_of(1, power - 0.1), tone_of(0, 0.1)) == [signal.ONLY_LINES]
    )
    assert codes(why(tone_of(0, 2), tone_of(1, 0.1))) == ["too_short", "not_stirred"]


def test_seeing_nothing_means_that_there_is_nothing_from_100_samples_on():
    assert (codes(why(count=99)), codes(why(count=100))) == (["too_short"], ["not_stirred"])


def test_uncorrelated_samples_may_be_undersampled_unless_k_is_over_20():
    assert switches_at(0.5, lambda lambda2: "undersampled" in codes(why(lambda2=lambda2)))
    assert switches_at(20, lambda k: len(why(lambda2=2, mean=(3 * k) ** 0.5)) == 1)


def record(independent=5.0, radians=100.0, period=None, repeats=1.0, blades=1.0, **raw):
    """Return a record that holds 1,000 distinct samples."""
    parts = parts_of(summary_of(count=round(1000 * repeats), **raw), (), period, repeats)
    parts = replace(parts, repetition=replace(parts.repetition, blades=blades))
    return stirring_of(stirred_of(independent=independent, bandwidth=radians / 1000), parts)


def test_under_20_values_there_is_a_warning_and_under_8_or_20_radians_no_figure():
    assert switches_at(20, lambda count: not list(signal.too_short(record(count))))
    assert switches_at(8, lambda count: not signal.why_no_figures(record(count)))
    assert switches_at(20, lambda radians: not signal.why_no_figures(record(9, radians, repeats=3)))


@pytest.mark.parametrize("check", [signal.too_short, signal.why_no_figures])
def test_seven_tenths_of_a_revolution_of_eight_radians_is_never_too_short(check):
    def is_short(**settings):
        return codes(check(record(**settings))) == ["too_short"]

    assert switches_at(1000 / 0.7, lambda period: is_short(period=period, repeats=3))
    assert switches_at(2000 / 0.7, lambda period: is_short(period=period, blades=2))
    assert switches_at(8, lambda radians: not is_short(radians=radians, period=1000))


def test_a_record_that_already_repeats_is_not_told_to_measure_for_longer():
    assert switches_at(
        1.5, lambda x: "repeat them" in next(signal.too_short(record(repeats=x))).message
    )


def test_over_a_k_of_1000_what_varies_may_be_drift():
    def is_doubted(k_factor):
        problems = signal.why_no_figures(record(mean=(3 * k_factor) ** 0.5, variance=3.0))
        return "not_stirred" in codes(problems)

    assert switches_at(1000, is_doubted)
    assert switches_at(1000, lambda k: list(signal.not_stirred(stirring_of(k_factor=within(k)))))
    assert not list(signal.not_stirred(stirring_of(k_factor=UNKNOWN)))


def test_a_field_that_has_stopped_has_no_figures():
    samples = noise(4000, 1.0, 0)
    samples[2000:] = 0
    [problem] = signal.why_no_figures(stirring_of(parts=parts_of(plain_snapshot(samples))))
    assert "has stopped" in problem.message


def test_the_snr_is_low_under_15_db():
    assert switches_at(15, lambda db: not list(signal.low_snr(stirring_of(snr_db=within(db)))))
    assert not list(signal.low_snr(stirring_of(snr_db=UNKNOWN)))
