"""The streaming estimator."""

import math
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._analysis import Analysis, analyze_snapshot
from ._checks.signal import why_no_spectrum
from ._curves import curves
from ._options import Options
from ._searches import SearchedCascade
from ._spectrum.decomposition import decompose
from ._spectrum.offset import offset_to_mix
from ._stream.cascade import Cascade
from .result import AxisUnit, Result, Spectrum

LARGEST = 1e18  # No reading is this large; instruments send 9.91e37 for "not a number".
_SHORTEST_MEMORY = 1024
_FIRST_OFFSET_CHECK = 4096


class StirEstimator:
    """Estimates the stir spectrum and all that follows from it, as the samples come.

    `step` is the spacing of the samples in `axis_unit`. The estimator averages all that it is
    given, or with `memory` the latest so many axis units of samples. `period` is the stirrer's
    revolution in axis units, found from the data if left out. Both may be reassigned.
    `threshold` is the power correlation that defines the correlation lag. `if_bandwidth` is the
    full width at half power of the receiver's IF filter, in Hz on a time axis.
    """

    def __init__(
        self,
        step: float = 1.0,
        *,
        axis_unit: AxisUnit = "s",
        memory: float | None = None,
        period: float | None = None,
        threshold: float = 1 / math.e,
        remove_carrier_offset: bool = False,
        if_bandwidth: float | None = None,
    ) -> None:
        if not 1e-30 < step < 1e30:
            raise ValueError(f"step must be a positive number, not {step}")
        if axis_unit not in get_args(AxisUnit):
            raise ValueError(f"axis_unit must be one of {get_args(AxisUnit)}, not {axis_unit!r}")
        if not 0 < threshold < 1:
            raise ValueError(f"threshold must be between 0 and 1, not {threshold}")
        self._step, self._axis_unit, self._threshold = float(step), axis_unit, threshold
        self._remove_offset = remove_carrier_offset
        self._if_bandwidth = _positive_or_none("if_bandwidth", if_bandwidth)
        self._sums = SearchedCascade(Cascade(np.dtype(np.complex64), math.inf))
        self._samples = self._gaps = 0
        self._in_run = False
        self._mixed = 0.0
        self._next_offset_check = _FIRST_OFFSET_CHECK
        self._analysis: Analysis | None = None
        self.memory = memory
        self.period = 360.0 if period is None and axis_unit == "deg" else period

    @property
    def memory(self) -> float | None:
        """How many axis units of samples are averaged; None for all. Gaps do not count."""
        return self._memory

    @memory.setter
    def memory(self, memory: float | None) -> None:
        self._memory = _positive_or_none("memory", memory)
        samples = math.inf if self._memory is None else self._memory / self._step
        self._cascade.timeline.memory = max(samples, _SHORTEST_MEMORY)
        self._sums.search_again()
        self._analysis = None

    @property
    def period(self) -> float | None:
        """The stirrer's revolution in axis units, as given; None to find it from the data."""
        return self._period

    @period.setter
    def period(self, period: float | None) -> None:
        self._period = _positive_or_none("period", period)
        self._sums.search_again()
        self._analysis = None

    def update(self, block: ArrayLike) -> None:
        """Take in samples: complex for field, real for linear power. NaN and infinity are gaps."""
        samples = self._checked(block)
        if not len(samples):
            return
        self._analysis = None
        with np.errstate(all="ignore"):
            if abs(np.vdot(samples, samples)) < LARGEST**2:
                self._take(samples)
                return
            valid = np.abs(samples) < LARGEST
        edges = [0, *(np.flatnonzero(valid[1:] != valid[:-1]) + 1).tolist(), len(samples)]
        for start, end in pairwise(edges):
            if valid[start]:
                self._take(samples[start:end])
            else:
                self._gap(end - start)

    def gap(self, duration: float | None = None) -> None:
        """Say that the next block does not continue the last.

        `duration` is the time missed, in axis units. It helps to find the revolution period.
        """
        if duration is not None and not 0 <= duration < math.inf:
            raise ValueError(f"duration must be 0 or more, not {duration}")
        self._gap(None if duration is None else duration / self._step)
        self._analysis = None

    def result(self) -> Result:
        """Return the estimates from the samples so far."""
        return self._analyzed().result

    def spectrum(self) -> Spectrum:
        """Return the spectra, correlations and distribution that go with `result`."""
        return curves(self._analyzed())

    def _checked(self, block: ArrayLike) -> NDArray[Any]:
        samples = np.asarray(block)
        if samples.dtype.kind not in "iufc":
            raise TypeError(f"samples must be real or complex numbers, not {samples.dtype}")
        if samples.ndim > 1 and samples.size != max(samples.shape):
            raise ValueError(f"a block must be one-dimensional, not of shape {samples.shape}")
        if samples.dtype.char not in "fdFD" or not samples.dtype.isnative:
            samples = samples.astype(complex if samples.dtype.kind == "c" else float)
        if np.ma.isMaskedArray(block):
            samples = np.where(np.ma.getmaskarray(block), np.nan, samples)
        held = self._cascade.dtype
        if samples.size and samples.dtype != held:
            if not self._samples:
                self._start_over(samples.dtype)
            elif samples.dtype.kind != held.kind and np.isfinite(samples).any():
                had, got = ("field", "power") if held.kind == "c" else ("power", "field")
                raise ValueError(f"this estimator holds {had} samples, and the block is {got}")
            elif samples.dtype.kind == held.kind and samples.itemsize > held.itemsize:
                self._cascade.widen(samples.dtype)
        return samples.reshape(-1)

    @property
    def _cascade(self) -> Cascade:
        return self._sums.cascade

    def _start_over(self, dtype: np.dtype[Any]) -> None:
        self._sums = SearchedCascade(Cascade(dtype, self._cascade.timeline.memory))

    def _gap(self, length: float | None) -> None:
        self._in_run = False
        self._sums.gap(length)

    def _take(self, samples: NDArray[Any]) -> None:
        self._gaps += bool(self._samples) and not self._in_run
        self._in_run = True
        if self._remove_offset and samples.dtype.kind == "c":
            self._take_mixed(samples)
        else:
            self._sums.update(samples)
        self._samples += len(samples)

    def _take_mixed(self, samples: NDArray[Any]) -> None:
        """Mix out the known carrier offset, and look for a further one at fixed sample counts."""
        while len(samples):
            cascade = self._cascade
            room = min(self._next_offset_check - cascade.count, 1 << 16)
            taken, samples = samples[:room], samples[room:]
            if self._mixed:
                places = cascade.timeline.paused + np.arange(
                    cascade.count, cascade.count + len(taken)
                )
                # `*` may swap its operands on long arrays, which would change the last bit.
                taken = np.multiply(taken, np.exp(-1j * self._mixed * places))
            self._sums.update(taken)
            if cascade.count == self._next_offset_check:
                self._check_offset()

    def _check_offset(self) -> None:
        cascade = self._cascade
        self._next_offset_check += int(min(cascade.count, cascade.timeline.memory / 2))
        snapshot, options = cascade.snapshot(), self._options()
        if why_no_spectrum(snapshot):
            return
        if offset := offset_to_mix(decompose(snapshot, options), options):
            self._mixed += offset
            self._start_over(cascade.dtype)
            self._next_offset_check = max(min(cascade.count, 1 << 16), _FIRST_OFFSET_CHECK)

    def _options(self) -> Options:
        period = None if self._period is None else self._period / self._step
        return Options(
            self._step,
            self._axis_unit,
            period,
            self._threshold,
            self._remove_offset,
            self._mixed,
            self._if_bandwidth and math.tau * self._if_bandwidth * self._step,
        )

    def _analyzed(self) -> Analysis:
        if self._analysis is None:
            snapshot, options = self._cascade.snapshot(), self._options()
            repetition = self._sums.repetition(snapshot, options.period)
            counts = self._samples, self._gaps
            self._analysis = analyze_snapshot(snapshot, options, *counts, repetition)
        return self._analysis


def shrink(estimator: StirEstimator) -> None:
    """Make a waiting estimator small. Its results then take longer, and differ by rounding."""
    estimator._analysis = None
    estimator._sums.pack()


def _positive_or_none(name: str, value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise ValueError(f"{name} must be positive or None, not {value}")
    return None if value is None or value == math.inf else float(value)
