"""The period is searched for at fixed counts, whatever the blocks and whenever one asks."""

from unittest.mock import patch

import numpy as np
import pytest

from stirscope.analysis import StirEstimator, _searches
from tests.support.fields import analysed, fed, ideal, noise

PERIOD = 30_000
FIELD = (np.tile(ideal(PERIOD, 0.1), 5) + noise(5 * PERIOD, 1e-2, 1)).astype(np.complex64)


def searched_lengths(estimator, blocks):
    """Ask for a result after each block, and return where each search ended."""
    with patch.object(_searches, "repetition_of", wraps=_searches.repetition_of) as search:
        for block in blocks:
            estimator.update(block)
            estimator.result()
    return [call.args[0].end for call in search.call_args_list]


@pytest.mark.parametrize(("memory", "spacing"), [(None, 4096), (40_000, 2048)])
def test_a_search_lags_by_less_than_a_sixteenth_of_what_is_averaged(memory, spacing):
    estimator = fed(FIELD[:65_000], memory=memory)
    ends = searched_lengths(estimator, np.split(FIELD[65_000:75_000], 10))
    assert ends == list(range(2**16, 75_000, spacing))
    assert estimator.result().revolution_period.value == pytest.approx(PERIOD, abs=1)


@pytest.mark.parametrize("memory", [None, 70_000])
@pytest.mark.parametrize("asked", [2**16, 139_264, 147_456, 149_000])
def test_neither_blocks_nor_early_questions_change_the_result(memory, asked):
    samples = FIELD.copy()
    samples[[70_000, 147_600]] = np.nan
    estimator = fed(samples[:asked], memory=memory)
    estimator.result()
    for block in np.array_split(samples[asked:], 7):
        estimator.update(block)
    assert estimator.result() == analysed(samples, memory=memory)


def test_a_newly_given_period_is_checked_at_once():
    estimator = fed(FIELD)
    assert not estimator.result().warnings
    estimator.period = 0.8 * PERIOD
    assert [warning.code for warning in estimator.result().warnings] == ["period_mismatch"]


def test_stirring_that_began_after_the_last_search_has_a_result():
    estimator = StirEstimator()
    estimator.update(np.concatenate([np.zeros(2**17, np.complex64), FIELD[:8000]]))
    assert estimator.result().raw.lambda2 > 0
