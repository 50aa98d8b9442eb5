"""A chamber of 30 m³ at 1 GHz, whose figures were worked out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.stepped.chamber import (
    NO_REFERENCE,
    _absorption,
    _mismatch,
    chamber_figures,
    doubts,
)
from stirscope.analysis.stepped.figures import CHAMBER_FIGURES, ChamberFigures
from stirscope.analysis.stepped.sweep import Sweep
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import bands_of, pooled
from tests.support.revolutions import drawn, gaussian, ideal

HERTZ = np.linspace(0.96e9, 1.04e9, 801)
FIELD = drawn(40, ideal(64, 4), noise=1e-5) / 10
MISMATCH_DB = -20 * np.log10(1 - 0.2**2)


def band(reflections=True, **chamber):
    chamber = WideBandChamber(bandwidth=0.15, gain_slope=0, **chamber)
    return pooled(chamber, HERTZ, 120, reflections=reflections)


@pytest.fixture(scope="module")
def empty():
    return band(gain_db=-20 - MISMATCH_DB)


def test_the_empty_chamber(empty):
    figures = chamber_figures(empty, 30, NO_REFERENCE)
    for key, value, tolerance in [
        ("insertion_loss_db", 20.355, 0.2),
        ("mismatch_db", 0.355, 0.01),
        ("corrected_gain_db", -20, 0.2),
        ("decay_time", 1e-6, 3e-8),
        ("q_factor", 6283, 190),
        ("coherence_bandwidth", 275.7e3, 8e3),
        ("enhanced_backscatter", 2, 0.12),
        ("q_from_gain", 1758, 80),
        ("modal_overlap", 4.45, 0.13),
        ("field_for_1w", 18.75, 0.45),
    ]:
        assert getattr(figures, key).value == pytest.approx(value, abs=tolerance), key
    assert figures.loading.reason == figures.absorption_cross_section.reason == NO_REFERENCE


def test_a_load_that_halves_the_gain_and_the_decay_time(empty):
    loaded = band(gain_db=-23.01 - MISMATCH_DB, decay_time=5e-7, seed=1)
    figures = chamber_figures(loaded, 30, empty)
    assert figures.loading.value == pytest.approx(2, rel=0.07)
    assert figures.absorption_cross_section.value == pytest.approx(0.1001, rel=0.07)
    assert all(getattr(figures, key).value for key in CHAMBER_FIGURES)


def test_the_unstirred_part_is_no_part_of_the_chambers_gain():
    figures = chamber_figures(band(False, gain_db=-20, k_factor=1), None, NO_REFERENCE)
    assert figures.insertion_loss_db.value == pytest.approx(17, abs=0.2)
    assert figures.field_for_1w.value == pytest.approx(18.75, rel=0.04)
    assert "S11 and S22" in figures.mismatch_db.reason
    assert "--volume" in figures.q_from_gain.reason


def test_a_direct_path_is_no_load(empty):
    direct = band(False, gain_db=-20 - MISMATCH_DB, k_factor=3, seed=1)
    assert chamber_figures(direct, None, empty).loading.value == pytest.approx(1, rel=0.1)


def test_impossible_figures_get_their_likely_cause(empty):
    def said(*arguments):
        return " ".join(doubts(chamber_figures(*arguments)))

    loaded = band(False, gain_db=-23, decay_time=5e-7, seed=1)
    assert said(loaded, 30, empty) == said(empty, 30, empty) == ""
    assert "swapped" in said(empty, None, loaded)
    assert "cubic metres" in said(empty, 30_000, NO_REFERENCE)
    assert "above 0 dB" in said(band(False, gain_db=10), None, NO_REFERENCE)


def test_the_modal_overlap_is_the_count_of_a_boxs_modes_within_one_width(empty):
    """The box of 2.5 × 3 × 4 m has two modes for each triple of numbers, or one if any is 0."""
    numbers = np.indices((40, 40, 40)).reshape(3, -1).T
    hertz = 299_792_458 / 2 * np.linalg.norm(numbers / [2.5, 3, 4], axis=1)
    modes = np.maximum(np.count_nonzero(numbers, axis=1) - 1, 0)
    density = modes[abs(hertz - 1e9) < 1e8].sum() / 2e8
    overlap = chamber_figures(empty, 30, NO_REFERENCE).modal_overlap.value
    assert overlap == pytest.approx(density / (2 * np.pi * 1e-6), rel=0.04)


def test_echoes_that_return_along_their_own_path_double_the_backscatter():
    """Each path from a port back to itself has a twin, which runs the other way."""
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(60, 41, 24, 24, 2)).view(complex)[..., 0]
    paths += paths.swapaxes(2, 3)  # Reciprocity.
    one, two = np.linalg.qr(rng.normal(size=(24, 2)))[0].T
    s11, s21, s22 = (1e-2 * paths @ a @ b for a, b in [(one, one), (one, two), (two, two)])
    numbers = np.arange(-20, 21)[:, None]
    harmonics = np.exp(1j * numbers * np.radians(np.arange(0, 360, 5)) - (numbers / 8) ** 2)
    smooth = [amplitudes @ harmonics for amplitudes in (s21, s11, s22)]
    sweep = Sweep(HERTZ[:60], smooth[0], 5, np.ones(60), *smooth[1:])
    figures = chamber_figures(bands_of(sweep)[0], None, NO_REFERENCE)
    assert figures.enhanced_backscatter.value == pytest.approx(2, rel=0.15)


def small(values=None, forward=1.0, s11=None, s22=None):
    """Return a band of 40 independent frequencies, too coarse for a decay time."""
    values = FIELD if values is None else values
    power = None if forward is None else forward * np.ones(len(values))
    return bands_of(Sweep(HERTZ[: len(values)], values, 360 / 64, power, s11, s22))[0]


def figures_of(band, reference=NO_REFERENCE):
    return chamber_figures(band, None, reference)


def test_the_gain_is_over_the_forward_power_where_that_is_known_and_positive():
    power = abs(FIELD) ** 2
    forward = np.resize([0.5, 4, 4, 4, 0], 40)
    loss = figures_of(small(power * forward[:, None], forward)).insertion_loss_db
    assert loss.value == pytest.approx(-10 * np.log10(power[forward > 0].mean()), abs=0.01)
    unknown = figures_of(small(forward=None))
    assert "forward power" in unknown.insertion_loss_db.reason == unknown.field_for_1w.reason


@pytest.mark.parametrize(
    ("kind", "direct", "forward", "loading"),
    [
        ("field", 0.3, None, 4),
        ("field", 0.3, 1, 4),
        ("power", 3, 1, 4),
        ("power", 0, 2, 8),
        ("power", 0.1, 1, None),
    ],
)
def test_loading_compares_the_stirred_gains_unless_power_shows_no_clear_k_factor(
    kind, direct, forward, loading
):
    empty, loaded = 2 * FIELD, FIELD + 0.1 * np.sqrt(direct)
    if kind == "power":
        empty, loaded = abs(empty) ** 2, abs(loaded) ** 2
    found = figures_of(small(loaded, forward), small(empty)).loading.value
    assert found == pytest.approx(
        loading or empty.mean() / loaded.mean(),
        rel=0.15 if direct > 1 else 0.05 if loading else 0.01,
    )


def test_a_reflection_that_was_not_measured_gives_no_mismatch():
    for s22 in None, np.full_like(FIELD, 0.3):
        figures = figures_of(small(s11=FIELD, s22=s22))
        assert "S11 and S22" in figures.mismatch_db.reason == figures.enhanced_backscatter.reason
    assert (
        "complex" in figures_of(small(abs(FIELD) ** 2, 1, FIELD, FIELD)).enhanced_backscatter.reason
    )


def test_an_antenna_may_reflect_up_to_95_percent():
    def mismatch(reflected):
        s11 = np.sqrt(reflected) + FIELD / 1e3
        return figures_of(small(s11=s11, s22=FIELD / 1e3)).mismatch_db

    assert mismatch(0.94).value == pytest.approx(-10 * np.log10(0.06), abs=0.01)
    assert "nearly all" in mismatch(0.96).reason
    half = mismatch(np.resize([0, 1], (40, 1)))
    assert half.value == pytest.approx(-10 * np.log10((1 + 0.05) / 2), abs=0.01)


@pytest.mark.parametrize("reflected", [0, 0.2])
def test_the_stirred_part_of_a_reflection_is_no_mismatch_and_sets_its_error(reflected):
    ports = np.sqrt(reflected) + 0.3 * drawn(2 * 20 * 60, ideal(64, 4)).reshape(60, 2, 20, 64)
    through = small(FIELD[:20])
    found = [_mismatch(with_ports(through, *pair)).limits() for pair in ports]
    value, low, high = 10 * np.log10(found).T
    accepted = np.prod(1 - abs(ports.mean(axis=3)) ** 2 + 0.09 * ideal(64, 4)[0], axis=1)
    scatter = np.std(10 * np.log10(accepted.mean(axis=1)))
    assert np.median(value) == pytest.approx(-20 * np.log10(1 - reflected), abs=scatter)
    assert 1 < np.mean(high - value) / (1.96 * scatter) < 1.7
    assert low == pytest.approx(np.maximum(2 * value - high, 0)) if reflected else min(value) == 0


def with_ports(band, s11, s22):
    """Return a band with other reflections, which keeps what was found of its transmission."""
    sweep = replace(band.sweep, s11=s11, s22=s22)
    return SimpleNamespace(sweep=sweep, row=band.row, band=band.band, with_values=band.with_values)


def test_the_backscatter_is_the_geometric_mean_of_the_ports_unless_noise_hides_one():
    assert figures_of(small(s11=FIELD, s22=3 * FIELD)).enhanced_backscatter.value == pytest.approx(
        3
    )
    noise = gaussian(40, 64) / 10
    assert "noise" in figures_of(small(s11=FIELD, s22=noise)).enhanced_backscatter.reason
    assert figures_of(small(noise, 1, noise, noise)).enhanced_backscatter.value == pytest.approx(1)


def test_the_absorption_has_the_errors_of_both_rates_of_decay():
    def timed(*rates):
        time = interval(*(1e-6 / rate for rate in rates)) if rates else missing("Too coarse.")
        return SimpleNamespace(decay=SimpleNamespace(time=time))

    found = _absorption(timed(30, 27, 35), timed(20, 8, 24), 299.792458)
    assert found.limits() == pytest.approx((10, 10 - 5, 10 + 13))
    assert _absorption(timed(), timed(1), 1).reason == "Too coarse."
    assert (
        _absorption(timed(1), timed(), 1).reason == "The reference has no decay time. Too coarse."
    )
    assert "--volume" in _absorption(timed(1), timed(1), None).reason


@pytest.mark.parametrize(
    ("key", "chance", "sure", "words"),
    [
        ("insertion_loss_db", (-1.9, -9, -0.9), (-2.1, -9, -1.1), "above 0 dB"),
        ("corrected_gain_db", (1.9, 0.9, 9), (2.1, 1.1, 9), "above 0 dB"),
        ("loading", (0.81, 0.1, 0.91), (0.81, 0.1, 0.89), "swapped"),
        ("absorption_cross_section", (-1.9, -9, -0.9), (-2.1, -9, -1.1), "swapped"),
        ("q_from_gain", (1999,), (2001,), "cubic metres"),
    ],
)
def test_a_figure_is_doubted_only_if_it_is_impossible_by_twice_its_interval(
    key, chance, sure, words
):
    def said(limits):
        return list(
            doubts(ChamberFigures(q_factor=interval(900, 1000), **{key: interval(*limits)}))
        )

    assert said(chance) == []
    assert [words in doubt for doubt in said(sure)] == [True]
    assert not any(doubts(ChamberFigures(q_from_gain=interval(1e9))))


def test_loading_compares_the_readings_if_either_lacks_its_forward_power():
    for loaded, empty in (5, None), (None, 5):
        found = figures_of(small(FIELD, loaded), small(2 * FIELD, empty)).loading
        assert found.value == pytest.approx(4)
