"""The mean, the variance and the finite-difference moments of the input as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._centring import Centred

_ORDERS = 4
_ONES = np.ones(1 << 17, np.float32)


def difference_sums(centred: Centred, seen: int, reference: complex) -> NDArray[np.complex128]:
    """Sum, about `reference`, every term that ends after the first `seen` samples.

    Rows are the orders of difference. Columns are the count, the sum, the sum of squares,
    the count of neighbouring pairs and the sum of their products.
    """
    sums = np.zeros((_ORDERS, 5), complex)
    values = centred.values[max(seen - _ORDERS, 0) :]
    seen = min(seen, _ORDERS)
    field = np.iscomplexobj(values)
    for order in range(_ORDERS):
        new, paired = values[max(seen - order, 0) :], values[max(seen - order - 1, 0) :]
        if not len(new):
            break
        product = np.vdot(paired[:-1], paired[1:]) if field and order < _ORDERS - 1 else 0
        total = _total(new) if order == 0 else new[:0].sum()
        sums[order] = len(new), total, np.vdot(new, new).real, len(paired) - 1, product
        if order == 0:
            rise = complex(paired[-1]) - complex(paired[0])
        if order < _ORDERS - 1:
            values = values[1:] - values[:-1]
    sums[1, 1] = rise
    sums *= [1, centred.scale, centred.scale**2, 1, centred.scale**2]
    return _shifted(sums, centred.offset - reference)


def _total(values: NDArray[Any]) -> complex:
    if not np.iscomplexobj(values) or len(values) > len(_ONES):
        return complex(values.sum())
    real, imaginary = _ONES[: len(values)] @ values.view(values.real.dtype).reshape(-1, 2)
    return complex(real, imaginary)


def _shifted(sums: NDArray[np.complex128], shift: complex) -> NDArray[np.complex128]:
    """Add `shift` to every sample. Of the products only the imaginary part stays meaningful."""
    count, total = sums[0, :2]
    sums[0, 2] += 2 * (total * shift.conjugate()).real + count * abs(shift) ** 2
    sums[0, 4] += sums[1, 1] * shift.conjugate()
    sums[0, 1] += count * shift
    return sums


@dataclass(frozen=True)
class Differences:
    """Plain statistics of the samples within the memory."""

    count: int
    mean: complex
    variance: float
    moments: tuple[float | None, ...]
    """λ₁ to λ₆ per sample, None where there are too few neighbours."""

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
        return cls(count, reference + mean, variance, tuple(moments))
