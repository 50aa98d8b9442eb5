"""Coverage, silent errors and false warnings on physical chambers, measured as labs measure.

python -m tests.benchmarks.physical_chambers [--set held-out] [--runs 100] [--cells] [--only TEXT]

The truth is the ensemble's, with the disturbances left out. There are two exceptions, where any
value between two truths counts. A few resonances decide a cavity's figures, so its own revolution
counts too. With an uneven drive, so does the mean period during the record.

A fault may be corrected or named. So a run of a fault cell that has a warning is scored apart,
and every other run counts for coverage. The period is scored apart too, since its error is not
statistical. A miss is far if the truth is over twice as far from the value as the interval reaches.
"""

import argparse
import math
import os
import sys
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from stirscope.analysis import StirEstimator
from stirscope.config.daemon import AnalysisSettings
from tests.benchmarks.physical_cells import SETS

FIGURES = "lambda2", "kappa", "k_factor", "independent"
"""`independent` is per revolution where a period can be known, and otherwise per second."""
LOGARITHMIC = "lambda2", "independent"
DAEMON = AnalysisSettings()
BLOCK = 4096
"""The samples in a block of a gap-free stream."""
FEWEST_VALUES = 0.25
"""A cell is judged by itself only if at least this share of its figures count for coverage."""


@dataclass(frozen=True)
class Score:
    """One estimate against its truth. Error and width are logarithmic for positive figures."""

    held: bool
    far: bool
    error: float
    width: float


@dataclass(frozen=True)
class Run:
    scores: dict
    """A score for each figure that was given, and None for each that was due but withheld."""
    warnings: frozenset
    excused: bool
    """Whether a warning stands in a cell that has a fault."""

    @property
    def silently_wrong(self):
        return not self.warnings and any(score and score.far for score in self.scores.values())


def blocks(cell, chamber, start, rng):
    """Yield each block of samples, with the pause before it as a computer's clock reads it."""
    measure = chamber.power if cell.power else chamber.field
    step, end = 1 / cell.rate, start + cell.revolutions * cell.period
    points, pause = cell.sweeps or (BLOCK, None)
    noted_end = None
    while (count := min(points, round((end - start) / step))) > 0:
        noted = start + rng.normal(0, cell.clock_error)
        noted_pause = None if None in (pause, noted_end) else max(0.0, noted - noted_end)
        yield noted_pause, measure(start, step, count)
        noted_end = noted + count * step
        start += count * step + (pause * rng.uniform(0.8, 1.2) if pause else 0)


def estimate(cell, record):
    """Feed an estimator as the daemon does, except that the period is looked up only once."""
    period = cell.given and cell.given * cell.period
    memory = DAEMON.revolutions * period if period else DAEMON.fallback_memory
    if_bandwidth = cell.settings.get("if_bandwidth")
    estimator = StirEstimator(
        1 / cell.rate, period=period, memory=memory, if_bandwidth=if_bandwidth
    )
    # A record of few revolutions fits the memory whether or not the period is found.
    looks = not period and cell.revolutions > DAEMON.revolutions
    for number, (pause, samples) in enumerate(record):
        if pause is not None:
            estimator.gap(pause)
        estimator.update(samples)
        halfway = looks and number == (len(record) - 1) // 2
        if halfway and (found := estimator.result().revolution_period.value):
            estimator.memory = DAEMON.revolutions * found
    return estimator.result()


def score(estimate, truths, logarithmic=False):
    """Score an estimate against the nearest value in the range of the truths."""
    if estimate.value is None:
        return None
    if None in truths:
        return Score(held=False, far=True, error=math.nan, width=math.nan)
    value, low, high = estimate.limits()
    truth = min(max(value, min(truths)), max(truths))
    reach = high - value if truth > value else value - low
    miss = 0 if math.isclose(value, truth) else abs(value - truth)
    scale = (lambda x: math.log(max(x, truth / 1e3))) if logarithmic else float
    return Score(
        miss <= reach, miss > 2 * reach, scale(value) - scale(truth), scale(high) - scale(low)
    )


def mean_period(chamber, start, duration):
    times = np.linspace(start, start + duration, math.ceil(4 * duration / chamber.period) + 1)
    angles = np.unwrap([chamber.angle(time) for time in times], period=360)
    return 360 * duration / (angles[-1] - angles[0])


def run_once(cell, ensemble, seed):
    rng, chamber = np.random.default_rng(seed), cell.chamber(seed)
    start = rng.uniform(0, cell.period)
    duration = cell.revolutions * cell.period
    result = estimate(cell, list(blocks(cell, chamber, start, rng)))
    truths = [ensemble, chamber.truth(realised=True)] if chamber.shape == "cavity" else [ensemble]
    period_is_due = ensemble.period and (cell.given or duration >= 2 * ensemble.period)
    independent = "independent_samples" if period_is_due else "independent_rate"
    scores = {
        figure: score(
            getattr(result, key), [getattr(t, key) for t in truths], figure in LOGARITHMIC
        )
        for figure, key in zip(FIGURES, [*FIGURES[:-1], independent], strict=True)
    }
    periods = [ensemble.period]
    if chamber.speed_jitter:
        periods.append(mean_period(chamber, start, duration))
    if (period := score(result.revolution_period, periods, True)) or period_is_due:
        scores["period"] = period
    warnings = frozenset(warning.code for warning in result.warnings)
    return Run(scores, warnings, excused=cell.fault and bool(warnings))


def run_cell(cell, set_name, runs):
    ensemble = cell.chamber().truth()
    seeds = (zlib.crc32(f"{set_name} {cell.name} {run}".encode()) for run in range(runs))
    return [run_once(cell, ensemble, seed) for seed in seeds]


