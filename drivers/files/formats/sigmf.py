"""Reads SigMF files. For our own recordings, it restores the gaps and settings exactly."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...source import Block, Stream
from ..reading import (
    LARGEST,
    MAX_COLUMNS,
    SMALLEST,
    DamageError,
    FileError,
    ReadContext,
    expecting,
    positive,
)
from .binary import Extent, SampleFormat, archive_members, choose_channel
from .conversions import unnamed_power
from .sigmf_writer import EXTENSION_VERSION

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_DATATYPE = r"^([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?$"
_Count = Annotated[int, Field(ge=0, lt=2**62)]


class _Keys(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class _Global(_Keys):
    datatype: str = Field(pattern=_DATATYPE)
    sample_rate: float | None = None
    num_channels: int = Field(default=1, ge=1, le=MAX_COLUMNS)
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    extensions: list[dict[str, object]] | dict[str, object] = []
    input: Literal["field", "power"] | None = Field(default=None, alias="stirscope:input")
    step: float | None = Field(default=None, gt=SMALLEST, lt=LARGEST, alias="stirscope:step")
    axis_unit: Literal["s", "deg", "sample"] = Field(default="s", alias="stirscope:axis_unit")
    recording: str | None = Field(default=None, alias="stirscope:recording")
    part: int = Field(default=1, alias="stirscope:part")
    channel: str | None = Field(default=None, alias="stirscope:channel")


class _Capture(_Keys):
    sample_start: _Count = 0
    frequency: float | None = None
    global_index: _Count | None = None
    header_bytes: _Count = 0
    setup: str = Field(default="", alias="stirscope:setup")
    if_bandwidth: float | None = Field(default=None, alias="stirscope:if_bandwidth")
    level_unit: str | None = Field(default=None, alias="stirscope:level_unit", max_length=20)
    start: float | None = Field(default=None, gt=-LARGEST, lt=LARGEST, alias="stirscope:start")
    continues: bool = Field(default=False, alias="stirscope:continues")


class _Annotation(_Keys):
    sample_start: _Count = 0


class _Metadata(BaseModel):
    header: _Global = Field(alias="global")
    captures: list[_Capture] = []
    annotations: list[_Annotation] = []


@dataclass(frozen=True)
class SigmfFile:
    """A metadata file and its samples."""

    metadata: _Metadata
    data: Extent

    @property
    def recording(self) -> str | None:
        """The name of the recording that this file is a part of, if it is one of ours."""
        return self.metadata.header.recording

    @property
    def channel(self) -> str | None:
        """The measured parameter, if the file is ours and names it."""
        return self.metadata.header.channel


def open_sigmf(path: Path) -> SigmfFile:
    """Read the metadata of an archive, or of a pair of files named by either of them."""
    if path.suffix.lower() == ".sigmf":
        members = archive_members(path)
        names = [name for name in members if name.endswith(".sigmf-meta")]
        if len(names) != 1:
            raise FileError(f"the archive holds {len(names)} recordings: unpack it, and name one")
        data = members.get(names[0].removesuffix("meta") + "data")
        if data is None:
            raise FileError("the archive holds no samples")
        return SigmfFile(_parse(members[names[0]]), data)
    metadata = _parse(_beside(path, path.with_suffix(".sigmf-meta").name))
    name = Path(metadata.header.dataset or path.with_suffix(".sigmf-data")).name
    return SigmfFile(metadata, _beside(path, name))


def read_sigmf(paths: list[Path], context: ReadContext) -> Iterator[Block]:
    """Yield the blocks of a file, or of the parts of one recording in their order."""
    newest: dict[str | None, _Global] = {}
    for index, path in enumerate(paths):
        file = open_sigmf(path)
        header = file.metadata.header
        previous, newest[file.channel] = newest.get(file.channel), header
        # Each recording has a clock of its own, so the pause between two of them is unknown.
        same_clock = previous is None or previous.recording == header.recording
        follows = previous is not None and same_clock and previous.part == header.part - 1
        for block, fraction in _blocks(file, context):
            if not follows:
                block = replace(block, continues=False, start=block.start if same_clock else None)
            yield block
            follows = True
            context.progress((index + fraction) / len(paths))


def _beside(path: Path, name: str) -> Extent:
    for candidate in (path.parent / name, path.with_suffix(Path(name).suffix.upper())):
        if os.path.isfile(candidate):  # noqa: PTH113 (never raises, whatever the name)
            return Extent.whole(candidate)
    raise FileError(f"a SigMF recording is a pair of files, and {name} is missing")


def _parse(extent: Extent) -> _Metadata:
    with expecting("SigMF metadata"):
        try:
            metadata = _Metadata.model_validate(_json(extent.load()))
        except ValidationError as error:
            fault = error.errors()[0]
            # Pydantic would name our class.
            cause = "Input should be an object" if fault["type"] == "model_type" else fault["msg"]
            raise DamageError(
                f"{'.'.join(map(str, fault['loc']))}: {cause}".lstrip(": ")
            ) from error
    extensions = metadata.header.extensions
    for extension in extensions if isinstance(extensions, list) else []:
        major = str(extension.get("version")).partition(".")[0]
        if extension.get("name") == "stirscope" and major != EXTENSION_VERSION.partition(".")[0]:
            raise FileError("it was recorded by a newer stirscope: upgrade to read it")
    return metadata


def _json(text: bytes) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise DamageError(f"it is not JSON: {error}") from None
    except UnicodeDecodeError:
        raise DamageError("it is not text in UTF-8") from None
    except (RecursionError, ValueError):
        raise DamageError("it is nested too deeply, or a number is too long") from None


def _sample_format(header: _Global) -> SampleFormat:
    kind, number, order = re.findall(_DATATYPE, header.datatype)[0]
    dtype = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    return SampleFormat(dtype, kind == "c", header.num_channels)


def _blocks(file: SigmfFile, context: ReadContext) -> Iterator[tuple[Block, float]]:
    """Yield each block with the fraction of the file that has been read."""
    header, data = file.metadata.header, file.data
    layout = _sample_format(header)
    channel = choose_channel(header.num_channels, context)
    captures = sorted(file.metadata.captures, key=lambda capture: capture.sample_start)
    captures = captures or [_Capture()]
    padding = header.trailing_bytes + sum(capture.header_bytes for capture in captures)
    total, spare = divmod(max(data.size - padding, 0), layout.frame_size)
    if spare:
        context.warn(
            "truncated",
            "The file ends within a sample. If it lost or gained bytes anywhere but at its end, "
            "the samples after that place are wrong.",
        )
    described = max((note.sample_start for note in file.metadata.annotations), default=0)
    if described - header.offset > total:
        context.warn(
            "truncated",
            f"The metadata describe more than the {total} samples present: the file was cut short.",
        )
    stream = _stream(header, layout, context)
    starts = [min(max(capture.sample_start - header.offset, 0), total) for capture in captures]
    offset = data.offset
    for capture, first, end in zip(captures, starts, [*starts[1:], total], strict=True):
        offset += capture.header_bytes
        frequency = context.options.frequency or positive(capture.frequency)
        stream = replace(
            stream,
            frequency=frequency,
            setup=capture.setup,
            channel=file.channel,
            if_bandwidth=positive(capture.if_bandwidth),
            level_unit=capture.level_unit,
        )
        start = capture.start if stream.step == header.step else None
        if capture.global_index is not None:
            start = capture.global_index * stream.step
        done = 0
        position = offset + first * layout.frame_size
        for samples in layout.read(data.path, position, end - first, channel):
            if not (layout.is_complex or header.input):
                samples = unnamed_power(samples, context)
            place = None if start is None else start + done * stream.step
            block = Block(samples, stream, capture.continues or done > 0, place)
            done += len(samples)
            yield block, (first + done) / total


def _stream(header: _Global, layout: SampleFormat, context: ReadContext) -> Stream:
    kind: Literal["field", "power"] = "field" if layout.is_complex else "power"
    if header.step and not (context.options.rate or context.options.angle_step):
        return Stream(kind, header.step, header.axis_unit)
    return context.stream(kind, positive(header.sample_rate), None)
