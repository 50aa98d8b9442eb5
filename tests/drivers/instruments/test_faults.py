"""Each fault: no wrong sample gets through, a notice says what happened, and samples resume."""

import numpy as np
import pytest

from stirscope.analysis import StirEstimator
from stirscope.simulators import FAULTS, simulate
from stirscope.subscribers import EventMessage
from tests.support.daemons import running, wait_until
from tests.support.instruments import CARRIER, FAMILIES, PATIENCE, Family, WitnessedChamber, rig_for

SHORT_TIMEOUT = 0.1
READ_ANYWAY = {"unusual_reply"}
LINK_FAULTS = ("late", "drip", "silence", "close", "reset", "reboot")
BINARY_FAULTS = (
    "no-terminator",
    "indefinite-header",
    "bracket-header",
    "absurd-size",
    "ascii",
    "byte-order",
    "truncated-block",
    "padded-block",
)
NOTICES = {
    "line-feed": set(),
    "no-terminator": READ_ANYWAY | {"bad_block"},
    "indefinite-header": READ_ANYWAY | {"bad_block"},
    "bracket-header": READ_ANYWAY,
    "short-block": {"bad_block"},
    "long-block": {"bad_block"},
    "truncated-block": {"timeout"},
    "padded-block": {"bad_block"},
    "absurd-size": {"bad_block"},
    "ascii": READ_ANYWAY,
    "byte-order": {"bad_block"},
    "late": {"timeout"},
    "drip": {"timeout"},
    "silence": {"timeout"},
    "close": {"link_lost"},
    "reset": {"link_lost"},
    "reboot": {"link_lost"},
    "preset": {"settings_changed"},
    "not-a-number": {"invalid_samples"},
    "infinity": {"invalid_samples"},
    "overload": {"overload"},
    "repeat": {"stale_data"},
    "panel-frequency": {"settings_changed"},
    "panel-sweep-type": {"settings_changed"},
    "panel-points": {"settings_changed"},
}


def suffer(rig, fault):
    rig.read_blocks()
    rig.notices.clear()
    rig.simulator.inject(fault)
    rig.read_until(lambda: not rig.simulator.pending_faults)
    rig.read_blocks(2)


def timeout_for(fault):
    return SHORT_TIMEOUT if NOTICES[fault] == {"timeout"} else PATIENCE


def test_every_fault_has_an_expected_notice():
    assert NOTICES.keys() == FAULTS.keys()


def is_tried(family, fault):
    """A fault of the link is met by code that all families share, so a few stand for all."""
    if family.driver == "librevna" and fault in BINARY_FAULTS:
        return False
    return fault not in LINK_FAULTS or family.driver in (
        "keysight-pna",
        "rs-fsw",
        "librevna",
        "copper-mountain",
    )


@pytest.mark.parametrize(
    ("family", "fault"),
    [
        (f, fault)
        for f in [*FAMILIES, Family("rs-fsw", "vxi11")]
        for fault in FAULTS
        if is_tried(f, fault)
    ],
    ids=str,
)
@pytest.mark.slow
def test_survives(family, fault):
    with rig_for(family, timeout=timeout_for(fault)) as rig:
        suffer(rig, fault)
        codes = set(rig.codes)
    assert len(rig.draws_delivered()) >= 3
    assert codes & NOTICES[fault] if NOTICES[fault] else not codes
    assert len({block.stream for block in rig.blocks}) == 1
    assert np.isfinite(rig.blocks[-1].samples).all()


@pytest.mark.parametrize("fault", ["byte-order", "ascii", "bracket-header", "indefinite-header"])
def test_an_instrument_that_always_answers_oddly_is_read_and_mentioned_once(fault):
    with rig_for("keysight-pna") as rig:
        for _ in range(20):
            rig.simulator.inject(fault)
        rig.read_blocks(5)
        assert rig.simulator.pending_faults
    assert len(rig.draws_delivered()) == 5
    assert rig.codes.count("unusual_reply") == 1


@pytest.mark.parametrize("family", ["keysight-pna", "keysight-xseries", "keysight-u2000x"])
def test_one_fault_on_the_heels_of_another(family):
    quick = [fault for fault in FAULTS if timeout_for(fault) == PATIENCE]
    quick = [fault for fault in quick if fault not in ("reboot", "repeat")]
    rng = np.random.default_rng(7)
    with rig_for(family) as rig:
        for _ in range(12):
            for fault in rng.choice(quick, 2):
                rig.simulator.inject(fault)
            rig.read_until(lambda: not rig.simulator.pending_faults)
            rig.read_blocks()
    assert len(rig.draws_delivered()) >= 12


def test_a_daemon_publishes_each_fault_and_analyses_only_true_samples(monkeypatch):
    analysed, update = [], StirEstimator.update

    def witness(estimator, block):
        analysed.append(block.copy())
        update(estimator, block)

    monkeypatch.setattr(StirEstimator, "update", witness)
    monkeypatch.setattr("stirscope.drivers.visa.repeats._USUAL_QUIET", 0)
    chamber = WitnessedChamber(period=0.5)
    instrument = {"sweep_time": 0.02, "timeout": 0.5}
    with (
        simulate("keysight-pna", chamber) as pna,
        running(pna.resource, instrument=instrument, publish={"result_interval": 0.02}) as daemon,
    ):
        for fault, codes in NOTICES.items():
            daemon.listener.result()
            pna.inject(fault)
            if codes:
                # On a busy machine, a timeout may overtake any fault.
                event = daemon.listener.next(
                    EventMessage, lambda event, codes=codes: event.code in {*codes, "timeout"}
                )
                assert event.message
            wait_until(lambda: not pna.pending_faults)
        samples = daemon.listener.result().samples
        daemon.listener.result(lambda result: result.samples > samples)
    true = np.concatenate([draw.samples for draw in chamber.draws if draw.frequency == CARRIER])
    seen = np.concatenate(analysed)
    # The line feed replaces the lowest byte of one real part, and nothing else may differ.
    wrong = ~np.isin(seen[np.isfinite(seen)], true)
    assert np.count_nonzero(wrong) <= 1 < len(seen) / 1000
