"""The quick form of `make fuzz`, and proof that the harness notices what it should."""

from contextlib import closing

import pytest

from tests.fuzz import TARGETS
from tests.fuzz.damage import Damage
from tests.fuzz.harness import HAS_CAPS, Caps, Runner

needs_caps = pytest.mark.skipif(not HAS_CAPS, reason="the caps need Linux")


def test_damaged_input_is_accepted_or_clearly_refused():
    # One test, since each process would have to import everything anew.
    with closing(Runner()) as runner:
        findings = [
            f"python -m tests.fuzz --only {name} --seed 0 --case {case}\n{outcome.text}"
            for name, target in TARGETS.items()
            for case in range(10)
            if (outcome := runner.run(target, 0, case)).is_finding
        ]
    assert not findings, "\n".join(findings)


@pytest.mark.parametrize(
    "planted",
    [
        {"crash": "traceback", "crash_in_a_thread": "traceback"},
        {"leak": "leak", "warning": "warning"},
        pytest.param({"hog": "memory", "spin": "hang"}, marks=needs_caps),
    ],
    ids=" and ".join,
)
def test_a_planted_fault_is_noticed_and_the_run_goes_on(planted):
    expected = planted | {"clear_refusal": "refused"}
    with closing(Runner(Caps(cpu_seconds=0.2))) as runner:
        found = {name: runner.run(f"tests.fuzz.planted:{name}", 0, 1).kind for name in expected}
    assert found == expected


def test_a_case_that_waits_for_ever_is_a_hang():
    with closing(Runner(Caps(wall_seconds=0.1))) as runner:
        assert runner.run("tests.fuzz.planted:wait", 0, 1).kind == "hang"


def test_a_seed_gives_the_same_damage():
    def damaged(seed):
        return Damage(seed).text(["time,power", "0,1.5"]), Damage(seed).json({"a": [1, "b"]})

    assert list(map(damaged, range(20))) == list(map(damaged, range(20)))
    assert len(set(map(damaged, range(20)))) > 15
