"""The mean, the variance and the finite-difference moments, with no correction for noise."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .centring import Centred
from .periodogram import Floats

_ORDERS = 4
_SELECTED = 256
_COLUMNS = 256
_ONES = np.ones(256, np.float32)  # BLAS sums several times quicker than numpy.


def difference_sums(
    centred: Centred, seen: int, reference: complex, spikes: int = 0
) -> NDArray[np.complex128]:
    """Sum, about `reference`, every term that ends after the first `seen` samples.

    Rows are the orders of difference. Columns are the count, the sum, the sum of squares,
    the count of neighbouring pairs and the sum of their products. A last row holds the count,
    the sum and the sum of squares of |E|², scaled up from a selection, then the selection's size
    and the count of `spikes`.
    """
    values = centred.values
    old = values[:seen]
    squares = centred.squares - float(np.vdot(old, old).real)
    if squares < 0.25 * centred.squares:
        squares = float(np.vdot(values[seen:], values[seen:]).real)
    total, rise = _total(values[seen:]), complex(values[-1]) - complex(values[max(seen - 1, 0)])
    selection = values[seen :: (len(values) - seen) // _SELECTED + 1]
    values, seen = values[max(seen - _ORDERS, 0) :], min(seen, _ORDERS)
    scale, sums = centred.scale, np.zeros((_ORDERS + 1, 5), complex)
    for order in range(min(_ORDERS - 1, len(values))):
        paired = values[max(seen - order - 1, 0) :]
        count = len(values) - max(seen - order, 0)
        product = complex(np.vdot(paired[:-1], paired[1:]))
        sums[order] = count, 0, squares * scale**2, len(paired) - 1, product * scale**2
        # The next order's squares follow from these, unless too many digits would cancel.
        first, last = abs(complex(paired[0])) ** 2, abs(complex(paired[-1])) ** 2
        both = 2 * squares - last + (first if len(paired) > count else -first)
        squares = both - 2 * product.real
        cancels = squares < 0.1 * both
        if cancels or order < _ORDERS - 2:
            values = values[1:] - values[:-1]
        if cancels:
            new = values[max(seen - order - 1, 0) :]
            squares = float(np.vdot(new, new).real)
        sums[order + 1, :3] = len(paired) - 1, 0, squares * scale**2
    if np.iscomplexobj(values):
        power = np.abs(np.complex128(centred.offset) + scale * selection) ** 2
        sums[-1, :3] = len(power), np.add.reduce(power), power @ power
        sums[-1, :3] *= sums[0, 0] / len(power)
        sums[-1, 3] = len(power)
    sums[-1, 4] = spikes
    sums[:2, 1] = total * scale, rise * scale
    return _shifted(sums, centred.offset - reference)


def _total(values: NDArray[Any]) -> complex:
    if len(values) % _COLUMNS or len(values) > _COLUMNS * len(_ONES):
        return complex(values.sum())
    numbers = values.view(values.real.dtype).reshape(len(values) // _COLUMNS, -1)
    return complex((_ONES[: len(numbers)] @ numbers).view(values.dtype).sum())


def _shifted(sums: NDArray[np.complex128], shift: complex) -> NDArray[np.complex128]:
    """Add `shift` to every sample. Of the products only the imaginary part stays meaningful."""
    count, total = sums[0, :2]
    sums[0, 2] += 2 * (total * shift.conjugate()).real + count * abs(shift) ** 2
    sums[0, 4] += sums[1, 1] * shift.conjugate()
    sums[0, 1] += count * shift
    return sums


@dataclass(frozen=True)
class Differences:
    """Uncorrected statistics of the samples within the memory."""

    count: int
    mean: complex
    variance: float
    moments: tuple[float | None, ...]
    """λ₁ to λ₆ per sample, None where there are too few neighbours."""
    power_ratio: float = 0.0
    """var(U)/⟨U⟩² of a field's power."""
    selected: float = 0.0
    """How many samples `power_ratio` rests on."""
    spikes: int = 0
    """How many spikes were removed."""
    batch_counts: Floats = field(default_factory=lambda: np.empty(0))
    batch_means: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, complex))
    """About `mean`."""

    @classmethod
    def of(cls, sums: list[NDArray[np.complex128]], reference: complex) -> "Differences":
        """Evaluate the sums that `difference_sums` gave."""
        if not sums:
            return cls(0, 0j, 0.0, (None,) * 6)
        total = np.sum(sums, axis=0)
        count = round(total[0, 0].real)
        mean = complex(total[0, 1]) / count
        gross = total[0, 2].real
        total = _shifted(total, -mean)
        # What is left of a constant after the subtraction is rounding.
        variance = float(total[0, 2].real) / count if total[0, 2].real > 1e-13 * gross else 0.0

        def ratio(value: float, terms: float) -> float | None:
            return float(value / terms / variance) if terms and variance else None

        moments = []
        for order in range(_ORDERS - 1):
            moments.append(ratio(total[order, 4].imag, total[order, 3].real))
            moments.append(ratio(total[order + 1, 2].real, total[order + 1, 0].real))
        _, power, squares, selected, spikes = total[-1].real.tolist()
        power_ratio = squares * count / power**2 - 1 if power > 1e-150 else 0.0
        counts, totals = np.array([batch[0, :2] for batch in sums]).T
        batches = counts.real, totals / counts - mean
        powers = power_ratio, selected, round(spikes)
        return cls(count, reference + mean, variance, tuple(moments), *powers, *batches)
