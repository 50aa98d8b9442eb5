"""Damaged files, and files beyond the limits, are refused with a message and nothing else."""

import time
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stirscope.drivers.files import FileError, reading
from stirscope.drivers.files.formats.octave import read_octave
from tests.support.files import read, refusal, rows, stirred, write, write_sigmf, write_tar

E = stirred(24, 0.5)
N = np.arange(len(E))
PAIRS = rows(E.real, E.imag, form="{:.3f}")
XML = (
    "<a><Samples>24</Samples><Clock>100</Clock><Format>complex</Format><DataType>float64</DataType>"
    "<ScalingFactor>1</ScalingFactor><NumberOfChannels>1</NumberOfChannels>"
    "<DataFilename>a.bin</DataFilename></a>"
)
TEXTS = {
    "plain.csv": ["time_s,re,im", *rows(N / 10, PAIRS)],
    "dates.csv": ["Time;Level (dBm)", *(f"01.02.2024 10:00:{n:02};-5{n},5" for n in N)],
    "stepped.csv": ["freq_hz,angle_deg,re,im", *rows(1e9 + N // 8 * 1e9, N % 8 * 45, PAIRS)],
    "pna.csv": ["BEGIN CH1_DATA", "Time(s),S21(DB),S21(DEG)", *rows(N, PAIRS), "END"],
    "cw.s1p": ["!CW Freq: 1 GHz", "# s S RI R 50", *rows(N, E.real, E.imag, separator=" ")],
    "cw.cti": [
        *("CITIFILE A.01.01", "VAR TIME MAG 24", "DATA S21 RI"),
        *("SEG_LIST_BEGIN", "SEG 0 23 24", "SEG_LIST_END", "BEGIN", *PAIRS, "END"),
    ],
}
SCRAPS = [*'\n\r\0",;.:-# \t', "", "\n\n", "e999", "nan", "1e300", "0", "9" * 30, "j", "END", "é"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 20, 10_000]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=5,
)


def damaged(text, edits):
    for place, cut, scrap in edits:
        start = int(place**2 * len(text))
        text = text[:start] + scrap + text[start + cut :]
    return text


def assert_read_or_refused(path):
    with suppress(FileError):
        for item in read(path).blocks:
            step = item.step if hasattr(item, "step") else item.stream.step
            assert 0 < step < np.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=100)
@given(edits=EDITS)
def test_damaged_text(tmp_path_factory, name, edits):
    text = damaged("\n".join(TEXTS[name]), edits)
    assert_read_or_refused(write(tmp_path_factory.getbasetemp() / name, text))


@pytest.mark.parametrize("name", TEXTS)
def test_the_texts_are_sound_before_the_damage(tmp_path, name):
    assert read(write(tmp_path / name, TEXTS[name])).blocks


@given(edits=EDITS)
def test_damaged_descriptions_of_binary_samples(tmp_path_factory, edits):
    folder = tmp_path_factory.getbasetemp()
    members = {"a.xml": damaged(XML, edits).encode(), "a.bin": E.tobytes()}
    assert_read_or_refused(write_tar(folder / "a.iq.tar", members))
    path = write_sigmf(folder / "a", E.tobytes(), captures=[{"sample_start": n} for n in (0, 9)])
    assert_read_or_refused(write(path, damaged(path.read_text(), edits)))


@given(
    key=st.sampled_from(["sample_rate", "num_channels", "offset", "dataset", "trailing_bytes"]),
    capture=st.sampled_from(["sample_start", "frequency", "global_index", "header_bytes"]),
    value=st.sampled_from([None, -1, 0, 3, 10**400, 1e308, "", "a\0", "..", [], {}, True]),
)
@example(key="offset", capture="global_index", value=10**400)
@example(key="trailing_bytes", capture="header_bytes", value=10**400)
def test_sigmf_values_of_any_kind(tmp_path_factory, key, capture, value):
    stem = tmp_path_factory.getbasetemp() / "values"
    assert_read_or_refused(write_sigmf(stem, E.tobytes(), **{key: value}))
    assert_read_or_refused(write_sigmf(stem, E.tobytes(), captures=[{capture: value}]))


