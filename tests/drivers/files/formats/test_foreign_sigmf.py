"""SigMF files that other programs write."""

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_array_equal

from stirscope.drivers.source import Stream
from tests.support.files import read, refusal, stirred, write_sigmf, write_tar

E = stirred(200, 0.2)


@pytest.mark.parametrize(
    ("datatype", "number"),
    [("cf32_le", "<f4"), ("cf64_be", ">f8"), ("ci16_le", "<i2"), ("ci32_be", ">i4"), ("ci8", "i1")],
)
def test_sigmf_sample_types(tmp_path, datatype, number):
    counts = np.random.default_rng(0).integers(-100, 100, (50, 2))
    captures = [{"sample_start": 0, "frequency": 1e9}]
    path = write_sigmf(tmp_path / "a", counts.astype(number).tobytes(), datatype, captures)
    for name in (path, path.with_suffix(".sigmf-data")):
        assert read(name).stream == Stream("field", 1e-3, "s", 1e9)
        assert_array_equal(read(name).samples, counts @ [1, 1j])


def test_sigmf_unsigned_samples_are_centred(tmp_path):
    path = write_sigmf(tmp_path / "a", [128, 128, 0, 255], "cu8")
    assert read(path).samples.tolist() == [0, -128 + 127j]


def test_sigmf_captures_are_not_joined(tmp_path):
    captures = [{"sample_start": 0, "global_index": 0}, {"sample_start": 80, "global_index": 500}]
    got = read(write_sigmf(tmp_path / "a", E.tobytes(), "cf64_le", captures))
    assert got.runs == [80, 120]
    assert [block.start for block in got.blocks] == [0, 0.5]


def test_sigmf_headers_between_the_samples_are_skipped(tmp_path):
    captures = [{"sample_start": start, "header_bytes": 3} for start in (0, 80)]
    data = b"abc" + E[:80].tobytes() + b"def" + E[80:].tobytes() + b"the end" * 3
    path = write_sigmf(tmp_path / "a", data, "cf64_le", captures, trailing_bytes=21)
    assert_array_equal(read(path).samples, E)


def test_an_archive_of_the_sigmf_package(tmp_path):
    path = write_sigmf(tmp_path / "a", E.tobytes(), "cf64_le")
    sigmf.fromfile(path).archive(tmp_path / "b.sigmf")
    assert_array_equal(read(tmp_path / "b.sigmf").samples, E)


def test_sigmf_faults_name_their_cause(tmp_path):
    assert "core:datatype" in refusal(write_sigmf(tmp_path / "a", b"12345678", "complex"))
    path = write_sigmf(tmp_path / "a", E.tobytes(), "cf64_le")
    path.with_suffix(".sigmf-data").unlink()
    assert "a.sigmf-data is missing" in refusal(path)
    assert "no samples" in refusal(write_tar(tmp_path / "b.sigmf", {"b.sigmf-meta": b"{}"}))
