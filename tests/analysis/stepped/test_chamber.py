"""A chamber of 30 m³ at 1 GHz, whose figures were worked out by hand."""

import numpy as np
import pytest

from stirscope.analysis.stepped.chamber import NO_REFERENCE, chamber_figures, doubts
from stirscope.analysis.stepped.figures import CHAMBER_FIGURES
from stirscope.analysis.stepped.sweep import Sweep
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import bands_of, pooled

HERTZ = np.linspace(0.96e9, 1.04e9, 801)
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
