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
