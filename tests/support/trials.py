"""Repeated runs of the estimator on simulated chambers, and their scores against the truth."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from stirscope.analysis import StirEstimator
from stirscope.simulators.chambers.chamber import Chamber

STEP = 1e-3
SWEEP, DEAD = 1601, 399
RECORDS_PER_REVOLUTION = 8
SCORED = ("lambda2", "kappa", "k_factor")


@dataclass(frozen=True)
class Cell:
    shape: str = "laplacian"
    rate: float = 0.05
    """√λ₂·Δτ."""
    k_factor: float = 0.0
    snr_db: float = 40.0
    sweeps: bool = False
    samples: int = 2**19

    def __str__(self):
        cut = "sweeps" if self.sweeps else "whole"
        return (
            f"{self.shape:11} {self.rate:<5} K={self.k_factor:<2g} {self.snr_db:g} dB {cut:6} "
            f"2^{self.samples.bit_length() - 1}"
        )

    @property
    def span(self):
        """Steps from one record's start to the next's."""
        return self.samples * 5 // 4 + SWEEP if self.sweeps else self.samples

    def chamber(self, number=0, **faults):
        """A revolution holds several records, so that no record sees the field repeat."""
        steps = RECORDS_PER_REVOLUTION * self.samples * (21 if self.sweeps else 16) // 16
        settings = {
            "shape": self.shape,
            "period": steps * STEP,
            "bandwidth": self.rate / STEP,
            "k_factor": self.k_factor,
            "snr_db": self.snr_db,
            "seed": zlib.crc32(f"{self} {number}".encode()),
        }
        return Chamber(**settings | faults)

    def records(self, runs, kind="field", **faults):
        """Yield the samples of each run, with the chamber that made them."""
        for run in range(runs):
            number, place = divmod(run, RECORDS_PER_REVOLUTION)
            if not place:
                chamber = self.chamber(number, **faults)
            yield getattr(chamber, kind)(place * self.span * STEP, STEP, self.span), chamber

    def estimator(self, record, **options):
        estimator = StirEstimator(STEP, **options)
        if not self.sweeps:
            estimator.update(record)
            return estimator
        for sweep in range(self.samples // SWEEP):
            estimator.update(record[sweep * (SWEEP + DEAD) :][:SWEEP])
            estimator.gap()
        return estimator


@dataclass
class Score:
    """One figure over many runs. Errors of λ₂ are relative."""

    errors: list = field(default_factory=list)
    widths: list = field(default_factory=list)
    held: list = field(default_factory=list)

    def add(self, estimate, truth, scale=1.0):
        if estimate.value is not None:
            self.errors.append((estimate.value - truth) / scale)
            self.widths.append((estimate.high - estimate.low) / scale)
            self.held.append(estimate.low <= truth <= estimate.high)

    @property
    def bias(self):
        return np.mean(self.errors)

    @property
    def coverage(self):
        return np.mean(self.held)

    @property
    def excess_width(self):
        """The mean width, over that of the interval that the RMS error calls for."""
        return np.mean(self.widths) / (3.92 * max(np.sqrt(np.mean(np.square(self.errors))), 1e-12))


@dataclass
class Tally:
    scores: dict = field(default_factory=lambda: {name: Score() for name in SCORED})
    warnings: list = field(default_factory=list)
    """The set of codes of each run."""

    def add(self, result, truth):
        for name, score in self.scores.items():
            scale = truth.lambda2 if name == "lambda2" else 1.0
            score.add(getattr(result, name), getattr(truth, name), scale)
        self.warnings.append({warning.code for warning in result.warnings})


def tally(cell, runs):
    """Return the tallies for field and for power input."""
    tallies = {"field": Tally(), "power": Tally()}
    truth = cell.chamber().truth()
    for record, _ in cell.records(runs):
        for kind, samples in ("field", record), ("power", record.real**2 + record.imag**2):
            tallies[kind].add(cell.estimator(samples).result(), truth)
    return tallies
