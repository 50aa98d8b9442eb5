"""Reads an array of numbers from an instrument, and checks its framing, length and values."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .faults import LinkFault, SetupFault, excerpt
from .link import Link

OTHER_ORDER = "the other byte order than was asked for"
_MARKERS = (9.89e37, 9.92e37)
"""SCPI writes NaN as 9.91E37 and infinity as 9.9E37."""
_SMALLEST, _LARGEST = 1e-30, 1e12
"""No reading lies outside these, while about half of all byte-swapped numbers do."""
_TEXT_START = b"+-.0123456789 "
_SEPARATOR = re.compile(r"(?:(?<!\s)\s+)?[,\n]\s*")
"""It starts only where a run of blanks does, so a long run is searched once."""
_NUMBERS_AS_TEXT = re.compile(rb"[-+.,\deE\s]{16,}")
_CHARACTERS_PER_NUMBER = 40
_LARGEST_SKIPPED = 2**25
_TERMINATOR_WAIT = 0.1
_PIECE = 2**16
_MOST_IMPLAUSIBLE = 2
"""How many numbers may be neither readings nor markers before the bytes count as misaligned."""


@dataclass
class Numbers:
    """The content of a reply, with NaN for each number that cannot be a reading."""

    values: NDArray[Any]
    invalid: bool = False
    """Whether there is any NaN."""
    irregularities: list[str] = field(default_factory=list)
    """What was unusual about the reply, but did no harm."""


def read_numbers(
    link: Link, query: str, dtype: str | None, counts: range, *, header_optional: bool = False
) -> Numbers:
    """Return the answer to `query`: a number in `counts` of NumPy type `dtype`, or text if None."""
    link.write(query)
    first = link.await_reply()
    irregularities: list[str] = []
    if first == b"#" or (dtype and header_optional and first not in _TEXT_START):
        values, binary = _read_block(link, dtype, counts, irregularities)
    else:
        values, binary = _parse_text(link, link.read_line(_longest_text(counts))), False
    if dtype and not binary:
        irregularities.append("text where binary was asked for")
    if len(values) not in counts:
        raise _wrong_length(link, f"{len(values)} numbers", counts)
    if (invalid := _invalid(values)) is not None and _garbled(values[invalid]):
        swapped = values.byteswap()
        if not binary or (
            (invalid := _invalid(swapped)) is not None and _garbled(swapped[invalid])
        ):
            raise SetupFault("bad_block", f"the reply to {link.last_sent} holds garbled numbers")
        values = swapped
        irregularities.append(OTHER_ORDER)
    if invalid is not None:
        values[invalid] = np.nan
    return Numbers(values, invalid is not None, irregularities)


def _longest_text(counts: range) -> int:
    return _CHARACTERS_PER_NUMBER * 4 * counts[-1]


def _parse_text(link: Link, line: bytes | bytearray) -> NDArray[Any]:
    """Return the numbers in a reply, which are separated by commas or line breaks."""
    try:
        text = line.decode("ascii").strip().rstrip(",")
        if text.startswith("["):  # The LibreVNA puts each point in brackets.
            text = text.replace("[", "").replace("]", "")
        return np.array(_SEPARATOR.split(text) if "\n" in text else text.split(","), float)
    except ValueError:
        message = f"the reply to {link.last_sent} is not a list of numbers: {excerpt(line)}"
        raise LinkFault("bad_block", message) from None


def _read_block(
    link: Link, dtype: str | None, counts: range, irregularities: list[str]
) -> tuple[NDArray[Any], bool]:
    """Return the numbers in a block, and whether they were binary. Anritsu puts text in blocks."""
    size = _read_header(link, irregularities)
    if size is None and dtype is None:
        return _parse_text(link, link.read_line(_longest_text(counts))), False
    if size is None and len(counts) > 1:
        raise LinkFault("bad_block", f"the reply to {link.last_sent} does not state its length")
    number = np.dtype(dtype)
    size = counts[0] * number.itemsize if size is None else size
    if size > max(
        counts[-1] * (number.itemsize if dtype else _CHARACTERS_PER_NUMBER), _LARGEST_SKIPPED
    ):
        raise LinkFault("bad_block", f"the reply to {link.last_sent} announces {size} bytes")
    payload = link.read(size)
    is_text = dtype is None or _NUMBERS_AS_TEXT.fullmatch(payload)
    if not _read_terminator(link):
        if payload.endswith(b"\n") and not is_text:
            raise LinkFault("bad_block", f"the reply to {link.last_sent} seems to lack a byte")
        irregularities.append("no terminator after the block")
    if is_text:
        return _parse_text(link, payload), False
    if size % number.itemsize:
        raise _wrong_length(link, f"{size / number.itemsize} numbers", counts)
    return np.frombuffer(payload, number).astype(number.newbyteorder("="), copy=False), True


def _read_header(link: Link, irregularities: list[str]) -> int | None:
    """Return the payload's size in bytes, or None if the reply does not state it."""
    if link.await_reply() != b"#":
        return None
    kind = bytes(link.read(2)[1:])
    if kind == b"0":
        irregularities.append("a #0 header")
        return None
    if kind == b"(":
        irregularities.append("a #(n) header")
        digits = link.read_line(20, ends=b")")
    else:
        digits = link.read(int(kind)) if kind.isdigit() else bytearray()
    if not digits.isdigit() or len(digits) > 20:
        raise LinkFault("bad_block", f"the reply to {link.last_sent} has a broken header")
    return int(digits)


def _read_terminator(link: Link) -> bool:
    if link.peek(_TERMINATOR_WAIT) == b"\r":
        link.read(1)
    if not link.peek(_TERMINATOR_WAIT / 10):
        return False
    if link.read(1) != b"\n":
        raise LinkFault("bad_block", f"the reply to {link.last_sent} runs on past its end")
    return True


def _wrong_length(link: Link, found: str, counts: range) -> SetupFault:
    expected = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    return SetupFault("bad_block", f"the reply to {link.last_sent} holds {found}, not {expected}")


def _invalid(values: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Return a mask of the numbers that cannot be readings, or None if there are none."""
    with np.errstate(invalid="ignore"):
        # In pieces that stay in the processor's cache.
        sizes = (np.abs(values[start : start + _PIECE]) for start in range(0, len(values), _PIECE))
        if all(size.min() >= _SMALLEST and size.max() <= _LARGEST for size in sizes):
            return None
        size = np.abs(values)
        mask: NDArray[np.bool_] = ~((size >= _SMALLEST) & (size <= _LARGEST) | (size == 0))
    return mask if mask.any() else None


def _garbled(invalid: NDArray[Any]) -> bool:
    """Return whether too many of these invalid numbers are not SCPI's NaN or infinity."""
    with np.errstate(invalid="ignore"):
        size = np.abs(invalid)
        marked = (size > _MARKERS[0]) & (size < _MARKERS[1]) | ~np.isfinite(size)
    return bool(np.count_nonzero(~marked) > _MOST_IMPLAUSIBLE)
