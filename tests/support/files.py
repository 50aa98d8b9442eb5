"""Makes measurement files, and reads them back."""

import io
import json
import tarfile
from dataclasses import dataclass, replace

import numpy as np
import pytest
import sigmf
from typer.testing import CliRunner

from stirscope.cli.main import app
from stirscope.drivers.files.measurements import read_measurement
from stirscope.drivers.files.reading import FileError, ReadContext, ReadOptions


def stirred(count, width=0.05, seed=0, k_factor=0.0):
    """One period of a Gaussian field with a Laplacian spectrum: √λ₂ is `width` rad/sample."""
    rng = np.random.default_rng(seed)
    weights = np.exp(-np.abs(2 * np.pi * np.fft.fftfreq(count)) * np.sqrt(2) / width)
    weights[0] = 0
    harmonics = (
        np.sqrt(weights / weights.sum() / 2) * rng.normal(size=(count, 2)).view(complex)[:, 0]
    )
    return count * np.fft.ifft(harmonics) + np.sqrt(k_factor)


def turn(positions, frequencies, seed):
    """One revolution as positions × frequencies, with about ten independent samples in each."""
    weights = np.exp(-0.25 * (np.fft.fftfreq(positions, 1 / positions)[:, None] / 1.7) ** 2)
    harmonics = np.random.default_rng(seed).normal(size=(positions, 2 * frequencies)).view(complex)
    return positions * np.fft.ifft(harmonics * weights / np.linalg.norm(weights), axis=0) / 2**0.5


def periodic_moment(field, order, step=1.0):
    """A spectral moment of exactly one period of a field."""
    power = np.abs(np.fft.fft(field - field.mean())) ** 2
    return power @ (2 * np.pi * np.fft.fftfreq(len(field), step)) ** order / power.sum()


def decibels(field):
    return 20 * np.log10(np.abs(field))


def degrees(field):
    return np.degrees(np.angle(field))


def rows(*columns, separator=",", form="{:.12g}"):
    """The lines of a table. Text cells stay as they are."""
    return [
        separator.join(cell if isinstance(cell, str) else form.format(cell) for cell in row)
        for row in zip(*columns, strict=True)
    ]


def write(path, *parts, encoding="utf-8", newline="\n"):
    """Write lines, and lists of lines."""
    lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(line + newline for line in lines).encode(encoding))
    return path


def write_s2p(path, axis, s21, options="# Hz S RI R 50", comment="! made by a test"):
    """Write a two-port file in which the other three parameters are constants."""
    constant = np.ones(len(axis))
    parts = (s21.real, s21.imag)
    if " RI" not in options:
        parts = (decibels(s21) if " DB" in options.upper() else np.abs(s21), degrees(s21))
    columns = (axis, 0.1 * constant, constant, *parts, *[0.2 * constant] * 4)
    return write(path, comment, options, rows(*columns, separator=" "))


def write_tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return path


def write_sigmf(stem, data, datatype="cf32_le", captures=({"sample_start": 0},), **header):
    def core(keys):
        return {f"core:{key}": value for key, value in keys.items()}

    header = {"datatype": datatype, "version": "1.0.0", "sample_rate": 1000.0} | header
    meta = {"global": core(header), "captures": list(map(core, captures)), "annotations": []}
    stem.with_suffix(".sigmf-data").write_bytes(bytes(data))
    return write(stem.with_suffix(".sigmf-meta"), json.dumps(meta))


def validated(path):
    """Open a recording with the sigmf package, which must find it valid."""
    file = sigmf.fromfile(path)
    file.validate()
    return file


@dataclass
class Run:
    """The exit status and the output of one run of `stirscope analyze`."""

    status: int
    output: str
    errors: str

    @property
    def records(self):
        return [json.loads(line) for line in self.output.splitlines()]

    @property
    def record(self):
        assert self.status == 0, self.errors
        (record,) = self.records
        return record


def analyze(*arguments):
    ran = CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False)
    return Run(ran.exit_code, ran.stdout, ran.stderr)


@dataclass
class Read:
    """The blocks that a reader returned, and the context with its notes and warnings."""

    blocks: list
    context: ReadContext

    @property
    def samples(self):
        return np.concatenate([block.samples for block in self.blocks])

    @property
    def stream(self):
        """The one stream, without the names of its channel and unit."""
        (stream,) = {block.stream for block in self.blocks}
        return replace(stream, channel=None, level_unit=None)

    @property
    def channels(self):
        """The samples of each channel of a record, or its values if the measurement is stepped."""
        found = {}
        for item in self.blocks:
            if hasattr(item, "stream"):
                known = found.get(item.stream.channel, [])
                found[item.stream.channel] = np.concatenate([known, item.samples])
            else:
                assert item.channel not in found
                found[item.channel] = item.values
        return found

    @property
    def runs(self):
        """The lengths of the stretches between gaps."""
        lengths = []
        for block in self.blocks:
            lengths.append(len(block.samples) + (lengths.pop() if block.continues else 0))
        return lengths

    @property
    def notes(self):
        return " ".join(self.context.notes)


def read(*paths, **options):
    """Read files as one measurement. For a stepped one, `blocks` holds its revolutions."""
    context = ReadContext(ReadOptions(**options))
    return Read(list(read_measurement(list(paths), context)), context)


def refusal(*paths, **options):
    """The message with which files are refused."""
    with pytest.raises(FileError) as caught:
        read(*paths, **options)
    return str(caught.value)
