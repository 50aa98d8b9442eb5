"""A waiting estimator takes less memory, and its results change only by rounding."""

import tracemalloc

import numpy as np
import pytest

from stirscope.analysis import StirEstimator
from stirscope.analysis._stream.batches import Batch
from stirscope.analysis._stream.centring import Centred
from stirscope.analysis._stream.packing import PackedBatch
from stirscope.analysis._stream.periodogram import Periodogram, periodogram_sums
from stirscope.analysis.estimator import shrink
from tests.support.fields import ideal

FIELD = ideal(100_000, snr_db=60)


@pytest.mark.parametrize("size", [1e-25, 1, 1e15])
@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_spectrum_survives_packing_even_far_from_the_reference(size, part):
    samples = part(FIELD[:3000] + 0.5 * FIELD[:3000].conj() + 1000) * size
    sums = periodogram_sums(Centred.of(samples), 200, 50, False, 0j)
    packed = PackedBatch.of(Batch(3, 7, sums))
    assert (packed.first, packed.end, PackedBatch.of(packed)) == (3, 7, packed)
    before, after = (Periodogram.of(x, samples.mean(), 1) for x in (sums, packed.sums))
    assert after.density == pytest.approx(before.density, rel=1e-5, abs=0)
    assert after.pseudo == pytest.approx(before.pseudo, rel=1e-4, abs=0)
    assert after.length == before.length


def test_shrinking_after_each_sweep_halves_the_memory_and_keeps_the_result():
    sizes, results = [], []
    for rest in (lambda estimator: estimator.gap(0)), shrink:
        tracemalloc.start()
        estimator = StirEstimator(memory=60_000)
        for sweep in FIELD.astype(np.complex64).reshape(-1, 2000):
            estimator.update(sweep)
            estimator.gap(5000)
            rest(estimator)
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        results.append(estimator.result())
    assert sizes[1] < 0.6 * sizes[0]
    for name in "lambda2", "kappa", "snr_db", "k_factor", "circularity":
        plain, shrunk = (getattr(result, name).limits() for result in results)
        assert shrunk == pytest.approx(plain, rel=1e-5, abs=1e-6)
