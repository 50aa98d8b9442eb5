"""The chambers and sweep patterns of `physical_chambers`: a set to tune on, and a set held out."""

# ruff: noqa: E501  (each cell is one line, so that the sets read as tables)

import math
from dataclasses import dataclass, field

from stirscope.simulators import Chamber


@dataclass(frozen=True)
class Cell:
    """One kind of chamber, measured in one way. Each run draws another such chamber."""

    name: str
    bandwidth: float
    """√λ₂ per revolution, which is close to the number of independent samples in one."""
    period: float
    rate: float
    """Samples per second."""
    revolutions: float
    settings: dict = field(default_factory=dict)
    """Further arguments of `Chamber`. It is a paddle at 40 dB unless they say otherwise."""
    power: bool = False
    sweeps: tuple[int, float] | None = None
    """The points of a sweep, and the mean pause after it in seconds. None is gap-free."""
    clock_error: float = 0.5e-3
    """RMS error, in seconds, of the time that the computer notes for the start of a sweep."""
    given: float | None = None
    """The period that the estimator is told, over the true one."""
    fault: bool = False
    """Whether a warning is a right answer."""

    def chamber(self, seed=0):
        settings = {"shape": "paddle", **self.settings}
        return Chamber(
            period=self.period, bandwidth=self.bandwidth / self.period, seed=seed, **settings
        )


# fmt: off
TUNING = [
    Cell("paddle-15", 17, 10, 53, 6, given=1),
    Cell("paddle-27-one-turn", 29, 12, 101, 1, {"k_factor": 0.25}, given=1),
    Cell("paddle-30-power", 32, 10, 97, 5, {"snr_db": 50}, power=True, given=1),
    Cell("paddle-50-sweeps", 55, 10, 203, 8, {"k_factor": 1}, sweeps=(401, 0.2), given=1),
    Cell("paddle-50-slow", 52, 30, 101, 5, sweeps=(201, 0.3)),
    Cell("paddle-100-noisy", 105, 6, 307, 3, {"k_factor": 0.5, "snr_db": 20}),
    Cell("paddle-100-k10", 130, 8, 251, 4, {"k_factor": 10, "snr_db": 60}),
    Cell("paddle-300-one-turn", 310, 10, 499, 1, {"k_factor": 0.3}),
    Cell("paddle-300-power-short-sweeps", 310, 10, 503, 7, power=True, sweeps=(101, 0.08)),
    Cell("paddle-300-power-k3", 380, 5, 997, 3, {"k_factor": 3}, power=True, sweeps=(1601, 0.1)),
    Cell("paddle-400-short-sweeps", 420, 8, 601, 5, {"snr_db": 30}, sweeps=(201, 0.15)),
    Cell("paddle-1000-long-sweeps", 1050, 5, 2003, 2.5, {"k_factor": 3}, sweeps=(4001, 0.25)),
    Cell("paddle-1000-power", 1050, 10, 1009, 1.5, {"snr_db": 30}, power=True, given=1),
    Cell("blades-2-given", 300, 10, 307, 4, {"blades": 2}, given=1),
    Cell("blades-3-power", 400, 6, 701, 4, {"blades": 3, "blade_likeness": 0.85}, power=True),
    Cell("blades-4-sweeps", 500, 8, 601, 5, {"blades": 4, "blade_likeness": 0.4}, sweeps=(801, 0.1)),
    Cell("ideal-32", 36, 10, 151, 3, {"shape": "ideal", "k_factor": 0.25, "snr_db": 60}, given=1),
    Cell("ideal-55-sweeps", 64, 9, 223, 5, {"shape": "ideal", "snr_db": 50}, sweeps=(801, 0.2)),
    Cell("ideal-200-power", 230, 6, 809, 3, {"shape": "ideal", "snr_db": 50}, power=True),
    Cell("mixture-500", 600, 5, 2503, 2.2, {"shape": "mixture", "kappa": 0.5, "snr_db": 50}),
    Cell("gaussian-200-sweeps", 200, 4, 499, 10, {"shape": "gaussian", "k_factor": 1}, sweeps=(401, 0.05)),
    Cell("cavity-0.3", 200, 10, 809, 2, {"shape": "cavity", "overlap": 0.3, "snr_db": 50}, given=1, fault=True),
    Cell("cavity-1-power", 200, 10, 809, 3, {"shape": "cavity", "snr_db": 50}, power=True, fault=True),
    Cell("cavity-3-sweeps", 250, 8, 701, 3, {"shape": "cavity", "overlap": 3}, sweeps=(1001, 0.1), fault=True),
    Cell("stirrers-never-repeat", 100, 5, 251, 8, {"second_period": 5 * math.sqrt(2)}),
    Cell("stirrers-separate-paths", 200, 6, 307, 6, {"second_period": 6 * math.e / 2, "both_stirrers": 0.3}),
    Cell("stirrers-2-to-3", 80, 4, 307, 9, {"second_period": 6}, power=True),
    Cell("fast-part", 200, 8, 1201, 3, {"fast_part": (-33, 10), "snr_db": 60}),
    Cell("fast-part-one-turn", 300, 10, 1499, 1, {"fast_part": (-28, 7), "snr_db": 55}, fault=True),
    Cell("jitter-slight", 300, 6, 503, 5, {"speed_jitter": 0.005}, sweeps=(1001, 0.1)),
    Cell("jitter-3-power", 700, 5, 1201, 5, {"speed_jitter": 0.03}, power=True, fault=True),
    Cell("wrong-period", 300, 10, 307, 4, given=0.6, fault=True),
    Cell("if-wide", 300, 5, 503, 2.5, {"if_bandwidth": 300}),
    Cell("if-narrow", 600, 5, 797, 2.5, {"if_bandwidth": 115}, fault=True),
    Cell("hum-faint", 300, 5, 701, 3, {"hum": [(50, -75)], "k_factor": 0.5}),
    Cell("hum", 600, 5, 1201, 3, {"hum": [(50, -30), (100, -33)], "k_factor": 1, "snr_db": 50}, fault=True),
    Cell("hum-power", 900, 5, 2003, 2.2, {"hum": [(100, -28)], "snr_db": 50}, power=True, fault=True),
    Cell("phase-drift-faint", 300, 5, 601, 3, {"phase_drift": 0.02, "k_factor": 2}),
    Cell("phase-drift", 400, 5, 701, 3, {"phase_drift": 2.5, "k_factor": 10}, fault=True),
    Cell("spikes-power", 300, 8, 601, 4, {"spikes": (4e-4, 20)}, power=True, fault=True),
    Cell("spikes", 300, 8, 601, 3, {"spikes": (1e-3, 10), "k_factor": 0.5}, fault=True),
]

