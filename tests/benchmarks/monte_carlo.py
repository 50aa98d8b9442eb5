"""Bias, coverage and warnings of the estimator over many simulated chambers.

python -m tests.benchmarks.monte_carlo [--runs 104] [--jobs 2] [--cells]
"""

import argparse
import itertools
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from tests.support.faults import FAULTS
from tests.support.trials import SCORED, Cell, tally

SHAPES = "laplacian", "mixture", "gaussian", "rectangular", "jakes", "skewed"
# Each rate has a record that holds 1,000 radians of √λ₂·τ or more.
LENGTHS = {0.002: 2**19, 0.01: 2**17, 0.05: 2**16, 0.2: 2**15, 0.5: 2**15}
K_FACTORS, SNRS = (0, 1, 10), (20, 40, 60)
KINDS = "field", "power"
LEAST_COVERAGE = 0.88
FEWEST_VALUES = 0.25
"""A cell that gives a value in fewer of its runs than this has too few to score by itself."""


def coverage_cells():
    """Every shape, rate, cut and K. The SNR rotates, so that each meets every other setting."""
    for (i, shape), (j, rate), sweeps, (k, k_factor) in itertools.product(
        enumerate(SHAPES), enumerate(LENGTHS), (False, True), enumerate(K_FACTORS)
    ):
        yield Cell(shape, rate, k_factor, SNRS[(i + j + k + sweeps) % 3], sweeps, LENGTHS[rate])


def bias_cells():
    for shape, sweeps in itertools.product(SHAPES, (False, True)):
        yield Cell(shape, 0.05, 0, 30, sweeps)
        yield Cell(shape, 0.05, 1 if sweeps else 10, 60, sweeps)


def report_bias(tallies):
    print("\nWorst mean error at 2^19 samples, √λ₂·Δτ = 0.05, 30 dB or more")
    groups = {
        "field": ("field", lambda cell: True),
        "power, K = 0": ("power", lambda cell: not cell.k_factor and cell.shape != "skewed"),
        "power, K = 0, skewed": (
            "power",
            lambda cell: not cell.k_factor and cell.shape == "skewed",
        ),
    }
    for label, (kind, belongs) in groups.items():
        scores = [by_kind[kind].scores for cell, by_kind in tallies.items() if belongs(cell)]
        lambda2, kappa = (max((s[name].bias for s in scores), key=abs) for name in SCORED[:2])
        print(f"  {label:22} λ₂ {lambda2:+.2%}   κ {kappa:+.4f}")


def report_coverage(tallies, runs, every_cell):
    print("\nIntervals: cells scored, mean and lowest coverage, cells under 88 %, width ÷ needed")
    failures = []
    for kind, name in itertools.product(KINDS, SCORED):
        scores = {cell: by_kind[kind].scores[name] for cell, by_kind in tallies.items()}
        scored = {cell: s for cell, s in scores.items() if len(s.held) >= FEWEST_VALUES * runs}
        stray = [held for cell, s in scores.items() if cell not in scored for held in s.held]
        coverage = np.array([score.coverage for score in scored.values()])
        # From power, a K of 0 reads exactly 0, so that its error is no measure of the width.
        widths = [
            score.excess_width
            for cell, score in scored.items()
            if cell.k_factor or (kind, name) != ("power", "k_factor")
        ]
        print(
            f"  {kind} {name:9} {len(scored):4} {coverage.mean():6.1%} {coverage.min():6.1%} "
            f"{(coverage < LEAST_COVERAGE).sum():3}   mean {np.mean(widths):.2f}, "
            f"most {max(widths):.1f};  stray values held: {sum(stray)} of {len(stray)}"
        )
        failures += [
            f"  {cell} {kind} {name}: {score.coverage:.0%} of {len(score.held)}, "
            f"bias {score.bias:+.3f}, width {score.excess_width:.1f}"
            for cell, score in scored.items()
            if every_cell or score.coverage < LEAST_COVERAGE
        ]
    print(*failures, sep="\n")


def report_false_alarms(tallies):
    print("\nHealthy runs (√λ₂·Δτ up to 0.2) with any warning")
    for kind in KINDS:
        runs = [w for cell, t in tallies.items() if cell.rate <= 0.2 for w in t[kind].warnings]
        codes, counts = np.unique([code for run in runs for code in run], return_counts=True)
        each = ", ".join(f"{code} {count}" for code, count in zip(codes, counts, strict=True))
        print(f"  {kind}: {np.mean([bool(run) for run in runs]):.2%} of {len(runs)} ({each})")


def detections(case, runs):
    fault, kind = case
    return np.mean(
        [
            any(warning.code == fault.code for warning in result.warnings)
            for sweeps in (False, True)
            for result in fault.results(runs // 2, kind, sweeps)
        ]
    )


def mains_shifts(cell, runs):
    """Return how far a line, 20 dB down and beyond the stir band, moves each κ that has a value."""
    shifts = []
    for kind in KINDS:
        clean, hummed = (cell.records(runs, kind, lines=lines) for lines in ([], [(50, -20)]))
        for (without, _), (with_line, _) in zip(clean, hummed, strict=True):
            before, after = (cell.estimator(x).result().kappa.value for x in (without, with_line))
            if before is not None:
                shifts.append(np.inf if after is None else abs(after - before))
    return shifts


def report_mains(over, runs):
    cells = [Cell(shape, 0.015, samples=2**17) for shape in SHAPES]
    cells += [replace(cell, sweeps=True) for cell in cells]
    shifts = np.concatenate(list(over(cells, mains_shifts, runs).values()))
    print(f"\nA mains line at −20 dB moved κ by at most {shifts.max():.4f} in {len(shifts)} runs")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=104, help="runs per cell")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--cells", action="store_true", help="list every cell")
    options = parser.parse_args()
    runs = options.runs
    with ProcessPoolExecutor(options.jobs) as pool:

        def over(cases, function, runs):
            cases = list(cases)
            return dict(zip(cases, pool.map(partial(function, runs=runs), cases), strict=True))

        tallies = over(coverage_cells(), tally, runs)
        report_coverage(tallies, runs, options.cells)
        report_false_alarms(tallies)
        report_bias(over(bias_cells(), tally, runs // 2))
        print("\nRuns in which a fault raised its warning")
        cases = [(fault, kind) for fault in FAULTS for kind in fault.kinds]
        for (fault, kind), share in over(cases, detections, runs).items():
            print(f"  {fault.name:24} {kind} {fault.code:15} {share:.0%}")
        report_mains(over, max(runs // 13, 1))


if __name__ == "__main__":
    main()
