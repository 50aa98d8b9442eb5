"""`stirscope analyze` on a 4 GB SigMF file and on ten million CSV rows.

    python -m tests.benchmarks.large_files [--short] [--folder FOLDER]

It needs 4 GB of free disk. The files are read just after they are written, so mostly from the
system's cache: this times the software, not the disk. The command's times include its start.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from stirscope.analysis import StirEstimator
from stirscope.simulators import Chamber
from tests.support.daemons import STIRSCOPE
from tests.support.files import write_sigmf

RATE = 10_000
TURN = 1_000_000
BLOCK = 65_536
REPEATS = 3


def run_analyze(path, samples):
    """Return the seconds that the command takes, and its peak memory in MB."""
    with tempfile.TemporaryFile() as output:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen([*STIRSCOPE, "analyze", path, "--json"], stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, "stirscope analyze")
        output.seek(0)
        result = json.load(output)
    assert (result["samples"], result["gaps"]) == (samples, 0)
    assert result["lambda2"]["value"]
    return seconds, peak / 1e6


def run_estimator(turn, turns):
    """Return the seconds that the estimator alone takes for the same samples, from memory."""
    looped = np.concatenate([turn, turn[:BLOCK]])
    began = time.perf_counter()
    with threadpool_limits(1):
        estimator = StirEstimator(1 / RATE)
        for start in range(0, turns * TURN, BLOCK):
            estimator.update(looped[start % TURN :][: min(BLOCK, turns * TURN - start)])
        estimator.result()
    return time.perf_counter() - began


def sigmf_checks(folder, turn, turns):
    path = write_sigmf(folder / "long", b"", sample_rate=RATE)
    with path.with_suffix(".sigmf-data").open("wb") as data:
        for _ in range(turns):
            turn.tofile(data)
    runs = [(*run_analyze(path, turns * TURN), run_estimator(turn, turns)) for _ in range(REPEATS)]
    path.with_suffix(".sigmf-data").unlink()
    seconds, peaks, alone = zip(*runs, strict=True)
    print(
        f"SigMF, {turns * turn.nbytes / 1e9:g} GB: {turns / min(seconds):.1f} MS/s; "
        f"the estimator alone: {turns / min(alone):.1f} MS/s"
    )
    share = min(alone) / min(seconds)
    yield f"{share:.0%} of the estimator's rate (70 % or more)", share >= 0.7
    yield f"{max(peaks):.0f} MB of memory (under 300)", max(peaks) < 300


def csv_checks(folder, turn, rows):
    cells = [f"{sample.real:.6e},{sample.imag:.6e}\n" for sample in turn[:rows].tolist()]
    figures = []
    for copies in (1, 10):
        path = folder / "long.csv"
        with path.open("w") as file:
            file.write("time_s,re,im\n")
            for first in range(0, copies * rows, rows):
                file.writelines(f"{n / RATE:.4f},{cell}" for n, cell in enumerate(cells, first))
        seconds, peak = min(run_analyze(path, copies * rows) for _ in range(REPEATS))
        print(f"CSV, {copies * rows:,} rows: {seconds:.2f} s, {peak:.0f} MB")
        figures.append(seconds)
    ratio = figures[1] / figures[0]
    yield f"ten times the rows take {ratio:.1f} times as long (under 12)", ratio < 12


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="small files; judges no target")
    parser.add_argument("--folder", help="where to write the files")
    options = parser.parse_args()
    turn = Chamber(period=TURN / RATE, bandwidth=0.05 * RATE).field(0, 1 / RATE, TURN)
    turns, rows = (20, 50_000) if options.short else (500, TURN)
    missed = False
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder, turn = Path(name), turn.astype(np.complex64)
        for checks in (sigmf_checks(folder, turn, turns), csv_checks(folder, turn, rows)):
            for text, is_met in checks:
                print(
                    f"  {text}" if options.short else f"  {'met' if is_met else 'MISSED'}: {text}"
                )
                missed |= not is_met
    return int(missed and not options.short)


if __name__ == "__main__":
    sys.exit(main())
