from dataclasses import replace

import pytest

from stirscope.acquire.verdict import Judge
from stirscope.analysis import Estimate, StirEstimator
from stirscope.analysis.result import Diagnostic
from stirscope.config.daemon import VerdictSettings

GOOD = {"kappa": 0, "k_factor": 0.1, "independent_samples": 500, "snr_db": 40, "repeatability": 1}


def result(*warnings, **values):
    """Return a good chamber's result, but for `values`. Every interval reaches 0.1 each way."""
    estimates = {
        name: Estimate(None, reason="hidden") if x is None else Estimate(x, x - 0.1, x + 0.1)
        for name, x in (GOOD | values).items()
    }
    diagnostics = [Diagnostic(code, f"It is {code}.") for code in warnings]
    return replace(StirEstimator().result(), **estimates, warnings=diagnostics)


def verdicts(kappas, **limits):
    judge = Judge(VerdictSettings(**limits))
    return [judge.update(result(kappa=x), time).verdict for time, x in enumerate(kappas)]


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("kappa", "min"),
        ("kappa", "max"),
        ("k_factor", "max"),
        ("independent_samples", "min"),
        ("snr_db", "min"),
        ("repeatability", "min"),
    ],
)
def test_the_whole_interval_decides(name, side):
    limits = VerdictSettings(**{f"{name}_{side}": 0.5})
    outward = 1 if side == "max" else -1
    values = [0.5 + outward * beyond for beyond in (-0.11, -0.09, 0.09, 0.11)] + [None]
    found = [Judge(limits).update(result(**{name: value}), 0) for value in values]
    assert [one.verdict for one in found] == ["pass", "warn", "warn", "fail", "unknown"]
    assert found[0].reasons == []
    assert f"the {side}imum of 0.5" in found[3].reasons[0]
    assert "hidden" in found[4].reasons[0]


@pytest.mark.parametrize(
    ("given", "verdict"),
    [
        (result("interference"), "warn"),
        (result("overload"), "warn"),
        (result("too_short"), "unknown"),
        (result("undersampled"), "unknown"),
        (result("not_stirred", kappa=None), "fail"),
        (result(kappa=None, snr_db=3), "fail"),
        (result(repeatability=None), "pass"),
    ],
)
def test_warnings_and_several_limits_combine(given, verdict):
    assert Judge(VerdictSettings()).update(given, 0).verdict == verdict


def test_a_change_must_last_for_the_hold_time():
    assert verdicts([0, 5, 5, 0, 5, 5, 5], hold=3) == ["pass"] * 6 + ["fail"]
    assert verdicts([5, 0, 0, 0], hold=3) == ["fail"] * 3 + ["pass"]


def test_a_value_that_hovers_at_a_limit_changes_the_verdict_once():
    assert verdicts([0.89, 0.91] * 3 + [0.8], hold=0) == ["pass"] + ["warn"] * 5 + ["pass"]
    assert verdicts([1.11, 1.09] * 3 + [1.0], hold=0) == ["fail"] * 6 + ["warn"]


def test_a_verdict_that_only_stands_by_the_hold_says_so():
    judge = Judge(VerdictSettings(hold=3))
    judge.update(result(), 0)
    verdict, reasons = judge.update(result(kappa=5), 1)
    assert verdict == "pass"
    assert "points to fail" in reasons[-1]
    assert judge.update(result(), 2).reasons == []
