"""Decodes text files, whatever their encoding and line ends, in pieces of bounded size."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ....config.units import parse_quantity
from ..reading import MAX_LINE_LENGTH, MAX_LOADED_TEXT, FileError, positive, require_at_most
from .cells import tidy

_PIECE = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive: save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save the samples as .npy, .mat or CSV",
}
_CARRIER = re.compile(
    r"^\W*(?:ch1_)?(?:cw[ _]?freq|cent(?:er|re)[ _]?freq|carrier(?:[ _]?freq)?|freq)(?:uency)?"
)
_RATE = re.compile(r"^\W*(?:ch1_)?(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|clock|fs)")
_STEP = re.compile(
    r"\W*(?:dt|time[ _]?step|sampl(?:e|ing)[ _]?(?:interval|period))[\s\":;,=]+"
    r"(\d[\d.]*(?:e[-+]?\d+)?)[\s\";,]*([munμ]?s|)[\s\";,]*$"
)
_STATED = re.compile(
    r"[ _]?[\[(]?(?P<before>[kmg]?hz)?[\])]?[\s\":;,=]+(?P<number>\d[\d.]*(?:,\d+)?(?:e[-+]?\d+)?)"
    r"[\s\";,]*(?P<after>[kmg]?(?:hz|sa?/s))?[\s\";,]*$"
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers read the same in every code page, so a wrong guess can only garble a name.
codecs.register_error("stirscope-cp1252", _as_windows_1252)


def read_lines(
    path: Path, progress: Callable[[float], None] = lambda fraction: None
) -> Iterator[list[str]]:
    """Yield the lines of a file, about a megabyte of them at a time."""
    size = path.stat().st_size
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(1024))
        raw.seek(0)
        errors = "stirscope-cp1252" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(raw, encoding, errors) as text:
            while piece := text.read(_PIECE):
                piece += text.readline(MAX_LINE_LENGTH + 1)
                lines = piece.removesuffix("\n").split("\n")
                require_at_most(max(map(len, lines)), MAX_LINE_LENGTH, "characters in one line")
                progress(raw.tell() / size)
                yield lines


def all_lines(path: Path) -> list[str]:
    """Return the lines of a file that has to be parsed whole."""
    require_at_most(path.stat().st_size, MAX_LOADED_TEXT, "bytes")
    return [line for lines in read_lines(path) for line in lines]


def stated_carrier(lines: Iterable[str]) -> float | None:
    """Return the carrier in Hz from a line such as `!CW Freq: 2450000000 Hz`."""
    return _stated(_CARRIER, lines)


def named_carrier(name: str) -> float | None:
    """Return the carrier in Hz from a column's name such as `S21 at 2.45 GHz`."""
    found = re.search(r"(?<![\d.,])(\d+(?:\.\d+)?)[ _]?([mg])hz", name.lower())
    return positive(float(found[1]) * {"m": 1e6, "g": 1e9}[found[2]]) if found else None


def stated_rate(lines: list[str]) -> float | None:
    """Return the sample rate in Hz from a line such as `Ch1_Clock[Hz];3,2E+007` or `dt = 1 ms`."""
    for line in lines:
        if found := _STEP.match(tidy(line[:200]).lower()):
            with suppress(ValueError, ZeroDivisionError):
                return positive(1 / parse_quantity(found[1] + found[2].replace("μ", "u"), "s"))
    return _stated(_RATE, lines)


def _stated(key: re.Pattern[str], lines: Iterable[str]) -> float | None:
    for line in lines:
        line = line[:200].lower()
        if not (found := key.match(line)) or not (value := _STATED.match(line, found.end())):
            continue
        unit = (value["after"] or value["before"] or "").replace("mhz", "MHz")
        # A comma before three digits may be either kind of mark.
        if not re.search(r",\d{3}$", value["number"]):
            try:
                return positive(parse_quantity(value["number"].replace(",", ".") + unit, "Hz"))
            except ValueError:
                continue
    return None


def _encoding(head: bytes) -> str:
    for mark, cause in _NOT_TEXT.items():
        if head.startswith(mark):
            raise FileError(f"it is {cause}")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in head and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) <= len(head) / 50:
        return "utf-8-sig"
    for encoding in ("utf-16-le", "utf-16-be"):
        if len(re.findall(r"[ -~\s]", head.decode(encoding, "replace"))) > 0.45 * len(head):
            return encoding
    raise FileError(
        "it is binary data in no format that stirscope knows. "
        "Raw IQ samples need a .sigmf-meta file that describes them"
    )
