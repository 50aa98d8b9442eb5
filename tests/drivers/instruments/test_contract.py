"""What every driver promises, checked against the samples that the chamber really gave."""

import re
from dataclasses import replace

import numpy as np
import pytest

from stirscope.drivers.registry import BUILT_IN
from stirscope.simulators.simulation import INSTRUMENTS
from tests.support.instruments import (
    CARRIER,
    FAMILIES,
    OTHER_MODELS,
    Family,
    rig_for,
    user_settings,
)

every_family = pytest.mark.parametrize("family", FAMILIES, ids=str)
MODELS = [*FAMILIES, *map(Family, OTHER_MODELS)]
REFUSALS = {"anritsu": "Data out of range", "librevna": "command error"}
DESTRUCTIVE = re.compile(r"\*RST|PRES|DEL:ALL|CORR:(?!STAT)|SOUR1?:POW |OUTP ", re.IGNORECASE)


def test_every_driver_has_a_simulator_and_a_place_in_this_suite():
    assert (
        set(BUILT_IN)
        == set(INSTRUMENTS) - set(OTHER_MODELS)
        == {family.driver for family in FAMILIES}
    )
    streaming = {name for name, driver in BUILT_IN.items() if driver.gap_free}
    assert streaming == {family.driver for family in FAMILIES if family.gap_free}


@every_family
@pytest.mark.parametrize("transport", ["socket", "hislip", "vxi11"])
def test_is_found_by_identity_and_delivers_the_true_samples(family, transport):
    with rig_for(replace(family, transport=transport)) as rig:
        block = rig.read_blocks(3)
        values, stream = rig.device.values, block.stream
        is_network_analyser = hasattr(rig.device, "ports")
        zero_span = "zero-span" in family.driver
        filter_width = (
            values["bandwidth"] if is_network_analyser else values["rbw"] if zero_span else None
        )
        assert stream.if_bandwidth == filter_width
        in_volts = family.driver in ("rs-fsw", "keysight-xseries")
        assert stream.level_unit == (
            "dBV" if in_volts else "dBW" if rig.device.measures_power else None
        )
        assert (block.stream.input == "power") == rig.device.measures_power
    assert len(rig.draws_delivered()) >= 3
    assert np.isfinite(block.samples).all()
    assert np.iscomplexobj(block.samples) == (block.stream.input == "field")
    assert block.continues == family.gap_free
    connected = [notice for notice in rig.notices if notice.code == "connected"][-1]
    assert connected.details == {"identity": rig.device.identity, "driver": family.driver}
    assert {notice.level for notice in rig.notices} == {"info"}


@pytest.mark.parametrize("family", MODELS, ids=str)
def test_measures_rightly_from_an_untidy_state_and_leaves_it_as_it_was(family):
    with rig_for(family) as rig:
        rig.simulator.leave_untidy()
        if family.driver == "keysight-pna" and family.gap_free:
            rig.device.values["traces"]["Back"] = "S41"  # The FIFO cannot drive a second port.
        before = user_settings(rig.device)
        rig.read_blocks(2)
        rig.finish()
        assert user_settings(rig.device) == before
        assert not rig.device.errors
        assert not any(map(DESTRUCTIVE.search, rig.device.received))
    assert len(rig.draws_delivered()) == 2
    driver = [notice for notice in rig.notices if notice.code == "connected"][-1].details["driver"]
    assert driver == OTHER_MODELS.get(family.driver, family.driver)
    assert {notice.level for notice in rig.notices} == {"info"}


@every_family
@pytest.mark.parametrize("rate", [30.0, 7777.0, 3e9])
def test_the_step_is_the_instruments_own_whatever_was_asked(family, rate):
    sweep_time = max(100 / rate, 1e-5)
    if family.driver == "scpi":
        rate = min(rate, 7e5)
    with rig_for(family, sample_rate=rate, sweep_time=sweep_time) as rig:
        block = rig.read_blocks()
    true_step = rig.draws_delivered()[0].step
    assert block.stream.step == pytest.approx(true_step, rel=rig.step_error)
    assert ("sample_rate" in rig.codes) == (abs(1 / true_step / rate - 1) > 0.05)


@every_family
@pytest.mark.parametrize("way_out", ["finish", "abandon"])
def test_puts_the_users_settings_back(family, way_out):
    with rig_for(family) as rig:
        chosen = {"frequency": 1.234e9, "correction": True, "power": -17.0, "averaging": True}
        rig.device.values |= {key: chosen[key] for key in chosen.keys() & rig.device.values.keys()}
        before = user_settings(rig.device)
        rig.read_blocks(2)
        assert rig.device.values["frequency"] == CARRIER
        assert rig.device.values.get("power") == before.get("power")
        getattr(rig, way_out)()
        assert user_settings(rig.device) == before
        assert not rig.device.errors
        assert not any(map(DESTRUCTIVE.search, rig.device.received))
    assert ("restored" in rig.codes) == (way_out == "finish")


@every_family
def test_a_lost_link_does_not_make_our_settings_the_users(family):
    with rig_for(family) as rig:
        before = user_settings(rig.device)
        rig.read_blocks()
        rig.simulator.inject("close")
        rig.read_blocks()
        rig.finish()
        assert rig.codes.count("connected") == 2 + ("driver_changed" in rig.codes)
        assert user_settings(rig.device) == before


@every_family
def test_a_refused_setting_is_reported_in_the_instruments_words(family):
    with rig_for(family, frequency="900 GHz") as rig:
        notice = rig.notice("setup_failed")
    assert REFUSALS.get(family.driver, '-222,"Data out of range"') in notice.message
    assert "900000000000" in notice.message
    assert notice.level == "error"
    assert not rig.blocks


@every_family
def test_dwells_on_each_frequency_in_turn_and_never_mixes_them(family):
    carriers = [1e9, 2e9, 3e9]
    with rig_for(family, frequency=carriers, dwell=0.03) as rig:
        visits = []
        while len(visits) < 5:
            frequency = rig.read_blocks().stream.frequency
            visits += [frequency] * (visits[-1:] != [frequency])
    assert visits == (2 * carriers)[:5]
    assert len({block.stream for block in rig.blocks}) == 3
    assert len(rig.draws_delivered()) == len(rig.blocks)


@every_family
def test_tunes_when_asked_and_stays_put_when_it_cannot(family):
    with rig_for(family) as rig:
        rig.read_blocks()
        rig.source.tune(3e9)
        assert rig.read_blocks().stream.frequency == 3e9
        assert rig.notice("tuned").details == {"frequency": 3e9}
        rig.source.tune(9e11)
        assert REFUSALS.get(family.driver, "Data out of range") in rig.notice("tune_failed").message
        assert rig.read_blocks().stream.frequency == 3e9
    assert len(rig.draws_delivered()) == 3


@every_family
def test_keeps_real_time_and_tells_the_gaps(family):
    with rig_for(family, realtime=True) as rig:
        rig.read_blocks(3)
    draws = rig.draws_delivered()
    if family.gap_free:
        assert rig.blocks[1].continues or "instrument_overrun" in rig.codes
        return
    length = len(draws[0].samples) * draws[0].step
    assert draws[1].start - draws[0].start > length
    # Each start is read from the clock before its trigger, and after the last sweep's end.
    assert rig.blocks[1].start - rig.blocks[0].start > length
    assert length < rig.blocks[2].start - rig.blocks[1].start < draws[2].start - draws[0].start
