"""Centre a chunk, decimate it, and at the full rate sum its differences."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import kernel
from .centring import Centred, is_safe
from .decimator import FACTOR, TAPS, decimate, taps
from .differences import difference_sums
from .spikes import SUSPECT_RATIO, remove_spikes

_NO_SUMS = np.empty((0, 0), complex)


class Pass(NamedTuple):
    """What one pass over a chunk gives."""

    centred: Centred
    decimated: NDArray[Any]
    differences: NDArray[np.complex128] | None


def one_pass(
    samples: NDArray[Any], seen: int, start: int, reference: complex, *, is_full_rate: bool
) -> Pass:
    """Filter from sample `start` on, and sum what follows the first `seen` samples.

    At the full rate, spikes are repaired in `samples`.
    """
    is_compiled = kernel.takes(samples) and len(samples) - start >= TAPS
    if is_compiled and (done := _compiled(samples, seen, start, reference, is_full_rate)):
        return done
    spikes = remove_spikes(samples, seen) if is_full_rate else 0
    centred = Centred.of(samples)
    differences = difference_sums(centred, seen, reference, spikes) if is_full_rate else None
    return Pass(centred, centred.restore(decimate(centred.values[start:])), differences)


def _compiled(
    samples: NDArray[Any], seen: int, start: int, reference: complex, is_full_rate: bool
) -> Pass | None:
    """Return None if the samples need scaling, or may hold a spike."""
    values = np.empty_like(samples)
    decimated = np.empty((len(samples) - start - TAPS) // FACTOR + 1, samples.dtype)
    sums = np.empty((5, 5), complex) if is_full_rate else _NO_SUMS
    real, imag, squares, largest_bend = kernel.compiled.one_pass(
        samples,
        seen,
        start,
        reference.real,
        reference.imag,
        _paired_taps(),
        values,
        decimated,
        sums,
    )
    values = values if real or imag else samples
    squares = squares or float(np.vdot(values, values).real)
    if not is_safe(squares / len(values)):
        return None
    if is_full_rate and largest_bend * sums[2, 0].real > SUSPECT_RATIO**2 * sums[2, 2].real:
        return None
    centred = Centred(values, complex(real, imag), 1.0, squares)
    return Pass(centred, decimated, sums if is_full_rate else None)


@cache
def _paired_taps() -> NDArray[np.float32]:
    return taps().astype(np.float32).repeat(2)