@given(
    data=st.binary(max_size=300),
    suffix=st.sampled_from([".csv", ".s2p", ".cti", ".npy", ".npz", ".mat", ".tar", ".sigmf"]),
)
def test_arbitrary_bytes(tmp_path_factory, data, suffix):
    path = tmp_path_factory.getbasetemp() / f"bytes{suffix}"
    path.write_bytes(data)
    assert_read_or_refused(path)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"time_s,re,im\n", "no rows of numbers"),
        ("a.xlsx", b"PK\x03\x04" + bytes(99), "save the sheet as CSV"),
        ("a.csv.gz", b"\x1f\x8b" + bytes(99), "unpack"),
        ("a.bin", E.tobytes(), ".sigmf-meta"),
        ("a.npy", b"\x93NUMPY\x01\x00", "damaged"),
        ("a.csv", b"power_w\n" + b"1" * 3_000_000, "100,000 characters in one line"),
        ("a.csv", (b"1," * 2001 + b"\n") * 3, "2,000 columns"),
        ("a.csv", b"title\n" * 2000 + b"1\n2\n", "first 1,000 lines"),
        ("a.s99999p", b"# Hz S RI R 50\n1 2 3\n", "limit"),
        ("a.ts", b"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 99999\n1 2 3\n", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    assert cause in refusal(tmp_path / name)


def test_what_is_no_file(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "no data files" in refusal(tmp_path)


def test_archives_with_too_many_members(tmp_path):
    members = {f"{n}.npy": b"" for n in range(reading.MAX_MEMBERS + 1)}
    assert "1,000 members" in refusal(write_tar(tmp_path / "a.iq.tar", members))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    assert "1,000 members" in refusal(tmp_path / "a.npz")


def test_a_recording_of_a_later_version_is_refused(tmp_path):
    extensions = [{"name": "stirscope", "version": "2.0.0"}]
    path = write_sigmf(tmp_path / "a", E.tobytes(), extensions=extensions)
    assert "newer stirscope" in refusal(path)


OCTAVE = ["# name: E", "# type: matrix", "# rows: 24", "# columns: 1", *rows(abs(E))]
STRUCT = ["# name: s", "# type: scalar struct", "# length: 1"]
SOUND = TEXTS | {"a.txt": OCTAVE}


def edited(folder, name, old, new):
    text = "\n".join(SOUND[name])
    assert old in text
    return write(folder / name, text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("cw.cti", "BEGIN\n" + PAIRS[0], "BEGIN\n1,2x", "'2X' in S21 is not a number"),
        ("cw.cti", "SEG 0", "SEG zero", "'ZERO' in the list of an axis is not a number"),
        ("cw.cti", "MAG 24", "MAG 0", "declares 0 points"),
        ("cw.cti", "MAG 24", "MAG " + "9" * 5000, "in a VAR line is not a count"),
        ("cw.cti", "23 24", "23 19999999", "do not have the declared number"),
        ("cw.s1p", "\n3 ", "\nthree ", "'three' is not a number"),
        ("cw.s1p", "\n3 ", "\n", "71 numbers do not fit"),
        ("cw.s1p", "R 50", "R 50\n[Number of Ports]", "'[Number of Ports]' is not understood"),
        ("a.txt", "rows: 24", "rows: -24", "'-24' in the size of 'E' is not a count"),
        ("a.txt", "type: matrix", "type: struct", "the size of 'E' is not a count"),
        ("a.txt", "type: matrix", "type: range\n0 inf 1\n# name: x", "'E' has no end"),
        ("a.txt", "# name: E", "\n".join([*STRUCT * 2000, "# name: E"]), "levels of nesting"),
    ],
    ids=lambda value: value[:20],
)
def test_damage_is_told_in_our_own_words(tmp_path, name, old, new, cause):
    assert cause in refusal(edited(tmp_path, name, old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">24<", ">many<", "'many' in Samples is not a count"),
        (">100<", ">1,5<", "'1,5' in Clock is not a number"),
        ("Factor>1<", "Factor>1e300<", "ScalingFactor"),
        ("<a>", '<?xml version="1.0" encoding="x"?><a>', "an encoding that cannot be read"),
        ("</a>", "", "not XML"),
    ],
)
def test_a_damaged_description_of_an_iq_tar(tmp_path, old, new, cause):
    members = {"a.xml": XML.replace(old, new).encode(), "a.bin": E.tobytes()}
    assert cause in refusal(write_tar(tmp_path / "a.iq.tar", members))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"\xff": 1}', "not text in UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"global": 1}', "global: Input should be an object"),
        (b'{"global": {"core:datatype": "cf32_le", "stirscope:step": 1e300}}', "stirscope:step"),
        (b'{"global": {"core:datatype": "cf32_le", "core:dataset": "/"}}', "is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_sigmf_metadata(tmp_path, data, cause):
    (path := tmp_path / "a.sigmf-meta").write_bytes(data)
    assert cause in refusal(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "old"), [("plain.csv", "\n1.2,"), ("cw.s1p", "\n12 ")])
