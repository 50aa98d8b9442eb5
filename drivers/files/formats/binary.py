"""Reads runs of binary samples, alone or in a tar archive, in blocks of bounded size."""

import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..reading import (
    MAX_LOADED_TEXT,
    MAX_MEMBERS,
    Array,
    FileError,
    ReadContext,
    parsing,
    require_at_most,
    without_absurd,
)

_BLOCK_SAMPLES = 1 << 20
"""Blocks are large because smaller ones spend much of their time on allocating memory."""


@dataclass(frozen=True)
class Extent:
    """A range of bytes in a file: the whole file, or one member of an archive."""

    path: Path
    offset: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> "Extent":
        return cls(path, 0, path.stat().st_size)

    def load(self) -> bytes:
        require_at_most(self.size, MAX_LOADED_TEXT, "bytes of metadata")
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return file.read(self.size)


@dataclass(frozen=True)
class SampleFormat:
    """The layout of binary samples.

    A frame holds one sample of each channel. A sample is one number, or two if it is complex.
    """

    number: np.dtype[Any]
    is_complex: bool
    channels: int = 1

    @property
    def frame_size(self) -> int:
        """The size of a frame in bytes."""
        return self.number.itemsize * (1 + self.is_complex) * self.channels

    def read(self, path: Path, offset: int, count: int, channel: int) -> Iterator[Array]:
        """Yield `count` samples of one channel in blocks, starting at the byte `offset`.

        The samples are floating point, in single precision where that loses nothing. Unsigned
        complex samples are centred on zero.
        """
        precision = np.result_type(self.number, np.float32).newbyteorder("=")
        frames = _BLOCK_SAMPLES // self.channels
        with path.open("rb", buffering=0) as file:
            file.seek(offset)
            for start in range(0, count, frames):
                raw = np.empty(min(frames, count - start) * self.frame_size, np.uint8)
                if file.readinto(raw.data) != len(raw):
                    raise FileError("it became shorter while it was read")
                numbers = raw.view(self.number).reshape(-1, self.channels, 1 + self.is_complex)
                values = np.ascontiguousarray(numbers[:, channel], precision)
                if self.number.kind == "f":
                    values = without_absurd(values)
                elif self.number.kind == "u" and self.is_complex:
                    values -= 2.0 ** (8 * self.number.itemsize - 1)
                dtype = np.result_type(precision, 1j) if self.is_complex else precision
                yield values.view(dtype)[:, 0]


def choose_channel(channels: int, context: ReadContext) -> int:
    """Return the index of the channel that --column names by its number."""
    wanted = context.options.column
    if channels == 1:
        return 0
    if not (wanted and wanted.isdecimal() and 1 <= int(wanted) <= channels):
        raise FileError(f"it has {channels} channels: choose with --column 1 to {channels}")
    context.signal = f"channel {wanted}"
    return int(wanted) - 1


def archive_members(path: Path) -> dict[str, Extent]:
    """Locate the files in an uncompressed tar archive. Nothing is unpacked."""
    members = {}
    size = path.stat().st_size
    with (
        parsing("an uncompressed tar archive", lambda: "a member is cut short or has a bad header"),
        tarfile.open(path, "r:") as archive,
    ):
        for count, member in enumerate(archive, 1):
            require_at_most(count, MAX_MEMBERS, "members")
            if member.isfile() and not member.issparse():
                present = min(member.size, size - member.offset_data)
                members[member.name] = Extent(path, member.offset_data, present)
    return members
