import pytest
from hypothesis import given
from hypothesis import strategies as st

from stirscope.config.address import Address
from stirscope.config.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2.45 GHz", "Hz", 2_450_000_000),
        ("2450MHz", "Hz", 2_450_000_000),
        (" 2.45\N{NARROW NO-BREAK SPACE}ghz ", "Hz", 2_450_000_000),
        ("2.45e9", "Hz", 2_450_000_000),
        (2.45e9, "Hz", 2_450_000_000),
        ("10 kS/s", "Hz", 10_000),
        ("10 KHz", "Hz", 10_000),
        ("500 mHz", "Hz", 0.5),
        ("100 \N{MICRO SIGN}s", "s", 1e-4),
        ("1.5 min", "s", 90),
        ("90 days", "s", 7_776_000),
        ("\N{MINUS SIGN}10 dBm", "dBm", -10),
        ("2 MiB", "B", 2_097_152),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2,45 GHz", "decimal point"),
        ("10 mhz", "mHz or MHz"),
        ("10 s", "use Hz"),
        ("fast", "2.45 GHz"),
        ("nan", "not a quantity"),
        (float("inf"), "not a quantity"),
        ("1e999", "too large"),
        (True, "not a quantity"),
    ],
)
def test_an_unclear_frequency_is_refused_with_the_fix(text, words):
    with pytest.raises(ValueError, match=words):
        parse_quantity(text, "Hz")


@given(st.integers(1, 10**12))
def test_a_frequency_is_the_same_float_under_every_prefix(hertz):
    for prefix, digits in {"k": 3, "M": 6, "G": 9}.items():
        whole, rest = divmod(hertz, 10**digits)
        assert parse_quantity(f"{whole}.{rest:0{digits}d} {prefix}Hz", "Hz") == hertz


@pytest.mark.parametrize(
    ("text", "normal", "loopback"),
    [
        ("localhost:5556", "tcp://127.0.0.1:5556", True),
        ("TCP://[::1]:0", "tcp://[::1]:*", True),
        ("tcp://*:5556", "tcp://*:5556", False),
        ("tcp://0.0.0.0:5556", "tcp://0.0.0.0:5556", False),
        ("tcp://127.0.0.1.example:1", "tcp://127.0.0.1.example:1", False),
    ],
)
def test_addresses(text, normal, loopback):
    address = Address.parse(text)
    assert (str(address), address.is_loopback) == (normal, loopback)


@pytest.mark.parametrize("text", ["5556", "tcp://host", "http://host:80", "host:65536", ""])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(ValueError, match="is not an address"):
        Address.parse(text)
