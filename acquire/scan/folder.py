"""The Touchstone files of a scan. They are its only state, so a scan resumes from them."""

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.scan import ScanSettings
from ...drivers.files.formats.touchstone import SUFFIX
from ...drivers.sweeper import Sweep, SweepSetup

_MARK = "! Measured by stirscope scan\n"
_OPTIONS = "# Hz S RI R 50\n"
_HEADER_LINES = 7
_SCAN_LINE, _SETUP_LINE = 1, 2


def two_port(transmission: str) -> tuple[str, str, str, str]:
    """Return what stands for S11, S21, S12 and S22 in the file of a parameter such as S31."""
    receiver, source = transmission[1], transmission[2]
    return f"S{source}{source}", transmission, f"S{source}{receiver}", f"S{receiver}{receiver}"


class ScanFolder:
    """A two-port file for each position and each transmission.

    Creating one raises ValueError if the folder holds another measurement.
    """

    def __init__(self, path: Path, scan: ScanSettings, transmissions: list[str]) -> None:
        self.path, self._scan, self._transmissions = path, scan, transmissions
        self._description = (
            f"! Scan: {', '.join(transmissions)} in {scan.points} points from {scan.start:.12g} "
            f"to {scan.stop:.12g} Hz, at {scan.positions} positions\n"
        )
        self._setups: set[str] = set()
        if path.exists() and not path.is_dir():
            raise ValueError(f"{path} is a file: name a folder for the scan")
        ours = {self._file(angle, name) for angle in scan.angles for name in transmissions}
        found = sorted(file for file in path.glob("[!.]*") if SUFFIX.fullmatch(file.suffix))
        whole = {file for file in found if self._is_whole(file, file in ours)}
        self.missing = [
            angle
            for angle in scan.angles
            if not all(self._file(angle, name) in whole for name in transmissions)
        ]
        """The angles in degrees that are still to be measured, in rising order."""

    def prepare(self, setup: SweepSetup) -> None:
        """Create the folder, or raise ValueError if its files come from another set-up."""
        self._setup = setup
        for other in self._setups - {_setup_line(setup)}:
            raise ValueError(
                f"{self.path} was measured with another set-up, so restore that or name a new "
                f"folder.\nThen: {_text(other)}\nNow:  {_text(_setup_line(setup))}"
            )
        self.path.mkdir(parents=True, exist_ok=True)

    def save(self, angle: float, reached: float, sweep: Sweep) -> None:
        """Write a position's files, each whole or not at all. `reached` is the angle read back."""
        unmeasured = np.full(self._scan.points, complex(np.nan, np.nan))
        for transmission in self._transmissions:
            names = two_port(transmission)
            values = np.column_stack([sweep.get(name, unmeasured) for name in names])
            rows = np.column_stack([self._setup.frequencies, values.astype(complex).view(float)])
            columns = ", ".join(name + " (not measured)" * (name not in sweep) for name in names)
            header = [
                _MARK,
                self._description,
                _setup_line(self._setup),
                f"! Date: {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}\n",
                f"! Stirrer: {reached:g} degrees by its controller\n",
                f"! The analyser's names for the columns: {columns}\n",
                _OPTIONS,
            ]
            partial = self.path / ".partial"
            with partial.open("w", encoding="ascii", newline="\n") as file:
                file.writelines(header)
                np.savetxt(file, rows, ["%.15g", *["%.8e"] * 8])
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._file(angle, transmission))
        self.missing.remove(angle)

    def load(self, angle: float) -> NDArray[Any]:
        """Return the saved values of the first transmission."""
        file = self._file(angle, self._transmissions[0])
        rows = np.loadtxt(file, skiprows=_HEADER_LINES, usecols=(3, 4), encoding="latin-1")
        return rows[:, 0] + 1j * rows[:, 1]

    def _file(self, angle: float, transmission: str) -> Path:
        prefix = f"rx{transmission[1]}" if len(self._transmissions) > 1 else "sweep"
        return self.path / f"{prefix}_{angle:07.3f}deg.s2p"

    def _is_whole(self, file: Path, has_our_name: bool) -> bool:
        """Return whether a file of this scan is complete. Raises ValueError for any other file."""
        text = file.read_text("latin-1")
        lines = text.splitlines(keepends=True)
        beginning = _MARK + self._description
        if not (has_our_name and beginning.startswith(text[: len(beginning)])):
            is_scan = text.startswith(_MARK) and len(lines) > _SCAN_LINE
            other = f"another scan ({_text(lines[_SCAN_LINE])})" if is_scan else "other data"
            raise ValueError(f"{file} holds {other}, so name a new folder")
        if text.count("\n") < _HEADER_LINES + self._scan.points:
            return False
        self._setups.add(lines[_SETUP_LINE])
        return True


def _setup_line(setup: SweepSetup) -> str:
    text = f"{setup.identity}; {', '.join(setup.parameters)}; {setup.receiver}"
    return f"! Analyser: {''.join(c if ' ' <= c <= '~' else '?' for c in text)}\n"


def _text(line: str) -> str:
    """Return a line of the header without its label."""
    return line.partition(": ")[2].strip()[:400]
