"""The target for baseline files, which are loaded and then compared with a result."""

import json
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from stirscope.acquire.offline import workers
from stirscope.acquire.offline.options import Options
from stirscope.simulators import Chamber
from tests.fuzz.command import stirscope

RATE = 2000


def _prepare():
    """Return a saved baseline, and the analysis of a quieter record of the same chamber."""
    field = Chamber(shape="paddle", period=1, bandwidth=100).field(0, 1 / RATE, 4 * RATE)
    with tempfile.TemporaryDirectory() as folder:
        record, saved = Path(folder, "a.npy"), Path(folder, "good.json")
        np.save(record, field)
        stirscope("analyze", record, "--rate", RATE, "--save-baseline", saved)
        np.save(record, 0.8 * field)
        options = Options(rate=RATE, baseline=saved)
        [analysis] = workers.analyze_all(workers.find_all([record], options), options)
        return json.loads(saved.read_text()), analysis


BASELINE, ANALYSIS = _prepare()
assert BASELINE["streams"][0]["pattern"], "the search for landmarks is to be tried too"


def baselines(damage, folder):
    (path := folder / "good.json").write_bytes(damage.json(BASELINE))
    flags = damage.choice([[], ["--json"]])
    # The record is the same in every case, so its analysis is not repeated.
    with patch.object(workers, "analyze_measurement", return_value=ANALYSIS):
        stirscope("analyze", folder / "a.npy", "--baseline", path, *flags)
