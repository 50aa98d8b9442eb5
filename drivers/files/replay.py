"""A recording that stands in for an instrument."""

import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..source import Block, Notice, Source
from .formats.sigmf import SUFFIXES, read_sigmf
from .reading import FileError, Reading

_PACE_SECONDS = 0.05


def is_recording(resource: str) -> bool:
    """Whether an instrument's resource name is the path of a recording."""
    return resource.lower().endswith(SUFFIXES) or ("::" not in resource and Path(resource).is_dir())


def open_recording(path: Path | str, realtime: bool = True) -> Source:
    """Open a SigMF file, or the folder of a recording, for replay. Raises FileError."""
    path = Path(path)
    try:
        parts = sorted(path.glob("*.sigmf-meta"), key=lambda part: (len(part.name), part.name))
        parts = parts if path.is_dir() else [path]
        if next(read_sigmf(parts, Reading()), None) is None:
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
        blocks = read_sigmf(self._parts, Reading())
        try:
            for block in _paced(blocks, stop) if self._realtime else blocks:
                if stop.is_set():
                    return
                yield block
        except (FileError, OSError) as error:
            yield Notice("replay_failed", f"Cannot replay {self._path}: {error}.", "error")
        else:
            yield Notice("replay_ended", f"The recording {self._path} has ended.", "info")

    def tune(self, frequency: float) -> None:
        raise ValueError("A recording cannot be tuned.")


def _paced(blocks: Iterator[Block], stop: threading.Event) -> Iterator[Block]:
    """Yield samples when an instrument would have, pausing for each gap."""
    due = time.monotonic()
    end = None
    for block in blocks:
        if block.stream.axis_unit != "s":
            yield block
            continue
        step = block.stream.step
        if block.start is not None and end is not None:
            due += max(block.start - end, 0)
        end = None if block.start is None else block.start + len(block.samples) * step
        size = max(round(_PACE_SECONDS / step), 1)
        for first in range(0, len(block.samples), size):
            samples = block.samples[first : first + size]
            due += len(samples) * step
            stop.wait(min(max(due - time.monotonic(), 0), threading.TIMEOUT_MAX))
            start = None if block.start is None else block.start + first * step
            yield replace(
                block, samples=samples, continues=block.continues or first > 0, start=start
            )
