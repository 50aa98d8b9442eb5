"""Hold a batch of periodogram sums in under a third of the memory, for a stream that must wait."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .batches import Sums
from .periodogram import BINS, MIRROR, Floats, shifted


def _copies() -> NDArray[np.intp]:
    """Return, for each real number in the rows, the first that always equals it."""
    places = np.arange(8 * BINS).reshape(4, BINS, 2)
    places[1::2] = np.minimum(places[1::2], places[1::2, MIRROR])  # These two are symmetric,
    places[:2, :, 1] = 1  # and these two are real.
    return places.ravel()


_DISTINCT, _EXPANDED = np.unique(_copies(), return_inverse=True)


@dataclass(frozen=True, slots=True)
class PackedBatch:
    """Single precision is enough once the sums are about their own mean, and scaled."""

    first: float
    end: float
    mean: complex
    scales: Floats
    numbers: NDArray[np.float32]
    weights: complex

    @classmethod
    def of(cls, batch: Sums) -> "PackedBatch":
        """Pack a batch, unless it is packed already."""
        if isinstance(batch, PackedBatch):
            return batch
        mean = complex(batch.sums[2 * BINS] / batch.sums[BINS])
        rows = shifted(batch.sums.copy(), -mean)[:-1].view(float).reshape(4, -1)
        scales = np.abs(rows).max(axis=1, keepdims=True) + 1e-300
        numbers = (rows / scales).take(_DISTINCT).astype(np.float32)
        return cls(batch.first, batch.end, mean, scales, numbers, complex(batch.sums[-1]))

    @property
    def sums(self) -> NDArray[np.complex128]:
        """As `periodogram_sums` gives them."""
        rows = self.numbers[_EXPANDED].reshape(4, -1) * self.scales
        return shifted(np.append(rows.view(complex), self.weights), self.mean)