# Tune nothing on these. A cell that has guided a change of the estimator moves to `TUNING`.
HELD_OUT = [
    Cell("paddle-18-sweeps", 20, 15, 67, 10, {"k_factor": 0.5, "snr_db": 30}, sweeps=(301, 0.4), given=1),
    Cell("paddle-22", 24, 20, 41, 4, {"snr_db": 55}),
    Cell("paddle-40-one-turn", 46, 7.5, 211, 1, {"k_factor": 1.5, "snr_db": 35}, given=1),
    Cell("paddle-45-power-sweeps", 47, 12, 167, 7, power=True, sweeps=(501, 0.25), given=1),
    Cell("paddle-70-slow", 75, 24, 83, 6, {"k_factor": 0.1}, sweeps=(151, 0.5), clock_error=2e-3),
    Cell("paddle-150-power-noisy", 160, 9, 401, 3.5, {"snr_db": 25}, power=True),
    Cell("paddle-150-k6", 190, 3, 907, 6, {"k_factor": 6, "snr_db": 20}, sweeps=(601, 0.03)),
    Cell("paddle-250-part-turns", 260, 15, 263, 1.3, {"k_factor": 0.8, "snr_db": 60}, sweeps=(1001, 0.3)),
    Cell("paddle-200-short-sweeps", 210, 7.5, 409, 9, {"k_factor": 0.2}, sweeps=(101, 0.12), clock_error=1e-3),
    Cell("paddle-500-power-short-sweeps", 520, 12, 457, 5, {"snr_db": 35}, power=True, sweeps=(251, 0.2)),
    Cell("paddle-450-power-k8", 600, 6, 1103, 2.5, {"k_factor": 8, "snr_db": 45}, power=True, given=1),
    Cell("paddle-700-power-k1", 820, 9, 853, 3, {"k_factor": 1}, power=True, sweeps=(2001, 0.35)),
    Cell("paddle-950-long-sweeps", 1000, 4, 2203, 3, {"snr_db": 28}, sweeps=(4001, 0.6), given=1),
    Cell("blades-2-sweeps", 220, 7.5, 353, 6, {"blades": 2, "blade_likeness": 0.9, "k_factor": 0.4}, sweeps=(601, 0.15)),
    Cell("blades-3-given", 350, 12, 311, 2, {"blades": 3, "blade_likeness": 0.6, "snr_db": 50}, given=1),
    Cell("blades-4-power", 640, 5, 1151, 3.5, {"blades": 4, "blade_likeness": 0.75}, power=True),
    Cell("ideal-48-sweeps", 56, 11, 181, 4.5, {"shape": "ideal", "snr_db": 45}, sweeps=(701, 0.25)),
    Cell("mixture-300-power", 360, 7, 1303, 2.4, {"shape": "mixture", "kappa": 0.2, "snr_db": 60}, power=True),
    Cell("skewed-400", 430, 6, 1409, 2, {"shape": "skewed", "k_factor": 0.3, "snr_db": 45}, given=1),
    Cell("jakes-250-sweeps", 220, 11, 233, 4, {"shape": "jakes", "k_factor": 2, "snr_db": 30}, sweeps=(401, 0.1)),
    Cell("cavity-0.5-sweeps", 160, 12, 557, 3, {"shape": "cavity", "overlap": 0.5, "snr_db": 55}, sweeps=(2001, 0.2), fault=True),
    Cell("cavity-2-power", 300, 7.5, 1009, 2, {"shape": "cavity", "overlap": 2, "snr_db": 45}, power=True, given=1, fault=True),
    Cell("cavity-8", 180, 6, 601, 3, {"shape": "cavity", "overlap": 8, "k_factor": 0.5}, fault=True),
    Cell("stirrers-never-repeat-power", 120, 7, 331, 6, {"second_period": 7 / math.sqrt(3)}, power=True, sweeps=(1001, 0.15)),
    Cell("stirrers-separate-paths", 150, 4, 401, 7, {"second_period": 2 * math.pi, "both_stirrers": 0.5, "k_factor": 0.5}),
    Cell("stirrers-3-to-4", 60, 3, 263, 10, {"second_period": 4, "both_stirrers": 0.8, "snr_db": 30}),
    Cell("fast-part-sweeps", 150, 6, 1009, 5, {"shape": "gaussian", "fast_part": (-30, 8), "snr_db": 55}, sweeps=(1601, 0.12), given=1),
    Cell("fast-part-part-turns", 250, 9, 1601, 1.2, {"fast_part": (-36, 12), "snr_db": 60}, fault=True),
    Cell("jitter-slight-power", 250, 7.5, 419, 6, {"speed_jitter": 0.01, "wobble": 0.02}, power=True),
    Cell("jitter-4-sweeps", 450, 6, 683, 6, {"speed_jitter": 0.04, "k_factor": 0.3}, sweeps=(1201, 0.1), fault=True),
    Cell("wrong-period-power", 240, 7.5, 389, 5, power=True, given=1.25, fault=True),
    Cell("if-wide", 200, 4, 557, 3, {"if_bandwidth": 200, "k_factor": 1, "snr_db": 30}),
    Cell("if-narrow-power", 450, 6, 653, 2.5, {"shape": "ideal", "if_bandwidth": 95, "snr_db": 50}, power=True, fault=True),
    Cell("hum-faint-power", 220, 6, 587, 4, {"hum": [(120, -70)]}, power=True),
    Cell("hum-sweeps", 800, 6, 1303, 3, {"hum": [(60, -35), (180, -38)], "k_factor": 3, "snr_db": 55}, sweeps=(1601, 0.15), fault=True),
    Cell("hum-power", 350, 9, 743, 3, {"hum": [(60, -32), (120, -26)], "snr_db": 45}, power=True, fault=True),
    Cell("phase-drift-faint", 180, 9, 271, 4, {"phase_drift": 0.01, "k_factor": 5}, sweeps=(801, 0.2)),
    Cell("phase-drift", 280, 7.5, 409, 4, {"phase_drift": 1.5, "k_factor": 4, "snr_db": 50}, given=1, fault=True),
    Cell("spikes-power-sweeps", 200, 6, 571, 6, {"spikes": (2e-4, 25)}, power=True, sweeps=(1001, 0.1), fault=True),
    Cell("spikes", 420, 10, 503, 2.5, {"spikes": (6e-4, 15), "snr_db": 50}, fault=True),
]
# fmt: on

SETS = {"tuning": TUNING, "held-out": HELD_OUT}
