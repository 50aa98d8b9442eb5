"""Writes blocks as SigMF files that are valid at every moment, even if the process is killed."""

import json
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...clock import Continuity
from ...source import Block, Stream

EXTENSION_VERSION = "1.1.0"
MAX_CAPTURES = 50_000
_DATATYPES = {"<c8": "cf32_le", "<c16": "cf64_le", "<f4": "rf32_le", "<f8": "rf64_le"}
_PAGE = 4096
_CLOSING = b"\n]}\n"


class SigmfWriter:
    """Writes one recording: a folder with a series of numbered SigMF files for each channel."""

    def __init__(self, folder: Path, description: str, rotate_size: float) -> None:
        self._folder = folder
        self._description = description
        self._rotate_size = rotate_size
        self._series: dict[str | None, _Series] = {}
        self._continuity = Continuity()

    def write(self, block: Block, time: float, label: str | None = None) -> None:
        """Append a block that arrived at the Unix time `time`. After an OSError, call `close`.

        A `label` becomes an annotation at the next sample of every channel.
        """
        channel = block.stream.channel
        if channel not in self._series:
            suffix = f"-ch{len(self._series) + 1}" if self._series else ""
            series = _Series(self._folder, suffix, self._description, self._rotate_size)
            self._series[channel] = series
        for series in self._series.values():
            series.label = label or series.label
        self._series[channel].write(self._continuity.checked(block), time)

    def close(self) -> None:
        """Finish the current files. A later block starts a new one, after a gap."""
        self._continuity = Continuity()
        with ExitStack() as stack:
            for series in self._series.values():
                stack.callback(series.close_part)


