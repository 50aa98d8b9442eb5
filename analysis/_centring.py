"""Samples brought near zero mean and unit size, where single precision is safe."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Centred:
    """The samples are `offset + scale * values`."""

    values: NDArray[Any]
    offset: complex
    scale: float

    @classmethod
    def of(cls, samples: NDArray[Any]) -> "Centred":
        """Centre on a rough mean. Sums keep track of the offset, so it need not be exact."""
        few = samples[:: len(samples) // 61 + 1]
        offset = few[0] + (few - few[0]).sum() / len(few)
        values = samples - offset
        if 1e-8 < np.vdot(values, values).real / len(values) < 1e16:
            return cls(values, complex(offset), 1.0)
        # A power of two changes no digit.
        exponent = max(math.frexp(float(np.abs(values).max()))[1], -120)
        values *= 2.0**-exponent
        return cls(values, complex(offset), 2.0**exponent)

    def restore(self, values: NDArray[Any]) -> NDArray[Any]:
        """Undo the centring of a filtered copy of the values, in place."""
        if self.scale != 1.0:
            values *= self.scale
        values += self.offset if np.iscomplexobj(values) else self.offset.real
        return values
