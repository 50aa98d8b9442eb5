"""A pure tone has the moments of one frequency, and a steady power."""

import math

import numpy as np
import pytest

from stirscope.analysis._figures.tone import fades, tone_figures
from tests.support.fields import reach
from tests.support.spectra import (
    OMEGA,
    combined_of,
    options_of,
    parts_of,
    plain_snapshot,
    stage_of,
    stirred_of,
    summary_of,
    switches_at,
    tone_of,
    white,
)


@pytest.mark.parametrize(("noise", "leftover"), [(0, 0), (0.01, 0), (0, 0.02)])
def test_a_tone_fades_if_its_power_varies_by_more_than_noise_and_stirring_explain(noise, leftover):
    def does_fade(variance):
        power = 5 * (1 + math.sqrt(variance) * np.repeat([1, -1], 200))
        snapshot = plain_snapshot(np.sqrt(power) + 0j, [stage_of(white(1), 4)], mean=0j)
        combined = combined_of(0 * OMEGA + 5 * noise * 4 / math.tau)
        stirred = stirred_of(power=5 * leftover) if leftover else None
        parts = parts_of(snapshot, combined=combined, stirred=stirred)
        return fades(parts, tone_of(0.3, 5, stride=4))

    # Either adds twice its share to the relative variance, and half as much again is allowed.
    assert switches_at(0.02 + 1.5 * 2 * (noise + leftover), does_fade)


def figures_of(error=0.0, mixed=0.0, **raw):
    tone = tone_of(-0.3, 5, power_error=0.05, omega_error=error)
    return tone_figures(parts_of(summary_of(**raw)), tone, options_of(mixed=mixed))


def test_the_moments_of_a_tone_are_the_powers_of_its_frequency():
    figures = figures_of(error=1e-3)
    assert [figures[f"lambda{n}"].value for n in range(1, 7)] == pytest.approx(
        (-0.3) ** np.arange(1, 7)
    )
    assert figures["kappa"].value == pytest.approx(-5 / 6)
    assert reach(figures["lambda1"]) == pytest.approx(1.96e-3)


def test_a_tone_that_was_mixed_or_is_known_to_worse_than_a_tenth_has_no_figures():
    assert switches_at(0.03, lambda error: not figures_of(error))
    assert figures_of(mixed=0.1) == {}


def test_the_k_factor_of_a_tone_needs_a_mean_from_one_run():
    k_factor = figures_of(mean=3j)["k_factor"]
    assert (k_factor.value, reach(k_factor)) == pytest.approx((1.8, 1.96 * 0.01 * 1.8))
    assert "k_factor" not in figures_of(mean=3j, runs=2)
    assert "k_factor" not in figures_of()


def test_what_an_unfinished_cycle_adds_to_the_mean_is_taken_off():
    tone = np.exp(0.3j * np.arange(1100))
    added = np.mean([abs(tone[:count].mean()) ** 2 for count in range(900, 1100)])
    k_factor = figures_of(mean=math.sqrt(5 * 1e-3), count=1000)["k_factor"]
    assert 1e-3 - k_factor.value == pytest.approx(added, rel=0.06)
