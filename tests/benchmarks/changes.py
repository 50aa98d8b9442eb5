"""How soon and how rightly changes are told, and how seldom a steady chamber gives one.

python -m tests.benchmarks.changes [--runs N] [--revolutions N] [--first-seed N]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.support.changes import SET_UPS, drawn_rig, step_trial
from tests.support.targets import report

STEADY_RUNS = 4


def false_changes(set_up, revolutions, seed):
    rig = drawn_rig(set_up, seed, speed_jitter=0.01 * (seed % 2))
    return len(rig.turn(revolutions).changes)


def step_rows(pool, set_up, seeds):
    for cause in ("level", "speed"):
        trials = list(pool.map(partial(step_trial, set_up, cause), seeds))
        told = np.mean([trial.causes == [cause] and trial.delay <= 2 for trial in trials])
        right = np.mean([trial.is_right for trial in trials])
        blamed = np.mean([bool(trial.blamed) for trial in trials])
        delay = np.median([trial.delay for trial in trials])
        text = (
            f"{set_up}, {cause}: told within 2 revolutions in {told:.0%} (median {delay:.2f}), "
            f"right after 4 in {right:.0%}, hardware blamed in {blamed:.0%}"
        )
        yield text, told >= 0.95 and right >= 0.95 and not blamed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40, help="for each set-up and cause")
    parser.add_argument("--revolutions", type=int, default=2000, help="steady, for each set-up")
    parser.add_argument("--first-seed", type=int, default=50_000)
    options = parser.parse_args()
    seeds, rows, false = range(options.first_seed, options.first_seed + options.runs), [], {}
    with ProcessPoolExecutor() as pool:
        for set_up in SET_UPS:
            rows += step_rows(pool, set_up, seeds)
            count = partial(false_changes, set_up, options.revolutions / STEADY_RUNS)
            false[set_up] = sum(pool.map(count, seeds[:STEADY_RUNS]))
    total = options.revolutions * len(false)
    text = f"false changes in {total} steady revolutions, half with 1 % jitter: {false}"
    return report([*rows, (text, sum(false.values()) < total / 2000)])


if __name__ == "__main__":
    sys.exit(main())