def scores_of(runs, figures=FIGURES, excused=False):
    chosen = (run for run in runs if run.excused == excused)
    return [score for run in chosen for name in figures if (score := run.scores.get(name))]


def share(flags):
    flags = list(flags)
    return sum(flags) / len(flags) if flags else math.nan


def coverage(runs, figures=FIGURES, excused=False):
    return share(score.held for score in scores_of(runs, figures, excused))


def withheld(runs, figures=(*FIGURES, "period")):
    return share(run.scores[name] is None for run in runs for name in figures if name in run.scores)


def excess_width(cell, runs, figure):
    """Return the mean width over the width that the RMS error calls for, or NaN if it has none.

    That needs one truth, and errors to both sides of it, which a K of 0 cannot have.
    """
    scores = scores_of(runs, [figure])
    one_sided = figure == "k_factor" and not cell.settings.get("k_factor")
    if one_sided or cell.settings.get("shape") == "cavity" or not enough(runs, [figure]):
        return math.nan
    needed = 3.92 * math.sqrt(np.mean([score.error**2 for score in scores]))
    return np.mean([score.width for score in scores]) / needed


def enough(runs, figures):
    return len(scores_of(runs, figures)) >= FEWEST_VALUES * len(runs) * len(figures)


def worst(results, groups):
    """Return the lowest coverage of any group of figures in any cell, and where it is."""
    found = [
        (coverage(runs, figures), f"{cell.name} {figures[0]}" if len(figures) == 1 else cell.name)
        for cell, runs in results
        for figures in groups
        if enough(runs, figures)
    ]
    return min(found, default=(math.nan, "no cell"))


def print_cells(results):
    print("Coverage, median error and width ÷ needed of each figure; * marks a fault")
    print(f"{'':31}", *(f"{name:>16}" for name in FIGURES), "period withheld silent warnings")
    for cell, runs in results:
        columns = []
        for figure in FIGURES:
            errors = [run.scores[figure].error for run in runs if run.scores.get(figure)]
            columns.append(
                f"{coverage(runs, [figure]):5.0%} {np.median(errors or math.nan):+6.2f} "
                f"{excess_width(cell, runs, figure):3.1f}"
            )
        codes = Counter(code for run in runs for code in sorted(run.warnings))
        line = (
            f"{cell.name + '*' * cell.fault:31} {' '.join(columns)} "
            f"{coverage(runs, ['period']):6.0%} {withheld(runs):8.0%} "
            f"{share(run.silently_wrong for run in runs):6.0%} "
        )
        print(
            line.replace("nan%", "   -").replace("+nan", "   -").replace("nan", "  -"),
            ", ".join(f"{code} {count}" for code, count in codes.most_common()),
        )
    print()


def print_summary(results):
    """Print the figures and the targets, and return whether all targets are met."""
    every = [run for _, runs in results for run in runs]
    healthy = [run for cell, runs in results if not cell.fault for run in runs]
    widths = {}
    print("Figure       coverage  under a fault's warning  withheld  width ÷ needed, field input")
    for figure in (*FIGURES, "period"):
        fields = [(cell, runs) for cell, runs in results if not cell.power and figure in FIGURES]
        ratios = [excess_width(cell, runs, figure) for cell, runs in fields]
        if ratios := [ratio for ratio in ratios if math.isfinite(ratio)]:
            widths[figure] = np.mean(ratios)
        print(
            f"{figure:12} {coverage(every, [figure]):8.1%} {coverage(every, [figure], True):24.1%}"
            f" {withheld(every, [figure]):9.1%} ",
            f"mean {widths[figure]:.2f}, most {max(ratios):.2f}" if ratios else "",
        )
    overall, (lowest, where) = coverage(every), worst(results, [FIGURES])
    silent = share(run.silently_wrong for run in every)
    warned = share(bool(run.warnings) for run in healthy)
    widest = max(widths.values(), default=math.nan)
    # Each test is for a miss, so that a target with no runs to judge it by is not missed.
    targets = [
        (f"Coverage {overall:.1%}", "93 to 98 %", overall < 0.93 or overall > 0.98),
        (f"Worst cell {lowest:.1%}, {where}", "88 % or more", lowest < 0.88),
        (f"Runs with a far miss and no warning {silent:.2%}", "under 0.5 %", silent >= 0.005),
        (f"Healthy runs with a warning {warned:.2%}", "under 2 %", warned >= 0.02),
        (f"Width ÷ needed of the widest figure {widest:.2f}", "1.4 or less", widest > 1.4),
    ]
    print()
    for measured, target, missed in targets:
        print(f"{measured:52} target {target:13}", "MISSED" if missed else "met")
    print("Worst figure in any cell {:.1%}, {}".format(*worst(results, [[f] for f in FIGURES])))
    print(f"Withheld {withheld(every):.1%} of all figures, {withheld(healthy):.1%} in healthy runs")
    return not any(missed for _, _, missed in targets)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--set", choices=SETS, default="tuning")
    parser.add_argument("--runs", type=int, default=20, help="runs per cell")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--cells", action="store_true", help="list every cell")
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="part of a name")
    options = parser.parse_args()
    cells = [cell for cell in SETS[options.set] if any(text in cell.name for text in options.only)]
    if not cells or options.runs < 1:
        parser.error("that leaves nothing to run")
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = pool.map(partial(run_cell, set_name=options.set, runs=options.runs), cells)
        results = list(zip(cells, runs, strict=True))
    print(f"The {options.set} set: {len(cells)} cells of {options.runs} runs\n")
    if options.cells:
        print_cells(results)
    return 0 if print_summary(results) else 1


if __name__ == "__main__":
    sys.exit(main())
