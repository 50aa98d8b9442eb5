"""Targets for `stirscope analyze`: each writes a valid measurement in one of its forms, damaged."""

import numpy as np

from tests.fuzz.command import stirscope
from tests.support.files import decibels, degrees, rows, stirred, turn, write_tar

COUNT = 40
N = np.arange(COUNT)
FIELD = 0.01 * stirred(COUNT, 0.4)
PARTS = FIELD.real, FIELD.imag
LEVELS = decibels(FIELD)
ANGLES, HERTZ = np.arange(0, 360, 30), np.array([1e9, 1.5e9, 2e9])
TURN = 0.01 * turn(len(ANGLES), len(HERTZ), 0)
LONG = np.repeat(ANGLES, len(HERTZ)), np.tile(HERTZ, len(ANGLES)), TURN.ravel()
"""The angle, the frequency and the field of each reading."""


def table(*columns, separator=","):
    return rows(*columns, separator=separator, form="{:.10g}" if len(columns) < 4 else "{:.5g}")


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def analyze(damage, path, *flags):
    stirscope("analyze", path, *flags, *damage.choice([[], ["--json"]]))


def one_of(damage, path, forms):
    """Analyse one of `forms`, which are the lines of a file and then any flags that it needs."""
    lines, *flags = damage.choice(forms)
    path.write_bytes(damage.text(lines))
    analyze(damage, path, *flags)