class _Series:
    """The numbered files of one channel."""

    def __init__(self, folder: Path, suffix: str, description: str, rotate_size: float) -> None:
        self.label: str | None = None
        """The text of an annotation for the next sample."""
        self._folder = folder
        self._suffix = suffix
        self._description = description
        self._rotate_size = rotate_size
        self._parts = 0
        self._part: _Part | None = None

    def write(self, block: Block, time: float) -> None:
        samples, continues = _storable(block.samples), block.continues
        room = int(self._rotate_size // samples.itemsize)
        done = 0
        while done < len(samples):
            part = self._part_for(_layout(samples, block.stream), room)
            piece = samples[done : done + room - part.samples]
            capture = None
            if not (continues and part.samples):
                capture = _capture(block, done, time, continues)
            part.append(piece, capture, self.label)
            done, continues, self.label = done + len(piece), True, None

    def close_part(self) -> None:
        part, self._part = self._part, None
        if part:
            self._parts -= not part.samples
            part.close()

    def _part_for(self, layout: dict[str, Any], room: int) -> "_Part":
        part = self._part
        if part and part.layout == layout and part.samples < room and not part.crowded:
            return part
        self.close_part()
        self._folder.mkdir(parents=True, exist_ok=True)
        stem = self._folder / f"part-{self._parts + 1:04d}{self._suffix}"
        about = {"core:description": self._description, "stirscope:recording": self._folder.name}
        self._part = _Part(stem, layout, about | {"stirscope:part": self._parts + 1})
        self._parts += 1
        return self._part


class _Part:
    """A data file and its metadata.

    The list of captures ends in blank space, and a new capture overwrites some of it. That write
    stays within one page of the file, so a kill cannot leave it half done and it needs no more
    disk space. A capture is written before its samples, so that no reader joins them across a gap.
    """

    def __init__(self, stem: Path, layout: dict[str, Any], about: dict[str, Any]) -> None:
        self.layout = layout
        self.samples = 0
        self._global = layout | about
        self._captures: list[bytes] = []
        self._annotations: list[dict[str, Any]] = []
        self._cursor = self._limit = 0
        self._meta_path = stem.with_suffix(".sigmf-meta")
        self._data_path = stem.with_suffix(".sigmf-data")
        self._data = self._data_path.open("xb", buffering=0)
        self._size = 0

    @property
    def crowded(self) -> bool:
        return len(self._captures) + len(self._annotations) >= MAX_CAPTURES

    def append(
        self, samples: NDArray[Any], capture: dict[str, Any] | None, label: str | None
    ) -> None:
        if label:
            self._annotations.append({"core:sample_start": self.samples, "core:comment": label})
        if capture:
            self._captures.append(_json({"core:sample_start": self.samples} | capture))
        # The first samples precede their metadata, because readers refuse an empty data file.
        if not self.samples:
            self._write(samples)
            self._rewrite_meta()
        else:
            if label or (capture and not self._insert(b",\n" + self._captures[-1])):
                self._rewrite_meta()
            self._write(samples)
        self.samples += len(samples)
        self._size += samples.nbytes

    def close(self) -> None:
        with self._data:
            self._data.truncate(self._size)
        if self.samples:
            self._rewrite_meta(spare=False)
        else:
            self._data_path.unlink()

    def _write(self, samples: NDArray[Any]) -> None:
        rest = samples.view(np.uint8).data
        while rest:
            rest = rest[self._data.write(rest) :]

    def _insert(self, entry: bytes) -> bool:
        left_in_page = -self._cursor % _PAGE
        position = self._cursor + (left_in_page if len(entry) > left_in_page else 0)
        if len(entry) > _PAGE or position + len(entry) > self._limit:
            return False
        with self._meta_path.open("r+b", buffering=0) as meta:
            meta.seek(position)
            meta.write(entry)
        self._cursor = position + len(entry)
        return True

    def _rewrite_meta(self, spare: bool = True) -> None:
        text = b'{"global": %b,\n"annotations": %b,\n"captures": [\n%b' % (
            _json(self._global),
            _json(self._annotations),
            b",\n".join(self._captures),
        )
        blank = max(len(text), 2 * _PAGE) if spare else 0
        draft = self._meta_path.with_suffix(".tmp")
        try:
            draft.write_bytes(text + b" " * blank + _CLOSING)
            draft.replace(self._meta_path)
        finally:
            draft.unlink(missing_ok=True)
        self._cursor, self._limit = len(text), len(text) + blank


def _storable(samples: NDArray[Any]) -> NDArray[Any]:
    dtype = np.result_type(samples.dtype, np.float32).newbyteorder("<")
    return np.ascontiguousarray(samples, dtype)


def _layout(samples: NDArray[Any], stream: Stream) -> dict[str, Any]:
    """Return the global keys that must hold for a whole file."""
    rate = {"core:sample_rate": 1 / stream.step} if stream.axis_unit == "s" else {}
    return {
        "core:datatype": _DATATYPES[samples.dtype.str],
        **rate,
        "core:version": "1.2.0",
        "core:recorder": "stirscope",
        "core:extensions": [{"name": "stirscope", "version": EXTENSION_VERSION, "optional": True}],
        "stirscope:input": stream.input,
        "stirscope:step": stream.step,
        "stirscope:axis_unit": stream.axis_unit,
        **({} if stream.channel is None else {"stirscope:channel": stream.channel}),
    }


def _capture(block: Block, offset: int, time: float, continues: bool) -> dict[str, Any]:
    stream = block.stream
    if stream.axis_unit == "s":
        time -= (len(block.samples) - offset) * stream.step
    capture = {
        "core:datetime": f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%S.%f}Z",
        "core:frequency": stream.frequency,
        "stirscope:setup": stream.setup or None,
        "stirscope:if_bandwidth": stream.if_bandwidth,
        "stirscope:level_unit": stream.level_unit,
        "stirscope:start": None if block.start is None else block.start + offset * stream.step,
        "stirscope:continues": continues or None,
    }
    return {key: value for key, value in capture.items() if value is not None}


def _json(value: object) -> bytes:
    return json.dumps(value, default=float).encode()
