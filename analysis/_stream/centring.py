"""Shift and scale samples to about zero mean and unit size, where single precision is safe."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


def is_safe(mean_square: float) -> bool:
    """Tell whether values of this size can be squared and summed in single precision."""
    return 1e-16 < mean_square < 1e16


class Centred(NamedTuple):
    """The samples are `offset + scale * values`."""

    values: NDArray[Any]
    offset: complex
    scale: float
    squares: float
    """The sum of |values|²."""

    @classmethod
    def of(cls, samples: NDArray[Any]) -> "Centred":
        """Centre on a rough mean. Sums keep track of the offset, so it need not be exact."""
        few = samples[:: len(samples) // 61 + 1]
        offset = few[0] + np.add.reduce(few - few[0]) / len(few)
        if abs(offset) * 0.5 < np.abs(few[-16:] - offset).sum() / 16:
            offset = 0  # A small offset does no harm, and leaving it saves a pass.
        values = samples - offset if offset else samples
        squares, exponent = float(np.vdot(values, values).real), 0
        if not is_safe(squares / len(values)):
            # Scaling by a power of two adds no rounding error.
            exponent = max(math.frexp(float(np.abs(values).max()))[1], -120)
            values = values * 2.0**-exponent
            squares = float(np.vdot(values, values).real)
        return cls(values, complex(offset), 2.0**exponent, squares)

    def restore(self, values: NDArray[Any]) -> NDArray[Any]:
        """Undo the centring of a filtered copy of the values, in place."""
        if self.scale != 1.0:
            values *= self.scale
        if self.offset:
            values += self.offset if np.iscomplexobj(values) else self.offset.real
        return values
