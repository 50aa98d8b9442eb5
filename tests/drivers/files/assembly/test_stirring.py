"""The values of a stepped measurement must show one turn of a stirrer."""

import numpy as np
import pytest

from stirscope.drivers.files.assembly.stirring import StandingStirrerError, check_stirring
from tests.support.files import turn

FIELD, OTHER = turn(72, 21, 0), turn(72, 21, 1)
NOISE = np.random.default_rng(0).normal(size=(72, 42)).view(complex)


def faults(values):
    angles = np.linspace(0, 360, len(values), endpoint=False)
    return set(check_stirring(values, angles, is_whole_turn=True))


@pytest.mark.parametrize("k_factor", [0, 3, 100, 1000])
@pytest.mark.parametrize("positions", [24, 180])
def test_a_working_stirrer_passes_at_any_k_factor(k_factor, positions):
    for seed in range(5):
        field = turn(positions, 11, seed) + np.sqrt(k_factor)
        assert not faults(field) | faults(np.abs(field) ** 2)


@pytest.mark.parametrize("noise", [0, 1e-4, 0.02])
@pytest.mark.parametrize("drift", [0, 0.02 + 0.5j])
def test_a_standing_stirrer_is_refused(noise, drift):
    field = FIELD[0] * np.exp(drift * np.linspace(0, 1, 72))[:, None] + noise * NOISE
    for values in (field, np.abs(field) ** 2):
        with pytest.raises(StandingStirrerError):
            faults(values)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (FIELD[0] + 0.1 * NOISE, "not_stirred"),
        (FIELD[np.arange(72).clip(0, 30)] + 1e-3 * NOISE, "stirrer_stood"),
        (np.vstack([FIELD, OTHER]), "not_one_turn"),
        (FIELD[:36], "not_one_turn"),
        (np.hstack([FIELD, OTHER]).reshape(144, 21), "positions_repeat"),
        (np.vstack([FIELD, FIELD]), "positions_repeat"),
    ],
    ids=["noisy", "stalled", "two series", "half a turn", "interleaved", "two turns"],
)
def test_values_that_are_not_one_turn_are_named(values, code):
    assert faults(values) == {code}
