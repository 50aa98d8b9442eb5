"""Accuracy and speed on stepped campaigns of 180 positions by 1601 frequencies.

python -m tests.benchmarks.wide_band [accuracy|speed] [--runs N]
"""

import argparse
import math
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from stirscope.analysis.stepped.revolution import analyze_turns
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import bands_of, pooled, write_campaign
from tests.support.daemons import STIRSCOPE
from tests.support.targets import report

POSITIONS, POINTS, START = 180, 1601, 2e9
CHAMBERS = [
    (1e5, {"k_factor": 0.1}),
    (2.5e5, {"decay_time": 4e-7, "bandwidth": 0.03, "k_factor": 0.25, "snr_db": 54}),
    (5e4, {"decay_time": 2e-6, "shape": "gaussian", "bandwidth": 0.07, "snr_db": 35}),
    (1.5e5, {"decay_time": 7e-7, "shape": "mixture", "bandwidth": 0.035, "k_factor": 0.05}),
    (1e5, {"decay_time": 1.2e-6, "k_factor": 0.5, "scattered_direct": True, "snr_db": 40}),
]
"""Each has its step of frequency in Hz."""
TARGETS = {
    "level_db": 0.2,
    "decay_time": 0.03,
    "lambda2": 0.04,
    "kappa": 0.05,
    "independent_samples": 0.06,
    "k_factor": 0.03,
}
RELATIVE = ("decay_time", "lambda2", "independent_samples")
SCIKIT_RF = "import glob, sys, skrf; [skrf.Network(f) for f in glob.glob(sys.argv[1] + '/*')]"


def estimates(band):
    return vars(band.result) | {"decay_time": band.decay.time}


def accuracy(runs):
    errors, held = defaultdict(list), defaultdict(list)

    def score(kind, found, truth):
        for key in TARGETS.keys() & found.keys():
            if found[key].value is not None:
                held[kind, key].append(found[key].low <= getattr(truth, key) <= found[key].high)

    for run in range(runs):
        for number, (step, settings) in enumerate(CHAMBERS):
            chamber = WideBandChamber(seed=7000 + 100 * run + number, **settings)
            hertz = START + step * np.arange(POINTS)
            whole = pooled(chamber, hertz, POSITIONS)
            truth = chamber.truth(whole.band.centre)
            for key in TARGETS:
                value, true = estimates(whole)[key].value, getattr(truth, key)
                error = math.inf if value is None else value - true
                errors[key].append(error / (true if key in RELATIVE else 1))
            for band in bands_of(whole.sweep, 200 * step):
                score("bands", estimates(band), chamber.truth(band.band.centre))
            singles = analyze_turns(whole.sweep.values[::80], whole.sweep.step, 1 / math.e)
            for frequency, result in zip(hertz[::80], singles, strict=True):
                score("single frequencies", vars(result), chamber.truth(frequency))
    for key, target in TARGETS.items():
        found = np.array(errors[key])
        rms, within = math.sqrt(np.mean(found**2)), np.mean(np.abs(found) <= target)
        text = f"mean error {found.mean():+.4f}, RMS {rms:.4f}, within {target} in {within:.0%}"
        yield f"{key} of {len(found)} campaigns: {text}", rms <= target
    for (kind, key), inside in sorted(held.items()):
        share = np.mean(inside)
        yield f"{key} of {len(inside)} {kind}: {share:.1%} hold the truth", share >= 0.9


def cost(*command):
    """Return the seconds of CPU that a command takes, and its peak memory in MB."""
    before, peak = psutil.Process().cpu_times(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        with suppress(psutil.TimeoutExpired):
            assert process.wait(0.02) == 0
            break
    after = psutil.Process().cpu_times()
    seconds = after.children_user + after.children_system
    return seconds - before.children_user - before.children_system, peak / 1e6


def speed():
    with tempfile.TemporaryDirectory() as folder:
        usual, large = (
            write_campaign(
                Path(folder, str(points)),
                WideBandChamber(k_factor=0.1),
                np.linspace(START, START + 4e8, points),
                POSITIONS,
            )
            for points in (POINTS, 10 * POINTS)
        )
        commands = [
            (sys.executable, "-c", SCIKIT_RF, usual),
            (*STIRSCOPE, "analyze", usual, "--json"),
            (*STIRSCOPE, "analyze", usual),
        ]
        rounds = [[cost(*command)[0] for command in commands] for _ in range(5)]
        read, each, summary = map(median, zip(*rounds, strict=True))
        seconds, peak = cost(*STIRSCOPE, "analyze", large, "--json")
    for name, taken in (("a result for each frequency", each), ("the summary", summary)):
        text = f"{taken:.2f} s of CPU, {taken / read:.2f} times scikit-rf's {read:.2f} s"
        yield f"{name}: {text}", taken <= 2.5 * read
    yield f"ten times the frequencies: {seconds / each:.1f} times as long", seconds <= 12 * each
    yield f"ten times the frequencies: {peak:.0f} MB", peak < 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["accuracy", "speed"], nargs="?", default="speed")
    parser.add_argument("--runs", type=int, default=20, help="of each chamber")
    options = parser.parse_args()
    return report(list(speed() if options.part == "speed" else accuracy(options.runs)))


if __name__ == "__main__":
    sys.exit(main())
