"""A new estimator beside a bare FFT of the same blocks, on one core with complex64.

python -m tests.benchmarks.estimator_speed [--short] [--no-kernel]
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import fft, signal

from stirscope.analysis import StirEstimator
from stirscope.analysis._stream import kernel
from stirscope.simulators import Chamber
from tests.support.targets import report

BLOCK, RECORD = 2**16, 2**22
COLD_TARGETS = {0.01: 1 / 4, 0.2: 1 / 6}
"""For each √λ₂·Δτ, the share of the FFT's rate."""
REVOLUTIONS = 1, 4
"""In a record. One leaves the search for the period nothing to find, so it tries everything."""
RESULT_TARGET = 5e-3
SMALL_BLOCK = 200


def record(rate, revolutions=1, seed=0):
    """Return the blocks of whole revolutions, which can be fed over and over."""
    chamber = Chamber(period=RECORD / revolutions, bandwidth=rate, seed=seed)
    return chamber.field(0, 1, RECORD).reshape(-1, BLOCK)


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def feed(estimator, blocks):
    for block in blocks:
        estimator.update(block)
    return estimator


def bare_fft(blocks):
    for block in blocks:
        fft.fft(block.reshape(-1, 1024))


def from_cold(blocks):
    return feed(StirEstimator(), blocks).result()


def cold_start(rate, revolutions, records):
    """Take turns with the FFT, so that a machine whose speed wanders treats both alike."""
    times = []
    for seed in range(records):
        blocks = record(rate, revolutions, seed)
        times += [[seconds(bare_fft, blocks), seconds(from_cold, blocks)] for _ in range(5)]
    bare, ours = np.transpose(times)
    share, target = np.median(bare / ours), COLD_TARGETS[rate]
    text = (
        f"cold, √λ₂·Δτ = {rate}, {revolutions} revolution(s): {share:.3f} of the FFT "
        f"(≥ {target:.3f}); {RECORD / np.median(ours) / 1e6:.0f} "
        f"and {RECORD / np.median(bare) / 1e6:.0f} MS/s"
    )
    return text, share >= target


def warm(blocks):
    """Time each result of a stream that asks for one after every block, and short blocks."""
    estimator, times = feed(StirEstimator(), blocks), []
    for block in [*blocks] * 3:
        estimator.update(block)
        times.append(seconds(estimator.result))
    typical, longest = np.percentile(times, [50, 99])
    rate = RECORD / np.median([seconds(feed, estimator, blocks) for _ in range(9)])
    welch = RECORD / seconds(
        lambda: signal.welch(blocks.ravel(), 1, "hann", 1024, return_onesided=False)
    )
    small = blocks.ravel()[: RECORD // SMALL_BLOCK * SMALL_BLOCK].reshape(-1, SMALL_BLOCK)
    small_rate = RECORD / seconds(feed, estimator, small)
    return [
        (
            f"result() takes {1e3 * typical:.1f} ms (< {1e3 * RESULT_TARGET:.0f}), "
            f"and {1e3 * longest:.0f} ms at the 99th percentile",
            typical < RESULT_TARGET,
        ),
        (f"warm: {rate / 1e6:.0f} MS/s, {rate / welch:.0f} times Welch (≥ 8)", rate >= 8 * welch),
        (f"blocks of {SMALL_BLOCK}: {small_rate / 1e6:.0f} MS/s (≥ 1)", small_rate >= 1e6),
    ]


def long_run(blocks, total):
    """Compare an estimator that has taken `total` samples with ones that have taken 10⁷."""
    old, ratios = feed(StirEstimator(), [*blocks] * -(-total // RECORD)), []
    for _ in range(7):
        young = feed(StirEstimator(), [*blocks] * 3)
        before = young.result()
        ratios.append(seconds(feed, old, blocks) / seconds(feed, young, blocks))
    after, samples = old.result(), blocks.ravel().astype(complex)
    # Whole revolutions have the same finite differences however many there are.
    exact = np.mean(np.abs(samples - np.roll(samples, 1)) ** 2) / samples.var()
    error, ratio = abs(after.raw.lambda2 / exact - 1), np.median(ratios)
    moved = abs(after.kappa.value - before.kappa.value)
    return [
        (f"cost per sample at {total:.0e} over that at 1e7: {ratio:.2f}", ratio < 1.1),
        (f"raw λ₂ is off by {error:.0e} at the end", error < 1e-5),
        (f"κ moved by {moved:.4f} between them", moved < 0.005),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="a quick and rough run")
    parser.add_argument("--no-kernel", action="store_true", help="use NumPy alone")
    options = parser.parse_args()
    kernel.is_built &= not options.no_kernel
    print("With the compiled kernel" if kernel.is_built else "With NumPy alone")
    records = 2 if options.short else 9
    rows = [cold_start(rate, turns, records) for rate in COLD_TARGETS for turns in REVOLUTIONS]
    blocks = record(0.05)
    return report(rows + warm(blocks) + long_run(blocks, 10**8 if options.short else 10**9))


if __name__ == "__main__":
    raise SystemExit(main())
