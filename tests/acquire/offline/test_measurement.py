"""The streams of one saved measurement."""

from contextlib import closing
from dataclasses import replace

import pytest

from stirscope.analysis import StirEstimator
from stirscope.drivers.files.formats.sigmf_writer import SigmfWriter
from stirscope.drivers.source import Block
from tests.support.files import analyze, stirred
from tests.support.recordings import STREAM


def test_analyze_takes_the_parts_together_and_the_carriers_apart(tmp_path):
    fields = {1e9: stirred(8000, 0.1), 2e9: stirred(8000, 0.2, seed=1)}
    estimators = {frequency: StirEstimator(1e-3) for frequency in fields}
    with closing(SigmfWriter(tmp_path, "test", 50_000)) as writer:
        for part in (slice(4000), slice(4000, None)):
            for frequency, field in fields.items():
                writer.write(Block(field[part], replace(STREAM, frequency=frequency)), 1.7e9)
                estimators[frequency].gap()
                estimators[frequency].update(field[part])
    records = analyze(tmp_path, "--json").records
    assert [(r["frequency"], r["gaps"]) for r in records] == [(1e9, 1), (2e9, 1)]
    for record, estimator in zip(records, estimators.values(), strict=True):
        assert record["lambda2"] == pytest.approx(estimator.result().lambda2.to_dict())
