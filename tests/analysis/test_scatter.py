import numpy as np
import pytest

from stirscope.simulators import Chamber
from tests.support.changes import Rig


def rig_of(**settings):
    return Rig(Chamber(shape="paddle", period=2, bandwidth=75, snr_db=20, **settings), rate=2000)


def test_the_scatter_is_that_of_the_results_and_far_inside_the_interval():
    rig = rig_of()
    # Results are published at any angle of the stirrer, and the newest angles weigh most.
    results = [rig.turn(0.618).analysis.result() for _ in range(80)][20:]
    for key in ("lambda2", "level_db"):
        estimates = [getattr(result, key) for result in results]
        observed = np.std([estimate.value for estimate in estimates], ddof=1)
        last = estimates[-1]
        # Sixty results that share their samples are worth about ten, so both are rough.
        assert np.log(last.scatter / observed) == pytest.approx(0, abs=np.log(2))
        assert last.scatter < (last.high - last.low) / 20


def test_there_is_no_scatter_before_a_repeat():
    assert rig_of().turn(1).analysis.result().lambda2.scatter is None
    assert rig_of(second_period=2.8284271).turn(8).analysis.result().lambda2.scatter is None
