"""Finding a driver and a way to the instrument. Only simulators are connected to."""

import importlib.util
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from stirscope.config import SettingsError
from stirscope.config.instrument import InstrumentSettings
from stirscope.config.stirrer import StirrerSettings
from stirscope.drivers import open_instrument
from stirscope.drivers.registry import choose_driver
from stirscope.drivers.visa.faults import SetupFault
from tests.support.daemons import invoke
from tests.support.instruments import DESCRIPTION, rig_for

SOURCES = (Path(__file__).parents[2] / "docs" / "sources.md").read_text(encoding="utf-8")
MANUAL = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")


def settings(resource="TCPIP::instrument.invalid::5025::SOCKET", **more):
    return InstrumentSettings(**{"resource": resource, "frequency": 1e9, "sample_rate": 1e3} | more)


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """Install the manual's own examples of a driver and a source, beside broken ones."""
    (tmp_path / "acme_driver.py").write_text(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1])
    (tmp_path / "acme_source.py").write_text(re.search(r"```python\n(.*?)```", SOURCES, re.S)[1])
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[stirscope.drivers]\n"
        "a-broken = no_such_module:Driver\n"
        "a-function = os:getcwd\n"
        "digitiser = acme_driver:Digitiser\n"
        "[stirscope.sources]\n"
        "a-broken = no_such_module:Source\n"
        "a-function = builtins:repr\n"
        "detector = acme_source:Detector\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_a_third_party_driver_is_found_by_identity_and_gets_all_the_checks(plugins):
    with rig_for("scpi", scpi=None) as rig:
        for fault in ("overload", "panel-frequency"):
            rig.simulator.inject(fault)
        rig.read_blocks(2)
    assert rig.notices[0].details["driver"] == "digitiser"
    assert rig.codes == ["connected", "overload", "settings_changed", "restored"]
    assert len(rig.draws_delivered()) == 2


@pytest.mark.parametrize(
    ("driver", "words"),
    [("a-broken", "no_such_module"), ("a-function", "not a subclass"), ("pna", "keysight-pna")],
)
def test_a_driver_that_cannot_be_loaded(plugins, driver, words):
    with pytest.raises(SettingsError, match=rf"instrument\.driver: .*{words}"):
        open_instrument(settings(driver=driver))


@pytest.mark.parametrize(
    ("resource", "module", "extra"),
    [
        ("USB::0x0AAD::0x0138::100001::INSTR", "usb", "usb"),
        ("GPIB0::16::INSTR", "gpib_ctypes", "gpib"),
        ("ASRL1::INSTR", "serial", "serial"),
    ],
)
def test_names_the_extra_that_a_bus_needs(resource, module, extra):
    if importlib.util.find_spec(module):
        pytest.skip(f"{module} is installed")
    with pytest.raises(SettingsError, match=re.escape(f'pip install "stirscope[{extra}]"')):
        open_instrument(settings(resource))


@pytest.mark.parametrize(
    "resource", ["TCPIP::", "TCPIP::h::x::SOCKET", "TCPIP::h::70000::SOCKET", "LAN::1", "::"]
)
def test_a_malformed_resource_name(resource):
    with pytest.raises(SettingsError, match=r"instrument\.resource: .*not a VISA resource name"):
        open_instrument(settings(resource))


def test_a_visa_library_that_is_not_there(tmp_path):
    with pytest.raises(SettingsError, match=r"instrument\.visa_library"):
        open_instrument(settings(visa_library=str(tmp_path / "visa.so")))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"resource": "10.0.0.5:5025"}, "TCPIP::10.0.0.5::5025::SOCKET"),
        ({"frequency": []}, "frequency is missing"),
        ({"sample_rate": None}, "sample_rate is missing"),
        ({"setup": ["*IDN?"]}, "not a query"),
        ({"setup": ["*CLS\n*RST"]}, "one line"),
        ({"driver": "scpi"}, "init scpi"),
        ({"driver": "rs-fsw", "scpi": DESCRIPTION}, "no effect"),
        ({"scpi": DESCRIPTION | {"rate_query": "R?"}}, "exactly one"),
        ({"scpi": DESCRIPTION | {"configure": ["F {freq}"]}}, "not a placeholder"),
        ({"scpi": DESCRIPTION | {"configure": []}, "frequency": [1, 2]}, "{frequency}"),
    ],
)
def test_settings_that_cannot_work(change, words):
    with pytest.raises(ValidationError, match=re.escape(words)):
        settings(**change)


def test_a_stirrer_speed_alone_is_no_permission_to_move():
    with pytest.raises(ValidationError, match="rotate = true"):
        StirrerSettings(resource="GPIB::8::INSTR", speed=3)


@pytest.mark.parametrize(
    ("identity", "words"),
    [
        ("Keysight Technologies,N5399Z,1,A", 'driver = "keysight-pna"'),
        ("Agilent Technologies,E4440A,1,A", 'driver = "keysight-xseries-zero-span"'),
        ("Agilent Technologies,U2001A,1,A", 'driver = "keysight-u2000x"'),
        ("Rohde&Schwarz,FSU-26,1,4.71", 'driver = "rs-fsw-zero-span"'),
        ("Rohde&Schwarz,ZVRE,1,3.5", 'driver = "rs-znb"'),
        ("Planar, 304/1, 1, 3.5", 'driver = "copper-mountain"'),
        ("Rohde&Schwarz,ZNH26,1,1.40", "is not supported"),
        ("Keysight Technologies,N9918A,1,A", "is not supported"),
        ("Acme,X1,0,0", "init scpi"),
    ],
)
def test_an_unknown_model_is_told_the_nearest_driver(identity, words):
    with pytest.raises(SetupFault, match=re.escape(words)):
        choose_driver(settings(), identity)


def test_the_manuals_source_from_another_package_passes_check(plugins, tmp_path):
    (path := tmp_path / "a.toml").write_text(re.findall(r"```toml\n(.*?)```", SOURCES, re.S)[-1])
    result = invoke("check", path, "--duration", 0)
    assert result.exit_code == 0, result.output
    assert "Acme detector" in result.stdout


@pytest.mark.parametrize(
    ("source", "words"),
    [("a-broken", "no_such_module"), ("a-function", "lacks the method"), ("x", "zmq, a-broken")],
)
def test_a_source_that_cannot_be_opened(plugins, source, words):
    with pytest.raises(SettingsError, match=rf"instrument\.source: .*{words}"):
        open_instrument(settings("10.0.0.5", source=source))
