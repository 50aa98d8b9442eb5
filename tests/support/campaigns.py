"""Stepped measurements of a simulated chamber, as the files that a lab would have."""

import math

import numpy as np

from stirscope.analysis.stepped.bands import PooledBand
from stirscope.analysis.stepped.sweep import BandWidth, Sweep, in_bands
from stirscope.simulators.chambers.wideband import WideBandChamber

PARAMETERS = ("S11", "S21", "S12", "S22")


def angles(positions):
    return np.arange(positions) * 360 / positions


def write_campaign(folder, chamber, frequencies, positions):
    """Write a Touchstone file for each position."""
    folder.mkdir(parents=True)
    measured = [chamber.measure(frequencies, angles(positions), name) for name in PARAMETERS]
    for index in range(positions):
        parts = [part for each in measured for part in (each[index].real, each[index].imag)]
        table, header = np.column_stack([frequencies, *parts]), "Hz S RI R 50"
        np.savetxt(folder / f"pos{index:03}.s2p", table, ["%.1f", *["%.6e"] * 8], header=header)
    return folder


def write_calibration(path, frequencies, positions, places=8, gains=None):
    """Write a table of a three-axis probe at several places. `gains` scales each place's field."""
    lines = ["probe_position,freq_hz,angle_deg,ex_v_per_m,ey_v_per_m,ez_v_per_m,p_fwd_w"]
    for place in range(places):
        chambers = (WideBandChamber(gain_db=25, seed=3 * place + axis) for axis in range(3))
        fields = np.abs([chamber.measure(frequencies, angles(positions)) for chamber in chambers])
        fields *= gains[place] if gains else 1
        for (row, column), _ in np.ndenumerate(fields[0]):
            readings = ",".join(f"{field:.6g}" for field in fields[:, row, column])
            lines.append(
                f"{place + 1},{frequencies[column]:.0f},{angles(positions)[row]},{readings},1"
            )
    path.write_text("\n".join(lines))
    return path


def pooled(chamber, frequencies, positions, *, as_power=False, reflections=False):
    """Return all frequencies of a chamber as one band."""
    s11, s21, s22 = (
        chamber.measure(frequencies, angles(positions), name).T
        if reflections or name == "S21"
        else None
        for name in ("S11", "S21", "S22")
    )
    values = np.abs(s21) ** 2 if as_power else s21
    sweep = Sweep(frequencies, values, 360 / positions, np.ones(len(frequencies)), s11, s22)
    return bands_of(sweep)[0]


def bands_of(sweep, *width):
    return [PooledBand(*part, 1 / math.e) for part in in_bands([sweep], BandWidth(*width))]
