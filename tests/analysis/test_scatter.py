import numpy as np
import pytest

from stirscope.analysis import Result
from stirscope.analysis._uncertain import interval, missing
from stirscope.analysis.scatter import Scatter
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


def result(end, length=200, value=1.0, period=50):
    """Return a result of `length` samples up to `end`. A revolution has 100."""
    kappa, period = (missing("") if each is None else interval(each) for each in (value, period))
    return Result("field", "s", 0.5, end, length, 0, kappa=kappa, revolution_period=period)


def after(*results):
    scatter = Scatter()
    return [scatter.added_to(each) for each in results][-1].kappa.scatter


@pytest.mark.parametrize("count", [3, 32, 40])
def test_results_that_share_no_samples_give_the_standard_deviation_of_the_last_32(count):
    values = np.sin(np.arange(count) ** 2)
    found = after(*(result(300 * n, value=value) for n, value in enumerate(values, 1)))
    assert found == pytest.approx(values[-32:].std(ddof=1))


def test_results_that_overlap_or_differ_in_length_give_the_scatter_of_the_latest():
    """The squared scatter is a quadratic form, so its mean is a sum over independent parts."""
    spans = [(0, 3), (0, 4), (1, 5), (2, 7)]

    def from_part(part):
        means = ((first <= part < end) / (end - first) for first, end in spans)
        return after(
            *(result(50 * b, 50 * (b - a), m) for (a, b), m in zip(spans, means, strict=True))
        )

    assert sum(from_part(part) ** 2 for part in range(7)) == pytest.approx(1 / 5)


def test_a_figure_needs_three_values_a_present_one_and_a_period():
    some = [result(300, value=1), result(600, value=None), result(900, value=2)]
    assert after(result(100, length=100)) is after(*some) is after(result(300), result(600)) is None
    assert after(*some, result(1200, value=3)) == pytest.approx(1)
    full = [*some, result(1200)]
    assert after(*full, result(1500, value=None)) is after(*full, result(1500, period=None)) is None


@pytest.mark.parametrize(
    ("apart", "length", "count", "is_known"),
    [(40, 150, 6, True), (40, 150, 5, False), (39, 150, 6, False), (40, 149, 6, False)],
)
def test_the_scatter_is_known_from_six_results_that_are_long_and_far_enough_apart(
    apart, length, count, is_known
):
    scatter = Scatter()
    for number in range(count):
        scatter.note(result(1000 + apart * number, length))
    assert scatter.is_known == is_known
