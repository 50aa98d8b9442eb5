"""Reads R&S iq.tar archives, which hold an XML description and binary samples."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from ...source import Block
from ..reading import MAX_COLUMNS, FileError, ReadContext, parsing, positive, require_at_most
from .binary import SampleFormat, archive_members, choose_channel
from .conversions import unnamed_power

_NUMBERS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iqtar(path: Path, context: ReadContext) -> Iterator[Block]:
    """Yield the samples of one channel: a field in volts, or linear power if they are real."""
    members = {PurePosixPath(name).name: data for name, data in archive_members(path).items()}
    descriptions = [name for name in members if name.lower().endswith(".xml")]
    if not descriptions:
        raise FileError("it is a tar archive, but has no XML description as an iq.tar does")
    with parsing("an R&S iq.tar file"):
        root = ElementTree.fromstring(members[descriptions[0]].load())
        form = _text(root, "Format").lower()
        number = _NUMBERS.get(_text(root, "DataType").lower())
        if number is None or form not in ("complex", "polar", "real"):
            raise ValueError(f"{form} {_text(root, 'DataType')} is not a known sample format")
        data = members.get(_text(root, "DataFilename"))
        if data is None:
            raise ValueError(f"{_text(root, 'DataFilename')} is not in the archive")
        stated = int(_text(root, "Samples"))
        scale = float(_text(root, "ScalingFactor", "1"))
        channels = max(int(_text(root, "NumberOfChannels", "1")), 1)
        rate = positive(float(_text(root, "Clock", "0")))
        carrier = positive(float(_text(root, "CenterFrequency", "0")))
    require_at_most(channels, MAX_COLUMNS, "channels")
    layout = SampleFormat(np.dtype(number), form != "real", channels)
    count = min(stated, data.size // layout.frame_size)
    if count < stated:
        context.warnings["truncated"] = f"The file holds {count} of its stated {stated} samples."
    stream = context.stream("power" if form == "real" else "field", rate, carrier)
    stream = stream if form == "real" else replace(stream, level_unit="dBV")
    done = 0
    for values in layout.read(path, data.offset, count, choose_channel(channels, context)):
        if form == "polar":
            samples = scale * values.real * np.exp(1j * values.imag)
        elif form == "real":
            samples = unnamed_power(scale * values, context)
        else:
            samples = values if scale == 1 else scale * values
        yield Block(samples, stream, continues=done > 0)
        done += len(samples)
        context.progress(done / count)


def _text(root: ElementTree.Element, tag: str, default: str | None = None) -> str:
    text = (root.findtext(f".//{{*}}{tag}") or "").strip() or default
    if text is None:
        raise ValueError(f"its description has no {tag}")
    return text
