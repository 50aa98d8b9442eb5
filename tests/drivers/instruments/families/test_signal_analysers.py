"""I/Q capture and zero span on the signal analysers."""

import pytest

from tests.support.instruments import rig_for, user_settings

every_maker = pytest.mark.parametrize("family", ["rs-fsw", "keysight-xseries"])


@every_maker
def test_a_named_iq_driver_is_not_replaced_but_names_the_one_to_try(family):
    with rig_for(f"{family}-zero-span", driver=family) as rig:
        assert f'driver = "{family}-zero-span"' in rig.notice("setup_failed").message
    assert not rig.blocks


@every_maker
def test_zero_span_on_an_analyser_that_was_left_in_its_iq_mode(family):
    settings = {"if_bandwidth": "100 kHz", "reference_level": "-20 dBm"}
    with rig_for(family, driver=f"{family}-zero-span", **settings) as rig:
        rig.device.values |= {"iq": True} if family == "rs-fsw" else {"mode": "BASIC"}
        before = user_settings(rig.device)
        assert rig.read_blocks().stream.setup == "IF bandwidth 100000 Hz, reference level -20 dBm"
        assert rig.device.values["vbw"] == 1e6
        rig.finish()
        assert user_settings(rig.device) == before
    assert rig.draws_delivered()


@every_maker
def test_a_peak_detector_that_cannot_be_changed_lets_nothing_through(family):
    with rig_for(f"{family}-zero-span") as rig:
        changing = rig.device.changing
        rig.device.changing = lambda key, new: "POS" if key == "detector" else changing(key, new)
        assert "SAMP, and keeps 'POS'" in rig.notice("setup_failed").message
    assert not rig.blocks


def test_an_fsw_channel_that_a_killed_run_left_is_used_and_removed():
    with rig_for("rs-fsw") as rig:
        rig.device.lack("TRAC:IQ")
        rig.device.values["channels"].add("'stirscope'")
        rig.read_blocks()
        rig.finish()
        assert not rig.device.values["channels"]
    assert rig.codes == ["connected", "restored"]
