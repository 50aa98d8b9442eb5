"""A recording that stands in for an instrument."""

import heapq
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..clock import SampleClock
from ..source import Block, Notice, Source, split_block
from .formats.sigmf import SUFFIXES, open_sigmf, read_sigmf
from .reading import FileError, ReadContext

_PIECE_SECONDS = 0.05


def is_recording(resource: str) -> bool:
    """Whether an instrument's resource name is the path of a recording."""
    return resource.lower().endswith(SUFFIXES) or ("::" not in resource and Path(resource).is_dir())


def open_recording(path: Path | str, realtime: bool = True) -> Source:
    """Open a SigMF file, or the folder of a recording, for replay. Raises FileError."""
    path = Path(path)
    try:
        parts = sorted(path.glob("*.sigmf-meta"), key=lambda part: (len(part.name), part.name))
        parts = parts if path.is_dir() else [path]
        if next(read_sigmf(parts, ReadContext()), None) is None:
            raise FileError("it holds no SigMF samples")
    except (FileError, OSError) as error:
        raise FileError(f"cannot replay {path}: {error}") from error
    return _Replay(path, parts, realtime)


class _Replay:
    def __init__(self, path: Path, parts: list[Path], realtime: bool) -> None:
        self._path = path
        self._parts = parts
        self._realtime = realtime

    def read(self, stop: threading.Event) -> Iterator[Block | Notice]:
        details = {"identity": f"Recording {self._path.name}", "driver": "sigmf"}
        yield Notice("connected", f"Replaying {self._path}.", "info", details=details)
        began = time.monotonic()
        try:
            channels = map(_timed_pieces, _by_channel(self._parts))
            for due, block in heapq.merge(*channels, key=lambda piece: piece[0]):
                if self._realtime:
                    stop.wait(min(max(began + due - time.monotonic(), 0), threading.TIMEOUT_MAX))
                if stop.is_set():
                    return
                yield block
        except (FileError, OSError) as error:
            yield Notice("replay_failed", f"Cannot replay {self._path}: {error}.", "error")
        else:
            yield Notice("replay_ended", f"The recording {self._path} has ended.", "info")

    def tune(self, frequency: float) -> None:
        raise ValueError("A recording cannot be tuned.")


def _by_channel(parts: list[Path]) -> list[list[Path]]:
    """Group a recording's files by channel, and keep their order."""
    groups: dict[str | None, list[Path]] = {}
    channel = None
    for part in parts:
        # A damaged file stays behind the one before it, so the replay runs up to the damage.
        with suppress(FileError, OSError):
            channel = open_sigmf(part).channel
        groups.setdefault(channel, []).append(part)
    return list(groups.values())


def _timed_pieces(parts: list[Path]) -> Iterator[tuple[float, Block]]:
    """Yield one channel in short blocks, each with the second at which it was complete.

    Results follow blocks, so the blocks are cut in the same way at every speed of replay.
    Samples that have no time axis take no time.
    """
    clock, due = SampleClock(), 0.0
    for block in read_sigmf(parts, ReadContext()):
        if block.stream.axis_unit != "s":
            yield due, block
            continue
        for piece in split_block(block, max(round(_PIECE_SECONDS / block.stream.step), 1)):
            due = clock.place(piece).end
            yield due, piece