TABLES = [
    [["time_s,re,im", *table(N / 10, *PARTS)]],
    [["# sample rate: 1 kHz", "# CW freq = 2.45 GHz", "Unit: dBm", "power", *table(LEVELS)]],
    [["# dt = 1 ms", "I Q", *table(*PARTS, separator=" ")]],
    [["Time\tS21 at 2.45 GHz", "ms\tdB", *table(N, LEVELS, separator="\t"), "Mean\t-41"]],
    [["Zeit;Pegel (dBm)", *(f"01.02.2024 10:00:{n:02};{LEVELS[n]:.0f},5" for n in N)]],
    [["date,power_mW", *(f"2024-02-05T13:00:{n:02}.5+01:00,{1 + n % 7}" for n in N)]],
    [['"angle (deg)","mag","phase (deg)"', *table(9 * N, abs(FIELD), degrees(FIELD))]],
    [["index,S21", *(f"{n},({FIELD[n]:.4f})" for n in N)], "--rate", "100"],
    [["time,sweep,freq_hz,power_w", *table(N % 20, N // 20, 0 * N + 1e9, abs(FIELD) ** 2)]],
    [["t (s),antenna,level (dBm)", *table(N // 2, ["left", "right"] * 20, LEVELS)]],
    [table(N, *PARTS), "--header", "time_ms,re,im", "--start", "3ms"],
    [["run1,run2", *table(LEVELS, LEVELS[::-1])], "--column", "run*", "--unit", "dB"],
]
STEPPED = [
    [["angle_deg,freq_hz,re,im", *table(*LONG[:2], LONG[2].real, LONG[2].imag)]],
    [["position,f (GHz),s21_db", *table(LONG[0] // 30, LONG[1] / 1e9, decibels(LONG[2]))]],
    [
        [
            "antenna,angle_deg,freq_hz,power_dbm",
            *table(["a"] * 36, *LONG[:2], decibels(LONG[2])),
            *table(["b"] * 36, *LONG[:2], decibels(LONG[2][::-1])),
        ]
    ],
    [
        ["freq_hz," + ",".join(f"{a} deg" for a in ANGLES), *table(HERTZ, *decibels(TURN))],
        *("--unit", "dB"),
    ],
    [["angle_deg,1 GHz,1.5 GHz,2 GHz", *table(ANGLES, *decibels(TURN).T)], "--unit", "dB"],
    [table(*decibels(TURN).T), "--axes", "position,frequency", "--unit", "dB"],
]
_PNA = ["BEGIN CH1_DATA", "Time(s),S21(DB),S21(DEG)", *table(N / 10, LEVELS, degrees(FIELD)), "END"]
_RS = ["TRACE 1:", "Trace Mode;CLR/WRITE;", f"Values;{COUNT};", *table(N, LEVELS, separator=";")]
TRACES = [
    [["!CSV A.01.01", "!CW Freq: 2450000000 Hz", "", *_PNA]],
    [["!CSV A.01.01", *_PNA, "", *_PNA], "--section", "2"],
    [
        [
            *("Type;FSW-26;", "Center Freq;2450000000;Hz", "Span;0;Hz", "Sweep Time;39;s"),
            *("x-Unit;s;", "y-Unit;dBm;", "Detector;SAMPLE;", *_RS),
        ]
    ],
    [
        [
            *("Trace", "Swept SA", f"Number of Points,{COUNT}", "Sweep Time,0.39"),
            *("Start Frequency,2450000000", "Stop Frequency,2450000000", "Trace Type,Clearwrite"),
            *("Detector,Peak", "X Axis Units,Hz", "Y Axis Units,dBm", "DATA"),
            *table(N / 100, LEVELS),
        ]
    ],
    [
        [
            *("DataImportExport_MandatoryData;", "Format;complex", "Ch1_Clock[Hz];3,2E+004"),
            *("Ch1_CenterFrequency[Hz];1,0E+009", "DataImportExport_EndHeaderSection;"),
            *("Ch1_I;Ch1_Q", *commas(table(*PARTS, separator=";"))),
        ]
    ],
]


def tables(damage, folder):
    one_of(damage, folder / "a.csv", TABLES)


def traces(damage, folder):
    one_of(damage, folder / "a.csv", TRACES)


def stepped(damage, folder):
    if damage.random() < 0.85:
        one_of(damage, folder / "a.csv", STEPPED)
        return
    spoilt = damage.choice(ANGLES)
    for angle, field in zip(ANGLES, TURN, strict=True):
        lines = ["freq_hz,re,im", *table(HERTZ, field.real, field.imag)]
        data = damage.text(lines) if angle == spoilt else "\n".join(lines).encode()
        (folder / f"{angle}deg.csv").write_bytes(data)
    analyze(damage, folder)


def variable(name, kind, *lines, **keywords):
    stated = (f"# {key}: {value}" for key, value in keywords.items())
    return [f"# name: {name}", f"# type: {kind}", *stated, *lines, ""]


def pairs(field):
    return [f" ({value.real:.4g},{value.imag:.4g})" for value in field]


_RATE = variable("fs", "scalar", "1000")
_SIGNAL = variable("E", "complex matrix", *pairs(FIELD), rows=COUNT, columns=1)
_CELLS = [
    line
    for field in TURN
    for line in variable("<cell-element>", "complex matrix", *pairs(field), rows=3, columns=1)
]
_AXES = [
    *variable("angle_deg", "double_range", "# base, limit, increment", "0 330 30"),
    *variable("freq_hz", "matrix", " 1e9 1.5e9 2e9", rows=1, columns=3),
]
OCTAVE = [
    [["# Created by Octave 8.4.0", *_RATE, *_SIGNAL]],
    [[*variable("time_s", "range", f"0 {COUNT - 1} 1"), *_SIGNAL]],
    [
        [
            *variable("meas", "scalar struct", "# ndims: 2", " 1 1", "# length: 3"),
            *(*variable("note", "string", "door shut", elements=1, length=9), *_RATE, *_SIGNAL),
        ]
    ],
    [[*_AXES, *variable("S21", "complex matrix", " 12 3", *pairs(TURN.T.ravel()), ndims=2)]],
    [[*_AXES, *variable("S21", "cell", *_CELLS, rows=1, columns=len(TURN))]],
]


def octave(damage, folder):
    # As a.mat, each case would be read in a new process.
    one_of(damage, folder / "a.txt", OCTAVE)


def samples(damage, values):
    return damage.binary(values.tobytes()) if damage.chance(0.15) else values.tobytes()


def sigmf(damage, folder):
    header = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": 1e3}
    header |= {"core:num_channels": 1, "core:offset": 0, "core:trailing_bytes": 0}
    capture = {"core:frequency": 1e9, "core:header_bytes": 0}
    if damage.random() < 0.5:
        header |= {"core:extensions": [{"name": "stirscope", "version": "1.0.0"}]}
        header |= {"stirscope:input": "field", "stirscope:step": 1e-3, "stirscope:part": 1}
        header |= {"stirscope:axis_unit": damage.choice(["s", "deg"]), "stirscope:channel": "S21"}
        capture |= {"stirscope:if_bandwidth": 1e3, "stirscope:level_unit": "dBV"}
        capture |= {"stirscope:setup": "", "stirscope:continues": False}
        places = [{"stirscope:start": 0.0}, {"stirscope:start": 0.5}]
    else:
        header |= {"core:dataset": "a.sigmf-data"}
        places = [{"core:global_index": 0}, {"core:global_index": 500}]
    captures = [capture | place | {"core:sample_start": 20 * n} for n, place in enumerate(places)]
    notes = [{"core:sample_start": 3}]
    members = {
        "a.sigmf-meta": damage.json({"global": header, "captures": captures, "annotations": notes}),
        "a.sigmf-data": samples(damage, FIELD.astype("<c8")),
    }
    if damage.random() < 0.2:
        analyze(damage, archive(damage, folder / "a.sigmf", members))
        return
    for name, data in members.items():
        (folder / name).write_bytes(data)
    analyze(damage, folder / "a.sigmf-meta")


def archive(damage, path, members):
    write_tar(path, members)
    if damage.chance(0.15):
        path.write_bytes(damage.binary(path.read_bytes()))
    return path


def iqtar(damage, folder):
    form, number, values, *flags = damage.choice(
        [
            ("complex", "float32", FIELD.astype("<c8")),
            ("complex", "int16", (1e5 * FIELD.view(float)).astype("<i2")),
            ("polar", "float64", abs(FIELD) + 1j * np.angle(FIELD)),
            ("real", "float32", abs(FIELD).astype("<f4"), "--unit", "V"),
        ]
    )
    keys = {"Samples": COUNT, "Clock": 1000, "Format": form, "DataType": number}
    keys |= {"ScalingFactor": 0.5, "NumberOfChannels": 1, "DataFilename": "a.bin"}
    keys |= {"UserData": "<CenterFrequency>1e9</CenterFrequency>"}
    if damage.chance(0.5):  # Most damage to the text ends at the XML parser.
        key = damage.choice(list(keys))
        keys[key] = damage.text([keys[key]]).decode(errors="ignore")
    lines = [f"<{key}>{value}</{key}>" for key, value in keys.items()]
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<RS_IQ_TAR>", *lines, "</RS_IQ_TAR>"]
    xml = damage.text(lines) if damage.chance(0.5) else "\n".join(lines).encode()
    members = {"a.xml": xml, "a.bin": samples(damage, values)}
    analyze(damage, archive(damage, folder / "a.iq.tar", members), *flags)


_TWO_PORTS = table(N, *PARTS, LEVELS, degrees(FIELD), *PARTS, *PARTS, separator=" ")
TOUCHSTONE = [
    ("a.s1p", ["!CW Freq: 1 GHz", "# s S RI R 50", *table(N, *PARTS, separator=" ")]),
    ("a.s2p", ["!CW Freq: 2.45 GHz", "# Hz S DB R 50", *_TWO_PORTS]),
    (
        "a.ts",
        [
            *("[Version] 2.0", "# ms S DB R 50", "[Number of Ports] 2", "[Reference] 50 50"),
            *("[Two-Port Data Order] 21_12", f"[Number of Frequencies] {COUNT}"),
            *("[Matrix Format] Full", "[Network Data]", *_TWO_PORTS, "[End]"),
        ],
    ),
]


def touchstone(damage, folder):
    name, lines = damage.choice(TOUCHSTONE)
    one_of(damage, folder / name, [[lines]])


_PACKAGE = [
    *("CITIFILE A.01.01", "!CW Freq: 1 GHz", "NAME CH1_DATA", f"VAR TIME MAG {COUNT}"),
    *("DATA S[2,1] RI", "SEG_LIST_BEGIN", f"SEG 0 3.9 {COUNT}", "SEG_LIST_END"),
    *("BEGIN", *table(*PARTS), "END"),
]
CITI = [
    [_PACKAGE],
    [_PACKAGE * 2, "--section", "2"],
    [["CITIFILE A.01.00", f"VAR TIME MAG {COUNT}", "DATA S21 DB", "BEGIN", *table(LEVELS), "END"]],
    [
        [
            *("CITIFILE A.01.01", "VAR ANGLE_DEG MAG 12", "VAR FREQ MAG 3", "DATA S21 MAGANGLE"),
            *("VAR_LIST_BEGIN", *table(ANGLES), "VAR_LIST_END"),
            *("VAR_LIST_BEGIN", *table(HERTZ), "VAR_LIST_END"),
            *("BEGIN", *table(abs(LONG[2]), degrees(LONG[2])), "END"),
        ]
    ],
]


def citi(damage, folder):
    one_of(damage, folder / "a.cti", CITI)
