"""The faults that a simulated instrument can show, and how each spoils a data reply."""

from typing import Any, cast, get_args

import numpy as np
from numpy.typing import NDArray

from .device import Delivery, DeviceReply

FAULTS = {
    "line-feed": "a line feed inside the binary block",
    "no-terminator": "no line feed after the block",
    "indefinite-header": "a #0 header",
    "bracket-header": "a #(n) header",
    "short-block": "fewer samples than were asked for",
    "long-block": "more samples than were asked for",
    "truncated-block": "fewer bytes than the header announces",
    "padded-block": "more bytes than the header announces",
    "absurd-size": "a header that announces a gigabyte",
    "ascii": "text where binary was asked for",
    "byte-order": "the other byte order",
    "late": "a reply that only comes as the answer to the next query",
    "drip": "a reply that drips in for ever",
    "silence": "no reply",
    "close": "the connection closed in mid-block",
    "reset": "the connection reset in mid-block",
    "reboot": "the instrument restarts and forgets its settings",
    "preset": "the instrument forgets its settings while the link stays up",
    "not-a-number": "9.91E37 among the samples",
    "infinity": "9.9E37 and true infinities among the samples",
    "overload": "clipped samples, with the family's overload indication",
    "repeat": "the previous sweep again",
    "panel-frequency": "someone changes the frequency at the front panel",
    "panel-sweep-type": "someone changes the kind of measurement",
    "panel-points": "someone changes the number of points",
}
"""Each fault's name, and what it does to one data reply."""


def spoil_numbers(numbers: NDArray[Any], fault: str | None, longest: int) -> NDArray[Any]:
    """Return a reply's numbers as the fault changes them. A valid reply has at most `longest`."""
    half = len(numbers) // 4 * 2
    match fault:
        case "short-block":
            return numbers[:half]
        case "long-block":
            return np.resize(numbers, max(longest, len(numbers)) + half)
        case "overload":
            limit = np.median(np.abs(numbers))
            return np.asarray(np.clip(numbers, -limit, limit))
        case "not-a-number" | "infinity":
            numbers = numbers.copy()
            marks = [9.91e37] * 4 if fault == "not-a-number" else [9.9e37, -9.9e37, np.inf, -np.inf]
            numbers[half : half + 4] = marks[: len(numbers) - half]
    return numbers


def encode(numbers: NDArray[Any], dtype: str | None, header: str, fault: str | None) -> DeviceReply:
    """Return a data reply: text if `dtype` is None, else a block.

    `header` is "shortest", "padded" (six digits), "fixed" (nine digits, before text too) or "none".
    """
    payload: bytes | memoryview
    if dtype is None or fault == "ascii":
        head, payload = b"", ",".join(f"{number:+.8E}" for number in numbers.tolist()).encode()
        if header == "fixed":
            head = _block_header(len(payload), header, fault)
    else:
        binary = np.ascontiguousarray(numbers, dtype)
        if fault == "line-feed":
            binary = binary.copy()
            binary.view(np.uint8)[0 if dtype[0] == "<" else binary.itemsize - 1] = ord("\n")
        payload = (binary.byteswap() if fault == "byte-order" else binary).data.cast("B")
        head = _block_header(len(payload), header, fault)
    return frame(head, payload, fault)


def frame(head: bytes, payload: bytes | memoryview, fault: str | None) -> DeviceReply:
    """Return a reply with its terminator, as a fault of its length or of the link leaves it."""
    if fault == "truncated-block":
        payload = payload[: len(payload) // 2 + 1]
    if fault == "padded-block":
        payload = bytes(payload) + bytes(payload[:21]).replace(b"\n", b"\0")
    end = b"" if fault == "no-terminator" else b"\n"
    delivery = cast(Delivery, fault if fault in get_args(Delivery) else "whole")
    return DeviceReply(b"".join([head, payload, end]), delivery)


def _block_header(size: int, style: str, fault: str | None) -> bytes:
    match fault:
        case "indefinite-header":
            return b"#0"
        case "bracket-header":
            return b"#(%d)" % size
        case "absurd-size":
            return b"#9999999992"
    digits = {"padded": b"%06d", "fixed": b"%09d"}.get(style, b"%d") % size
    return b"" if style == "none" else b"#%d%s" % (len(digits), digits)
