"""Reads R&S iq.tar archives, which hold an XML description and binary samples."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from ...source import Block
from ..reading import (
    LARGEST,
    MAX_COLUMNS,
    DamageError,
    FileError,
    ReadContext,
    expecting,
    listing,
    positive,
    require_at_most,
    without_absurd,
)
from .binary import SampleFormat, archive_members, choose_channel
from .conversions import unnamed_power
from .values import parse_count, parse_number

_NUMBERS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iqtar(path: Path, context: ReadContext) -> Iterator[Block]:
    """Yield the samples of one channel: a field in volts, or linear power if they are real."""
    members = {PurePosixPath(name).name: data for name, data in archive_members(path).items()}
    descriptions = [name for name in members if name.lower().endswith(".xml")]
    if not descriptions:
        raise FileError("it is a tar archive, but has no XML description as an iq.tar does")
    with expecting("an R&S iq.tar file"):
        root = _parse(members[descriptions[0]].load())
        form = _text(root, "Format").lower()
        number = _NUMBERS.get(_text(root, "DataType").lower())
        if number is None or form not in ("complex", "polar", "real"):
            stated_format = f"{form} {_text(root, 'DataType')}"
            raise DamageError(f"{listing([stated_format])} is not a known sample format")
        data = members.get(_text(root, "DataFilename"))
        if data is None:
            raise DamageError(f"{listing([_text(root, 'DataFilename')])} is not in the archive")
        stated = parse_count(_text(root, "Samples"), "Samples")
        channels = max(parse_count(_text(root, "NumberOfChannels", "1"), "NumberOfChannels"), 1)
        scale, rate, carrier = (
            parse_number(_text(root, tag, default), tag)
            for tag, default in (("ScalingFactor", "1"), ("Clock", "0"), ("CenterFrequency", "0"))
        )
        if not abs(scale) < LARGEST:
            raise DamageError(f"its ScalingFactor of {scale:g} is not possible")
    require_at_most(channels, MAX_COLUMNS, "channels")
    layout = SampleFormat(np.dtype(number), form != "real", channels)
    count = min(stated, data.size // layout.frame_size)
    if count < stated:
        context.warnings["truncated"] = f"The file holds {count} of its stated {stated} samples."
    stream = context.stream(
        "power" if form == "real" else "field", positive(rate), positive(carrier)
    )
    stream = stream if form == "real" else replace(stream, level_unit="dBV")
    done = 0
    for values in layout.read(path, data.offset, count, choose_channel(channels, context)):
        samples = values.real * np.exp(1j * values.imag) if form == "polar" else values
        if scale != 1:
            with np.errstate(all="ignore"):
                samples = without_absurd(scale * samples)
        if form == "real":
            samples = unnamed_power(samples, context)
        yield Block(samples, stream, continues=done > 0)
        done += len(samples)
        context.progress(done / count)


def _parse(xml: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise DamageError(f"its description is not XML: {error}") from None
    except (LookupError, ValueError):
        raise DamageError("its description states an encoding that cannot be read") from None


def _text(root: ElementTree.Element, tag: str, default: str | None = None) -> str:
    text = (root.findtext(f".//{{*}}{tag}") or "").strip() or default
    if text is None:
        raise DamageError(f"its description has no {tag}")
    return text
