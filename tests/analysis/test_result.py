import dataclasses
import inspect
import json
import math

import numpy as np
import pytest

from stirscope.analysis import Estimate, Result, Spectrum
from stirscope.analysis import result as records
from stirscope.analysis.result import BaselineDifference, Line, RawMoments, to_plain

RECORDS = [
    kind
    for _, kind in inspect.getmembers(records, inspect.isclass)
    if dataclasses.is_dataclass(kind)
]


def test_a_result_becomes_strict_json_at_every_depth():
    result = Result(
        *("field", "s", np.float64(0.5), 9, 8, 0),
        kappa=Estimate(1, 0, 2),
        raw=RawMoments(lambda2=math.inf, kappa=0.25),
        lines=[Line(50.0, math.nan)],
    )
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert plain["kappa"] == {"value": 1, "low": 0, "high": 2}
    assert plain["lines"] == [{"frequency": 50, "level_db": None, "name": None}]
    assert (plain["raw"]["lambda2"], plain["raw"]["kappa"], plain["samples"]) == (None, 0.25, 9)
    assert type(result.to_dict()["step"]) is float


def test_curves_and_tables_have_holes_in_place_of_numbers_that_are_not_finite():
    assert Spectrum("power", "deg", acf=[1.0, math.nan]).to_dict()["acf"] == [1, None]
    assert to_plain({"S21": Estimate(None, reason="why")}) == {
        "S21": {"value": None, "reason": "why"}
    }


def test_a_difference_from_the_baseline_takes_its_fields_by_name_only():
    assert BaselineDifference().kappa.value is None
    with pytest.raises(TypeError):
        BaselineDifference("yesterday")


@pytest.mark.parametrize("kind", RECORDS)
def test_what_subscribers_share_cannot_be_changed(kind):
    record = object.__new__(kind)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(record, dataclasses.fields(kind)[0].name, None)