def test_an_absurd_time_is_a_gap(tmp_path, name, old):
    assert read(edited(tmp_path, name, old, f"\n-1e308{old[-1]}")).runs == [12, 11]


def test_absurd_samples_and_rates_count_as_missing(tmp_path):
    samples = np.where(N == 5, 1e200, E)
    got = read(write_sigmf(tmp_path / "a", samples.tobytes(), "cf64_le", sample_rate=1e300))
    assert np.flatnonzero(np.isnan(got.samples)).tolist() == [5]
    assert got.stream.axis_unit == "sample"


def test_a_vanishing_frequency_is_unknown(tmp_path):
    lines = rows(np.where(N < 8, 5e-324, N // 8 * 1e9), N % 8 * 45, PAIRS)
    [found] = read(write(tmp_path / "a.csv", TEXTS["stepped.csv"][0], lines)).blocks
    np.testing.assert_array_equal(found.frequencies, [np.nan, 1e9, 2e9])


def test_a_vanishing_step_of_the_stirrer_is_refused(tmp_path):
    lines = rows(1e9 + N // 8 * 1e9, N % 8 * 1e-99, PAIRS)
    assert "only 1e-99 apart" in refusal(write(tmp_path / "a.csv", TEXTS["stepped.csv"][0], lines))


def test_a_matrix_of_one_row(tmp_path):
    with suppress(FileError):
        read(write(tmp_path / "a.csv", "-41,-38"), axes="position,frequency", unit="dB")


def test_a_long_range_that_is_no_axis_takes_no_memory(tmp_path):
    path = write(tmp_path / "a.txt", "# name: n", "# type: range", "0 2e8 1", OCTAVE)
    assert list(read_octave(path).arrays) == ["E"]


def test_a_long_name_is_shortened_and_the_advice_stays(tmp_path):
    message = refusal(write(tmp_path / "a.csv", "x" * 50_000, rows(abs(E))))
    assert len(message) < 1000
    assert "--unit" in message


@pytest.mark.parametrize("separator", ",; ")
def test_a_long_run_of_blanks_above_a_table_is_quick(tmp_path, separator):
    began = time.process_time()
    title, names = "a" + " " * 90_000 + "(b)", separator.join(["re", "im"])
    assert read(write(tmp_path / "a.csv", title, names, rows(E.real, E.imag, separator=separator)))
    assert time.process_time() - began < 2


def test_a_warning_keeps_each_of_its_causes_once():
    context = reading.ReadContext()
    for message in ("One.", "Two.", "One."):
        context.warn("left_out", message)
    assert context.warnings == {"left_out": "One. Two."}
