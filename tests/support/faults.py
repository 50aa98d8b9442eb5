"""Faulty chambers, each with the warning that it should raise."""

from dataclasses import dataclass, field, replace

from tests.support.trials import STEP, Cell

BASE = Cell("mixture", samples=2**17)


@dataclass(frozen=True)
class Fault:
    name: str
    code: str
    cell: Cell = BASE
    settings: dict = field(default_factory=dict, compare=False)
    kinds: tuple = ("field", "power")

    def results(self, runs, kind, sweeps=False):
        """Each run has a chamber of its own, since a drift depends on the time from the start."""
        cell = replace(self.cell, sweeps=sweeps)
        for number in range(runs):
            chamber = cell.chamber(number, **{"period": 1.1 * cell.span * STEP} | self.settings)
            yield cell.estimator(getattr(chamber, kind)(0, STEP, cell.span)).result()


FIELD = ("field",)
FAULTS = [
    Fault("√λ₂·Δτ = 1", "undersampled", replace(BASE, rate=1.0, samples=2**14)),
    Fault("10 rad of stirring", "too_short", replace(BASE, rate=0.003, samples=3300)),
    Fault("10 dB SNR", "low_snr", replace(BASE, snr_db=10)),
    Fault("stirrer stopped", "not_stirred", BASE, {"speed": 0}),
    Fault(
        "2 Hz offset, K = 1",
        "carrier_offset",
        replace(BASE, k_factor=1),
        {"carrier_offset": 2},
        FIELD,
    ),
    Fault("30 Hz offset, K = 0", "carrier_offset", BASE, {"carrier_offset": 30}, FIELD),
    Fault("circularity 0.2", "non_circular", BASE, {"circularity": 0.2}, FIELD),
    Fault("speed uneven by 30 %", "non_stationary", BASE, {"wobble": 0.3}),
    Fault("level drifting 4 dB", "non_stationary", BASE, {"level_drift": 0.03}),
    Fault("mains at −20 dB", "interference", replace(BASE, rate=0.02), {"lines": [(50, -20)]}),
]
