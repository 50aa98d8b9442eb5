"""The complete estimator beside Welch's method and a bare FFT, on one core with complex64.

python -m tests.benchmarks.estimator_speed [--short]
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import fft, signal

from stirscope.analysis import StirEstimator
from stirscope.simulators import Chamber
from tests.support.targets import report

BLOCK, RECORD = 2**16, 2**22
RESULT_INTERVAL = 0.1
ROUNDS = 7


def record(shape, rate):
    """Return one revolution, which can be fed over and over."""
    return Chamber(shape=shape, period=RECORD, bandwidth=rate).field(0, 1, RECORD)


def rate_of(work, seconds):
    """Return the MS/s of a function that takes one record."""
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < seconds:
        work()
        count += RECORD
    return count / elapsed / 1e6


class Feeder:
    """Feeds a record in blocks, and asks for ten results a second."""

    def __init__(self, samples, block=BLOCK):
        self.estimator = StirEstimator()
        self.blocks = [samples[start : start + block] for start in range(0, len(samples), block)]
        self.asked = time.perf_counter()
        self.result_times = []

    def __call__(self):
        for block in self.blocks:
            self.estimator.update(block)
            if (now := time.perf_counter()) - self.asked >= RESULT_INTERVAL:
                self.estimator.result()
                self.asked = now
                self.result_times.append(time.perf_counter() - now)


def side_by_side(works, seconds):
    """Take turns, so that a machine whose speed wanders treats all alike. Return the medians."""
    rounds = [[rate_of(work, seconds) for work in works.values()] for _ in range(ROUNDS)]
    return dict(zip(works, np.median(rounds, axis=0), strict=True))


def long_run(samples, total, seconds):
    """Compare an estimator that has taken `total` samples with ones that have taken 10⁷."""
    old = Feeder(samples)
    for _ in range(-(-total // RECORD)):
        old()
    ratios = []
    for _ in range(ROUNDS):
        young = Feeder(samples)
        for _ in range(3):
            young()
        before = young.estimator.result()
        ratios.append(rate_of(young, seconds / 2) / rate_of(old, seconds / 2))
    after = old.estimator.result()
    # Whole revolutions have the same finite differences however many there are.
    exact = np.mean(np.abs(samples.astype(complex) - np.roll(samples, 1)) ** 2)
    exact /= samples.astype(complex).var()
    errors = [abs(result.raw.lambda2 / exact - 1) for result in (before, after)]
    moved = abs(after.kappa.value - before.kappa.value)
    return [
        (
            f"cost per sample at {total:.0e} over that at 1e7: {np.median(ratios):.2f}",
            np.median(ratios) < 1.1,
        ),
        (
            f"raw λ₂ is off by {errors[0]:.0e} at 1e7 and {errors[1]:.0e} at the end",
            errors[1] < 1e-5,
        ),
        (f"κ moved by {moved:.4f} between them", moved < 0.005),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="a quick and rough run")
    short = parser.parse_args().short
    seconds = 0.2 if short else 1.0
    ideal = record("laplacian", 0.05)
    feeders = {
        "ideal stirrer, √λ₂·Δτ = 0.05": Feeder(ideal),
        "κ = 0.3, √λ₂·Δτ = 0.002": Feeder(record("mixture", 0.002)),
        "κ = 0.3, √λ₂·Δτ = 0.2": Feeder(record("mixture", 0.2)),
        "blocks of 200": Feeder(ideal, 200),
    }
    baselines = {
        "welch": lambda: signal.welch(ideal, nperseg=1024, return_onesided=False),
        "fft": lambda: fft.fft(ideal.reshape(-1, 1024)),
    }
    rates = side_by_side(baselines | feeders, seconds)
    for name, rate in rates.items():
        ratios = f"{rate / rates['welch']:6.1f} × welch {rate / rates['fft']:6.2f} × fft"
        print(f"{name:32}{rate:7.1f} MS/s {ratios}")
    headline, feeder = next((rates[name], feeder) for name, feeder in feeders.items())
    goal = min(8 * rates["welch"], rates["fft"] / 4)
    typical, slow = np.percentile(feeder.result_times, [50, 95]) * 1e3
    rows = [
        (f"{headline / rates['welch']:.1f} times welch, against 5", headline >= 5 * rates["welch"]),
        (f"{headline:.1f} MS/s, against {goal:.1f}: 8 × welch or fft ÷ 4", headline >= goal),
        (
            f"result() takes {typical:.1f} ms, and {slow:.1f} ms at the 95th percentile",
            typical < 10,
        ),
        (f"blocks of 200 at {rates['blocks of 200']:.1f} MS/s", rates["blocks of 200"] >= 1),
    ]
    return report(rows + long_run(ideal, 10**8 if short else 10**9, seconds))


if __name__ == "__main__":
    raise SystemExit(main())
