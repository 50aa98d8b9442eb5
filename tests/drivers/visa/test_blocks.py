"""The block reader on its own, against replies that are built here."""

import time
from contextlib import closing

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from stirscope.drivers.visa.blocks import OTHER_ORDER, read_numbers
from stirscope.drivers.visa.faults import Fault
from stirscope.drivers.visa.link import Link
from stirscope.drivers.visa.resource import Resource
from stirscope.simulators.devices.device import Device, DeviceReply
from stirscope.simulators.transport.protocols import Hislip
from stirscope.simulators.transport.server import Server


class Parrot(Device):
    reply = b""

    def execute(self, line):
        return DeviceReply(self.reply)

    def reset(self):
        pass


@pytest.fixture(scope="module")
def read():
    """Yield a function that reads a given reply. It does not wait for more after the end."""
    with closing(Server(Parrot(), Hislip, 0)) as server:
        link = Link(Resource(pyvisa.ResourceManager("@py"), server.resource, 30), lambda: False)
        session, receive = link._session, link._session.receive
        session.receive = lambda *arguments: b"" if session._ended else receive(*arguments)

        def read_reply(reply, dtype, count):
            server.device.reply = reply
            link._buffer.clear()
            return read_numbers(link, "DATA?", dtype, range(count, count + 1))

        with closing(link):
            yield read_reply


def block(payload):
    return b"#6%06d%s\n" % (len(payload), payload)


def readings(seed, count, scale=1.0):
    return (scale * np.random.default_rng(seed).standard_normal(count)).astype(np.float32)


seeds = st.integers(0, 2**32)
dtypes = st.sampled_from(["<f4", ">f4", "<f8", ">f8"])


@given(seeds, st.integers(32, 3000), st.integers(-15, 6), dtypes, st.booleans())
def test_either_byte_order_gives_the_true_numbers(read, seed, count, decade, dtype, swapped):
    truth = readings(seed, count, 10.0**decade)
    sent = truth.astype(dtype).byteswap() if swapped else truth.astype(dtype)
    numbers = read(block(sent.tobytes()), dtype, count)
    assert np.array_equal(numbers.values, truth)
    assert bool(numbers.irregularities) == swapped


@given(seeds, st.integers(0, 3900), st.integers(1, 3), dtypes)
def test_bytes_that_slip_within_a_block_never_pass_unnoticed(read, seed, position, slip, dtype):
    count = 4096 // np.dtype(dtype).itemsize
    payload = readings(seed, count).astype(dtype).tobytes()
    slipped = block(payload[:position] + payload[position + slip :] + bytes(slip))
    try:
        assert read(slipped, dtype, count).irregularities == [OTHER_ORDER]
    except Fault as fault:
        assert "garbled" in str(fault)


def test_a_terminator_is_not_taken_for_the_last_byte(read):
    with pytest.raises(Fault, match="lack a byte"):
        read(b"#3400" + readings(0, 100).astype(">f4").tobytes()[:-1] + b"\n", ">f4", 100)


@given(
    st.binary(min_size=1, max_size=30), st.sampled_from([b"", b"#", b"#(", b"#1", b"#9"]), dtypes
)
def test_rubbish_is_a_fault_and_never_a_crash(read, rubbish, beginning, dtype):
    with pytest.raises(Fault):
        read(beginning + rubbish, dtype, 32)


def test_markers_in_text_become_gaps_and_zero_is_a_reading(read):
    numbers = read(b"+1.5E-003,9.91E37,-9.9E+37, 0,nan\r\n", None, 5)
    np.testing.assert_array_equal(numbers.values, [1.5e-3, np.nan, np.nan, 0, np.nan])
    assert numbers.invalid


@pytest.mark.parametrize("dtype", [None, "<f8"])
@pytest.mark.parametrize("separator", [b",", b"\n", b",\r\n"])
def test_text_inside_a_block(read, dtype, separator):
    text = separator.join([b"+1.50000E-003", b"-2.00000E+000", b"3.25000E-001"])
    assert read(b"#9%09d%s\n" % (len(text), text), dtype, 3).values.tolist() == [1.5e-3, -2, 0.325]


def test_a_long_run_of_blanks_in_a_block_is_quick(read):
    began = time.process_time()
    with pytest.raises(Fault, match="not a list of numbers"):
        read(block(b"1\n2" + b" " * 90_000 + b"3"), None, 3)
    assert time.process_time() - began < 2
