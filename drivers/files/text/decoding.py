"""Decodes text files, whatever their encoding and line ends, in pieces of bounded size."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ..reading import MAX_LINE_LENGTH, MAX_LOADED_TEXT, FileError, require_at_most

_CHUNK_CHARACTERS = 1 << 20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive: save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: give it the suffix .h5",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not valid UTF-8 as Windows code page 1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers read the same in every code page, so a wrong guess can only garble a name.
codecs.register_error("stirscope-cp1252", _as_windows_1252)


def read_lines(
    path: Path,
    progress: Callable[[float], None] = lambda fraction: None,
    longest: int = MAX_LINE_LENGTH,
) -> Iterator[list[str]]:
    """Yield the lines of a file, about a megabyte of them at a time."""
    size = path.stat().st_size
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(1024))
        raw.seek(0)
        errors = "stirscope-cp1252" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(raw, encoding, errors) as text:
            while piece := text.read(_CHUNK_CHARACTERS):
                piece += text.readline(longest + 1)
                lines = piece.removesuffix("\n").split("\n")
                require_at_most(max(map(len, lines)), longest, "characters in one line")
                progress(raw.tell() / size)
                yield lines


def first_lines(path: Path) -> list[str]:
    """Return the lines in the first kilobyte of a file, to tell its format by."""
    with path.open("rb") as raw:
        head = raw.read(1024)
    return head.decode(_encoding(head), "replace").splitlines()


def is_text(path: Path) -> bool:
    """Whether a `.mat` file is text, as `save -ascii` writes it."""
    with suppress(FileError):
        lines = first_lines(path)
        return not lines[0].startswith("MATLAB") and "\ufffd" not in "".join(lines)[:-1]
    return False


def all_lines(path: Path, longest: int = MAX_LINE_LENGTH) -> list[str]:
    """Return the lines of a file that has to be parsed whole."""
    require_at_most(path.stat().st_size, MAX_LOADED_TEXT, "bytes")
    return [line for lines in read_lines(path, longest=longest) for line in lines]


def _encoding(head: bytes) -> str:
    """Return the encoding of a file from its first bytes. Raises FileError if it is not text."""
    for mark, cause in _NOT_TEXT.items():
        if head.startswith(mark):
            raise FileError(f"it is {cause}")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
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
