"""A simulated reverberation chamber that knows its own true figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from .disturbances import Receiver, Wander, if_filtered, never_repeating, phasor, sample_times, tone
from .periodic import Field, PeriodicField
from .shapes import Shape
from .stirring import Stirring
from .truth import Truth
from .two_stirrers import TwoStirrers

_LARGEST_GRID = 2**23
_GRID_TOLERANCE = 1e-5
"""How far a sample may lie from the grid, in steps."""
_SPEED_CHANGES_KEPT = 256
_FIELDS_KEPT = 16
_JITTER_TURNS = 0.25
"""How far the stirrer turns before the error of its speed has changed."""
_DRIFT_SECONDS = 10.0
"""How long the phase keeps drifting one way."""
# Each random part of each channel draws from a stream of its own.
_STIRRED, _UNREPEATABLE, _PHASES, _NOISE, _SPIKES, _JITTER, _DRIFT, _STREAMS = range(8)


@dataclass(kw_only=True, eq=False)
class Chamber:
    """A stirred field that repeats with each revolution, with noise that does not.

    Times are in seconds. Each carrier frequency has a field of its own, whose stir bandwidth is
    proportional to the carrier and to the stirrer's speed. The settings from `carrier_offset` on
    are disturbances, and are off by default. Those marked *live* may be assigned while it runs.
    docs/simulator.md describes the models.

    Sampling is fastest when the revolution and `start` are whole numbers of steps.
    """

    shape: Shape = "mixture"
    """The model "paddle" or "cavity", or the spectrum of a Gaussian field."""
    kappa: float | None = None
    """The mixture's κ, 0.3 if left out. The other shapes have their own."""
    period: float = 4.0
    """Seconds per revolution at a speed of 1."""
    frequency: float = 2.45e9
    """The carrier in Hz at which `bandwidth` holds, and the one used when none is named."""
    bandwidth: float = 300.0
    """√λ₂ in rad/s at `frequency` and a speed of 1, of one stirrer without `fast_part`. Live."""
    k_factor: float = 0.0
    """Unstirred over stirred power. Live."""
    snr_db: float = 40.0
    """Stirred over noise power; `math.inf` for no noise. Live."""
    amplitude: float = 0.01
    """RMS of the stirred field. Live."""
    speed: float = 1.0
    """The stirrer's speed in revolutions per `period`; 0 is stopped. Change it by `set_speed`."""
    seed: int = 0
    """Chooses the pattern of the field. Live."""
    blades: int = 1
    """How many evenly spaced blades the stirrer has."""
    blade_likeness: float = 0.7
    """Correlation of the stirred field with itself one blade later."""
    overlap: float = 1.0
    """The cavity's modal overlap: the width of a resonance over the spacing of the modes."""
    fast_part: tuple[float, float] | None = None
    """A weak, fast part of the stirring, as (dB of the stirred power, multiple of `bandwidth`)."""
    second_period: float | None = None
    """Seconds per revolution of a second stirrer of the same size, at a speed of 1."""
    both_stirrers: float = 1.0
    """The share of the stirred power that meets both stirrers. The rest meets only one."""
    channel_correlation: float = 0.0
    """Correlation of each further channel's stirred field with that of channel 0. Live."""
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
    speed_jitter: float = 0.0
    """RMS fractional error of the speed, which changes at random about four times a revolution."""
    if_bandwidth: float | None = None
    """Full width at half power of a Gaussian IF filter, in Hz. Live."""
    hum: Sequence[tuple[float, float]] = ()
    """Modulation of the gain, as (Hz, dB of each sideband relative to the signal). Live."""
    phase_drift: float = 0.0
    """RMS degrees per second of a random drift of the phase, which turns about every 10 s."""
    spikes: tuple[float, float] | None = None
    """Spikes of one sample, as (share of the samples, dB relative to the mean power). Live."""

    def __post_init__(self) -> None:
        self._validate()
        self._receivers: dict[int, Receiver] = {}
        self._fields: dict[tuple[float, ...], PeriodicField | TwoStirrers] = {}
        self._latest = 0.0
        # A row for each change of speed: its drifted time, the turns by then, and the new rate.
        self._motion = np.array([[0.0, 0.0, self.speed / self.period]])

    def field(
        self,
        start: float,
        step: float,
        count: int,
        frequency: float | None = None,
        *,
        channel: int = 0,
    ) -> Field:
        """Return `count` complex samples, the first at `start`, as a VNA or analyser sees them.

        Each `channel` is another receiving antenna.
        """
        field = self._received(start, step, count, frequency, channel)
        for hertz, level_db in self.lines:
            field += self.amplitude * 10 ** (level_db / 20) * tone(hertz, start, step, count)
        return field

    def power(
        self,
        start: float,
        step: float,
        count: int,
        frequency: float | None = None,
        *,
        channel: int = 0,
    ) -> NDArray[np.float32]:
        """Return |field|², as a power sensor sees it.

        Here `lines` are hum behind the detector, relative to the variance of the stirred power.
        As in a real sensor, that can make a reading negative.
        """
        field = self._received(start, step, count, frequency, channel)
        power = field.real**2 + field.imag**2
        for hertz, level_db in self.lines:
            peak = self.amplitude**2 * math.sqrt((2 + 4 * self.k_factor) * 10 ** (level_db / 10))
            power += peak * tone(hertz, start, step, count).real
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
        """Return the true values at the present speed, leaving the disturbances out.

        They are those of the ensemble of such chambers. With `realised` they are those of this
        seed's own revolution, to which an estimate converges however long it runs, in channel 0.
        Two stirrers that never repeat have only the ensemble's values.
        """
        carrier = self._carrier(frequency)
        drawn = None
        if realised:
            drawn = self._pattern(carrier, _STIRRED, 0), self._unstirred(carrier, 0)
        rate = self.speed / self.period
        return self._stirring(carrier).truth(rate, self.k_factor, self.snr_db, drawn)

    def _received(
        self, start: float, step: float, count: int, frequency: float | None, channel: int
    ) -> Field:
        if not (math.isfinite(start) and 0 < step < math.inf and count >= 0):
            raise ValueError(f"cannot take {count} samples, {step} s apart, from {start} s")
        if channel < 0:
            raise ValueError(f"channel must be 0 or more, not {channel}")
        carrier = self._carrier(frequency)
        self._latest = start + step * count

        def signal(delay: float) -> Field:
            return self._signal(start + delay, step, count, carrier, channel)

        if (if_bandwidth := self.if_bandwidth) is None:
            field = signal(0)
        else:
            stir_bandwidth = self._stirring(carrier).rms_harmonic * abs(self.speed) / self.period
            field = if_filtered(signal, if_bandwidth, stir_bandwidth)
        receiver = self._receiver(channel)
        if self.snr_db < math.inf:
            rms = self.amplitude * 10 ** (-self.snr_db / 20)
            field += receiver.noise(count, rms, step, if_bandwidth)
        if spikes := self.spikes:
            rms = self.amplitude * math.sqrt(1 + self.k_factor)
            receiver.add_spikes(field, spikes[0], rms * 10 ** (spikes[1] / 20))
        return field

    def _signal(self, start: float, step: float, count: int, carrier: float, channel: int) -> Field:
        """Return the field at the receiver's input, which is a fixed function of time."""
        field = self._stirred(start, step, count, carrier, channel)
        if channel and (shared := self.channel_correlation):
            field *= math.sqrt(1 - shared**2)
            field += shared * self._stirred(start, step, count, carrier, 0)
        if self.k_factor:
            field += self._unstirred(carrier, channel)
        field *= self.amplitude
        if self.level_drift:
            field *= 10 ** (self.level_drift / 20 * sample_times(start, step, count))
        if self.carrier_offset:
            field *= tone(self.carrier_offset, start, step, count)
        if self.phase_drift:
            field *= phasor(
                self.phase_drift / 360 * self._drift.at(sample_times(start, step, count))
            )
        if hum := self.hum:
            field *= 1 + sum(
                2 * 10 ** (level_db / 20) * tone(hertz, start, step, count).real
                for hertz, level_db in hum
            )
        return field

    def _stirred(
        self, start: float, step: float, count: int, carrier: float, channel: int
    ) -> Field:
        pattern = self._pattern(carrier, _STIRRED, channel)
        if isinstance(pattern, PeriodicField) and (grid := self._grid(start, step, count)):
            return pattern.on_grid(*grid, count)
        turns = self._turns(sample_times(start, step, count))
        field = pattern.at(turns)
        if self.repeatability < 1:
            field *= math.sqrt(self.repeatability)
            stray = never_repeating(self._pattern(carrier, _UNREPEATABLE, channel).at, turns)
            field += math.sqrt(1 - self.repeatability) * stray
        return field

    def _unstirred(self, carrier: float, channel: int) -> complex:
        phase = math.tau * self._rng(_PHASES, channel, round(carrier)).random()
        return math.sqrt(self.k_factor) * complex(math.cos(phase), math.sin(phase))

    def _grid(self, start: float, step: float, count: int) -> tuple[int, int] | None:
        """Return the points per turn and the first one's index, if the samples repeat exactly."""
        since, turns, rate = self._motion[-1]
        uneven = self.wobble or self.speed_drift or self.speed_jitter
        if uneven or self.repeatability != 1 or start < since:
            return None
        if not 1 / _LARGEST_GRID <= rate * step <= 1:
            return None
        points = round(1 / (rate * step))
        first = (turns + (start - since) * rate) * points
        slip = abs(first - round(first)) + count * abs(rate * step * points - 1)
        return (points, round(first)) if slip < _GRID_TOLERANCE else None

    def _drifted(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the times at which a stirrer without `speed_drift` would have come as far."""
        return times * (1 + self.speed_drift / 2 * times) if self.speed_drift else times

    def _even_turns(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the turns made by these times, before wobble and jitter."""
        motion, times = self._motion, self._drifted(times)
        stretch = np.searchsorted(motion[1:, 0], times, side="right") if len(motion) > 1 else 0
        since, turns, rate = motion[stretch].T
        return np.asarray(turns + (times - since) * rate)

    def _turns(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        turns = self._even_turns(times)
        if self.speed_jitter:
            turns = turns + self.speed_jitter * self._jitter.at(turns)
        return turns + self.wobble / math.tau * np.sin(math.tau * turns) if self.wobble else turns

    def _carrier(self, frequency: float | None) -> float:
        if frequency is not None and not 0 < frequency < math.inf:
            raise ValueError(f"frequency must be positive, not {frequency}")
        return self.frequency if frequency is None else frequency

    def _stirring(self, carrier: float) -> Stirring:
        return Stirring(
            shape=self.shape,
            kappa=self.kappa or 0.3,
            rms_harmonic=self.bandwidth * self.period / math.tau * carrier / self.frequency,
            overlap=self.overlap,
            blades=self.blades,
            blade_likeness=self.blade_likeness,
            fast_part=self.fast_part,
            second_ratio=self.second_period and self.period / self.second_period,
            both_stirrers=self.both_stirrers,
            circularity=self.circularity,
        )

    def _rng(self, purpose: int, channel: int = 0, *more: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose + _STREAMS * channel, *more])

    def _pattern(self, carrier: float, purpose: int, channel: int) -> PeriodicField | TwoStirrers:
        key = carrier, purpose, channel, self.seed, self.bandwidth
        if (field := self._fields.get(key)) is None:
            field = self._stirring(carrier).draw(self._rng(purpose, channel, round(carrier)))
            self._fields = dict([*self._fields.items(), (key, field)][-_FIELDS_KEPT:])
        return field

    def _receiver(self, channel: int) -> Receiver:
        if channel not in self._receivers:
            streams = self._rng(_NOISE, channel), self._rng(_SPIKES, channel)
            self._receivers[channel] = Receiver(*streams)
        return self._receivers[channel]

    @cached_property
    def _jitter(self) -> Wander:
        return Wander(self._rng(_JITTER), _JITTER_TURNS)

    @cached_property
    def _drift(self) -> Wander:
        return Wander(self._rng(_DRIFT), _DRIFT_SECONDS)

    def _validate(self) -> None:
        positive = ("period", "frequency", "bandwidth", "amplitude")
        finite = ("speed", "carrier_offset", "speed_drift", "level_drift", "phase_drift")
        fractions = (
            "circularity",
            "wobble",
            "repeatability",
            "blade_likeness",
            "both_stirrers",
            "channel_correlation",
        )
        cavity, second = self.shape == "cavity", self.second_period
        fast_db, fast_width = self.fast_part or (-1, 1)
        spike_share, spike_db = self.spikes or (0, 0)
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
            ("blades", self.blades in range(1, 13), "a whole number from 1 to 12"),
            ("blades", self.blades == 1 or not cavity, "1 for a cavity"),
            ("overlap", 0.05 <= self.overlap <= 30, "from 0.05 to 30"),
            ("overlap", self.overlap == 1 or cavity, "left out unless the shape is cavity"),
            ("fast_part", fast_db < 0 and fast_width >= 1, "below 0 dB and at least 1 wide"),
            ("second_period", second is None or not cavity, "left out for a cavity"),
            (
                "second_period",
                second is None or self.period / 20 <= second <= self.period * 20,
                "within a factor of 20 of the period",
            ),
            ("speed_jitter", 0 <= self.speed_jitter <= 0.2, "from 0 to 0.2"),
            (
                "if_bandwidth",
                self.if_bandwidth is None or 0 < self.if_bandwidth < math.inf,
                "positive",
            ),
            (
                "hum",
                all(0 < hertz < math.inf and db < 0 for hertz, db in self.hum),
                "above 0 Hz and below 0 dB",
            ),
            (
                "spikes",
                0 <= spike_share <= 1 and spike_db <= 200,
                "a share from 0 to 1, at no more than 200 dB",
            ),
        ]
        for name, holds, wanted in rules:
            if not holds:
                raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
        self._stirring(self.frequency).weights()
