"""Each fault: no wrong sample gets through, a notice says what happened, and samples resume."""

import numpy as np
import pytest

from stirscope.simulators import FAULTS
from tests.support.instruments import CARRIER, FAMILIES, PATIENCE, Family, rig_for

SHORT_TIMEOUT = 0.1
LOST = {"link_lost", "timeout"}
READ_ANYWAY = {"unusual_reply"}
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
    "byte-order": READ_ANYWAY,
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


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("family", [*FAMILIES, Family("rs-fsw", "vxi11")], ids=str)
def test_survives(family, fault):
    with rig_for(family, timeout=timeout_for(fault)) as rig:
        suffer(rig, fault)
        codes = set(rig.codes)
    assert len(rig.draws_delivered()) >= 3
    assert codes & NOTICES[fault] if NOTICES[fault] else not codes
    assert len({block.stream for block in rig.blocks}) == 1
    assert np.isfinite(rig.blocks[-1].samples).all()
