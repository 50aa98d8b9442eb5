import statistics

import numpy as np
import pytest

from stirscope.analysis.stepped.sweep import Band, Sweep
from stirscope.analysis.stepped.uniformity import Probe, UniformityCurve, usual_limit_db

HERTZ = np.array([1e9])


def probe(place, axis, largest, forward):
    fields = largest * np.sqrt(forward) * np.roll(np.linspace(0.2, 1, 12), place)
    return Probe(str(place), axis, Sweep(HERTZ, fields[None] ** 2, 30, np.array([forward])))


def sigma(maxima):
    return 20 * np.log10(1 + statistics.stdev(maxima) / statistics.mean(maxima))


def test_sigma_compares_the_largest_fields_for_the_same_forward_power():
    maxima = dict(zip("xyz", np.random.default_rng(0).uniform(15, 30, (3, 8)), strict=True))
    probes = [
        probe(place, axis, largest, forward=1 + place)
        for axis, own in maxima.items()
        for place, largest in enumerate(own)
    ]
    found = UniformityCurve.of(probes).within(Band(1e9, 1e9, 1))
    for axis, own in (maxima | {"all": np.ravel([*maxima.values()])}).items():
        assert getattr(found, axis).value == pytest.approx(sigma(own))


def test_two_places_or_a_missing_axis_give_no_sigma():
    probes = [probe(place, "x", 20 + place, 1) for place in range(3)]
    assert UniformityCurve.of(probes[:2]) is None
    assert "3 places" in UniformityCurve.of(probes).within(Band(1e9, 1e9, 1)).y.reason


def test_the_interval_holds_the_mean_of_ideal_chambers():
    rng, hertz = np.random.default_rng(0), np.arange(1, 301) * 1e7
    sweeps = [Sweep(hertz, rng.exponential(size=(300, 12)), 30) for _ in range(8)]
    curve = UniformityCurve.of([Probe(str(n), "x", sweep) for n, sweep in enumerate(sweeps)])
    truth = np.mean([sigma(np.sqrt(rng.exponential(size=(8, 12)).max(1))) for _ in range(2000)])
    found = [curve.within(Band(each, each, 1)).x for each in hertz]
    assert 0.9 < np.mean([each.low < truth < each.high for each in found]) < 0.995


def test_the_usual_limit():
    assert usual_limit_db(np.array([8e7, 2.5e8, 1e9])) == pytest.approx([4, 3.5, 3])


def curve_with(readings, forward=None, others=None):
    """Return the curve of three sound places, and of a fourth with these readings."""
    sound = (
        np.linspace(0.1, 1, others or len(readings))[None] if len(readings) > 1 else np.ones((1, 1))
    )
    probes = [Probe(str(n), "x", Sweep(HERTZ, sound * n**2, 30)) for n in (1, 2, 3)]
    power = None if forward is None else np.array([forward])
    return UniformityCurve.of(
        [*probes, Probe("4", "x", Sweep(HERTZ, np.array([readings]), 30, power))]
    )


RISING = np.linspace(1, 16, 20)


@pytest.mark.parametrize(
    ("kept", "left_out"),
    [
        ([[*[np.nan] * 4, *RISING[4:]]], [[*[np.nan] * 5, *RISING[5:]]]),
        ([RISING[-12:], None, 20], [RISING[-11:], None, 20]),
        ([RISING / 10, 0.1], [RISING, 0.0]),
        ([[15.9, 16.0]], [[16.0, 16.0]]),
        ([[-1.0, 16.0]], [[-2.0, -1.0]]),
        ([[1.6], 0.1], [[0.0]]),
        ([[0.16], 0.01], [[np.nan]]),
    ],
)
def test_a_probe_with_gaps_few_readings_or_a_stuck_one_is_left_out_and_named(kept, left_out):
    for given, maxima, names in (kept, [1, 2, 3, 4], ()), (left_out, [1, 2, 3], ("4, x",)):
        curve = curve_with(*given)
        assert curve.decibels("all") == pytest.approx([sigma(maxima)])
        assert (curve.left_out, curve.places) == (names, 4)


def test_an_axis_is_missed_only_at_the_frequencies_of_its_place():
    probes = [probe(place, axis, 20 + place, 1) for place in range(3) for axis in "xy"]
    other = Probe("3", "x", Sweep(2 * HERTZ, probes[0].sweep.values, 30))
    curve = UniformityCurve.of([*probes, other, probe(9, None, 99, 1)])
    assert (curve.left_out, list(curve.counts["all"])) == (("3, y",), [6, 1])
    unnamed = UniformityCurve.of([probe(place, None, 1 + place, 1) for place in range(3)])
    assert unnamed.decibels("all") == pytest.approx([sigma([1, 2, 3])])


def mean_of(sigmas, places=8, band=None):
    sigmas, names = np.array(sigmas, float), ("x", "y", "z", "all")
    spreads, counts = 10 ** (sigmas / 20) - 1, np.full(len(sigmas), places)
    curve = UniformityCurve(
        np.arange(len(sigmas)), dict.fromkeys(names, spreads), dict.fromkeys(names, counts), places
    )
    return curve.within(band or Band(0, len(sigmas), len(sigmas))).all


def relative_error(estimate):
    assert estimate.low * estimate.high == pytest.approx(estimate.value**2)
    return np.log(estimate.high / estimate.value) / 1.96


def test_a_band_has_the_mean_of_its_own_known_frequencies():
    sigmas = [9, 1, np.nan, 2, 8, 9]
    assert mean_of(sigmas, band=Band(1, 4, 3)).value == pytest.approx(1.5)
    assert mean_of(sigmas, band=Band(1, 3, 5)).value == pytest.approx(1.5)
    assert mean_of([0, 0]).limits() == (0, 0, 0)


@pytest.mark.parametrize("places", [3, 24])
def test_one_frequency_has_the_error_of_a_standard_deviation(places):
    maxima = np.sqrt(np.random.default_rng(0).exponential(size=(30, 4000, places)).max(axis=0))
    variances = maxima.var(axis=1, ddof=1)
    expected = variances.std() / variances.mean() / 2
    assert relative_error(mean_of([2], places)) == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(
    ("sigmas", "worth"),
    [
        ([2, 2], 1),
        ([2, 2.01, 2], 1.5),
        ([2] * 8, 4),
        ([2, 2.01] * 2, 4),
        (2 + np.arange(40) / 1e3, 1),
        # Neighbours correlate by 1/2, and such an autoregression is worth a third of its length.
        (2 + np.cos(np.arange(600) * np.pi / 3) / 1e3, 200),
    ],
)
def test_frequencies_narrow_the_interval_as_far_as_they_are_independent(sigmas, worth):
    ratio = relative_error(mean_of([2])) / relative_error(mean_of(sigmas))
    assert ratio**2 == pytest.approx(worth, rel=0.01)


def test_frequencies_that_scatter_widely_have_the_error_of_their_mean():
    assert relative_error(mean_of([1, 5], places=99)) == pytest.approx(2 / 3)
