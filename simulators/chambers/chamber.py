"""A seeded reverberation chamber with one rotating stirrer, which knows its own true moments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from .periodic import Field, PeriodicField, circular_noise
from .shapes import Shape, Weights, harmonic_weights
from .truth import Truth, truth_of

_LARGEST_GRID = 2**23
_GRID_TOLERANCE = 1e-5
"""How far a sample may lie from the grid, in steps."""
_SPEED_CHANGES_KEPT = 256
_FIELDS_KEPT = 8
_STIRRED, _UNREPEATABLE, _PHASES, _NOISE = range(4)


@dataclass(kw_only=True, eq=False)
class Chamber:
    """A circular Gaussian field that repeats with each revolution, with noise that does not.

    Times are in seconds. Each carrier frequency has a field of its own, whose stir bandwidth is
    proportional to the carrier and to the stirrer's speed. The fields from `carrier_offset` on
    are faults, and are off by default. Those marked *live* may be assigned while it runs.

    Sampling is fastest when the revolution and `start` are whole numbers of steps.
    """

    shape: Shape = "mixture"
    kappa: float | None = None
    """The mixture's κ, 0.3 if left out. The other shapes have their own."""
    period: float = 4.0
    """Seconds per revolution at a speed of 1."""
    frequency: float = 2.45e9
    """The carrier in Hz at which `bandwidth` holds, and the one used when none is named."""
    bandwidth: float = 300.0
    """√λ₂ in rad/s, at `frequency` and a speed of 1."""
    k_factor: float = 0.0
    """Unstirred over stirred power. Live."""
    snr_db: float = 40.0
    """Stirred over noise power; `math.inf` for no noise. Live."""
    amplitude: float = 0.01
    """RMS of the stirred field. Live."""
    speed: float = 1.0
    """The stirrer's speed in revolutions per `period`; 0 is stopped. Change it by `set_speed`."""
    seed: int = 0
    carrier_offset: float = 0.0
    """Hz between the source and the receiver. Live."""
    lines: Sequence[tuple[float, float]] = ()
    """Interference, as (Hz, dB relative to the stirred power). Live."""
    circularity: float = 0.0
    """|⟨E²⟩|/σ² of the stirred field: 0 is circular, 1 is real."""
    wobble: float = 0.0
    """Peak fractional change of speed within each revolution."""
    speed_drift: float = 0.0
    """Fractional change of speed per second."""
    level_drift: float = 0.0
    """dB per second."""
    repeatability: float = 1.0
    """Correlation of the stirred field with itself one revolution later. Live."""

    def __post_init__(self) -> None:
        self._validate()
        self._noise = np.random.default_rng([self.seed, _NOISE])
        self._fields: dict[tuple[float, int], PeriodicField] = {}
        self._latest = 0.0
        # Rows of (drifted time, turns by then, turns per second from then on).
        self._motion = np.array([[0.0, 0.0, self.speed / self.period]])

    def field(self, start: float, step: float, count: int, frequency: float | None = None) -> Field:
        """Return `count` complex samples, the first at `start`, as a VNA or analyser sees them."""
        field = self._received(start, step, count, frequency)
        for hertz, level_db in self.lines:
            field += self.amplitude * 10 ** (level_db / 20) * _tone(hertz, start, step, count)
        return field

    def power(
        self, start: float, step: float, count: int, frequency: float | None = None
    ) -> NDArray[np.float32]:
        """Return |field|², as a power sensor sees it.

        Here `lines` are hum behind the detector, relative to the variance of the stirred power.
        As in a real sensor, that can make a reading negative.
        """
        field = self._received(start, step, count, frequency)
        power = field.real**2 + field.imag**2
        for hertz, level_db in self.lines:
            peak = self.amplitude**2 * math.sqrt((2 + 4 * self.k_factor) * 10 ** (level_db / 10))
            power += peak * _tone(hertz, start, step, count).real
        return power

    def angle(self, time: float) -> float:
        """Return the stirrer's angle in degrees, from 0 to 360."""
        return float(360 * (self._turns(np.array([time]))[0] % 1))

    def set_speed(self, speed: float, at: float | None = None) -> None:
        """Change the stirrer's speed from time `at`, by default that of the latest sample."""
        if not math.isfinite(speed):
            raise ValueError(f"speed must be finite, not {speed}")
        time = np.array([self._latest if at is None else at])
        change = [self._drifted(time)[0], self._even_turns(time)[0], speed / self.period]
        earlier = self._motion[self._motion[:, 0] < change[0]]
        self._motion = np.vstack([earlier[-_SPEED_CHANGES_KEPT:], change])
        self.speed = speed

    def stop(self, at: float | None = None) -> None:
        """Stop the stirrer; see `set_speed`."""
        self.set_speed(0.0, at)

    def truth(self, frequency: float | None = None, *, realised: bool = False) -> Truth:
        """Return the true values at the present speed, leaving the faults out.

        They are those of the ensemble of such chambers. With `realised` they are those of this
        seed's own revolution, to which an estimate converges however long it runs.
        """
        carrier = self._carrier(frequency)
        weights, stirred = self._weights(carrier), 1.0
        if realised:
            weights = np.abs(self._periodic(carrier, _STIRRED).harmonics).astype(float) ** 2
            stirred = float(weights.sum())
        snr_db = self.snr_db + 10 * math.log10(stirred)
        rate = self.speed / self.period
        return truth_of(weights / stirred, rate, self.k_factor / stirred, snr_db)

    def _received(self, start: float, step: float, count: int, frequency: float | None) -> Field:
        if not (math.isfinite(start) and 0 < step < math.inf and count >= 0):
            raise ValueError(f"cannot take {count} samples, {step} s apart, from {start} s")
        carrier = self._carrier(frequency)
        self._latest = start + step * count
        field = self._stirred(start, step, count, carrier)
        if self.k_factor:
            phase = math.tau * self._rng(carrier, _PHASES).random()
            field += math.sqrt(self.k_factor) * complex(math.cos(phase), math.sin(phase))
        field *= self.amplitude
        if self.level_drift:
            field *= 10 ** (self.level_drift / 20 * _times(start, step, count))
        if self.carrier_offset:
            field *= _tone(self.carrier_offset, start, step, count)
        if self.snr_db < math.inf:
            field += circular_noise(self._noise, count, self.amplitude * 10 ** (-self.snr_db / 20))
        return field

    def _stirred(self, start: float, step: float, count: int, carrier: float) -> Field:
        periodic = self._periodic(carrier, _STIRRED)
        if self.repeatability == 1 and (grid := self._grid(start, step, count)):
            return periodic.on_grid(*grid, count)
        turns = self._turns(_times(start, step, count))
        field = periodic.at(turns)
        if self.repeatability < 1:
            field *= math.sqrt(self.repeatability)
            stray = _never_repeating(self._periodic(carrier, _UNREPEATABLE), turns)
            field += math.sqrt(1 - self.repeatability) * stray
        return field

    def _grid(self, start: float, step: float, count: int) -> tuple[int, int] | None:
        """Return the points per turn and the first sample's index, if both are whole numbers."""
        since, turns, rate = self._motion[-1]
        if self.wobble or self.speed_drift or start < since:
            return None
        if not 1 / _LARGEST_GRID <= rate * step <= 1:
            return None
        points = round(1 / (rate * step))
        first = (turns + (start - since) * rate) * points
        slip = abs(first - round(first)) + count * abs(rate * step * points - 1)
        return (points, round(first)) if slip < _GRID_TOLERANCE else None

    def _drifted(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        return times * (1 + self.speed_drift / 2 * times) if self.speed_drift else times

    def _even_turns(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        motion, times = self._motion, self._drifted(times)
        stretch = np.searchsorted(motion[1:, 0], times, side="right") if len(motion) > 1 else 0
        since, turns, rate = motion[stretch].T
        return np.asarray(turns + (times - since) * rate)

    def _turns(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        turns = self._even_turns(times)
        return turns + self.wobble / math.tau * np.sin(math.tau * turns) if self.wobble else turns

    def _carrier(self, frequency: float | None) -> float:
        if frequency is not None and not 0 < frequency < math.inf:
            raise ValueError(f"frequency must be positive, not {frequency}")
        return self.frequency if frequency is None else frequency

    def _weights(self, carrier: float) -> Weights:
        rms_harmonic = self.bandwidth * self.period / math.tau * carrier / self.frequency
        return harmonic_weights(self.shape, self.kappa or 0.3, rms_harmonic)

    def _rng(self, carrier: float, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose, round(carrier)])

    def _periodic(self, carrier: float, purpose: int) -> PeriodicField:
        if (field := self._fields.get((carrier, purpose))) is None:
            weights, rng = self._weights(carrier), self._rng(carrier, purpose)
            field = PeriodicField(weights, rng, self.circularity)
            self._fields = dict(
                [*self._fields.items(), ((carrier, purpose), field)][-_FIELDS_KEPT:]
            )
        return field

    def _validate(self) -> None:
        positive = ("period", "frequency", "bandwidth", "amplitude")
        finite = ("speed", "carrier_offset", "speed_drift", "level_drift")
        fractions = ("circularity", "wobble", "repeatability")
        rules = [
            *((name, 0 < getattr(self, name) < math.inf, "positive") for name in positive),
            *((name, math.isfinite(getattr(self, name)), "finite") for name in finite),
            *((name, 0 <= getattr(self, name) <= 1, "from 0 to 1") for name in fractions),
            ("shape", self.shape in get_args(Shape), f"one of {', '.join(get_args(Shape))}"),
            ("kappa", self.kappa is None or self.shape == "mixture", "left out for this shape"),
            ("kappa", self.kappa is None or 0 < self.kappa <= 100, "above 0 and at most 100"),
            ("k_factor", 0 <= self.k_factor < math.inf, "0 or more"),
            ("snr_db", self.snr_db > -200, "above -200"),
            ("seed", self.seed >= 0, "0 or more"),
        ]
        for name, holds, wanted in rules:
            if not holds:
                raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
        self._weights(self.frequency)


def _times(start: float, step: float, count: int) -> NDArray[np.float64]:
    return start + step * np.arange(count, dtype=float)


def _tone(hertz: float, start: float, step: float, count: int) -> Field:
    cycles = _times(hertz * start % 1, hertz * step, count)
    phase = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    tone = np.empty(count, np.complex64)
    tone.real, tone.imag = np.cos(phase), np.sin(phase)
    return tone


def _never_repeating(periodic: PeriodicField, turns: NDArray[np.float64]) -> Field:
    """Cross-fade, each half turn and at constant power, to another stretch of a periodic field."""
    half_turns = np.floor(2 * turns)
    fade = math.pi / 2 * np.sin(math.pi / 2 * (2 * turns - half_turns)) ** 2
    # Squares times an irrational number scatter evenly, and so do their differences.
    leaving, coming = (
        periodic.at(turns + (n % 65536) ** 2 * math.sqrt(2) % 1)
        for n in (half_turns, half_turns + 1)
    )
    return np.asarray(np.cos(fade) * leaving + np.sin(fade) * coming, np.complex64)
