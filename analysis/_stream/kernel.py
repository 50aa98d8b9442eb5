"""The compiled form of the cascade's inner loops, which is built where a C compiler is at hand.

NumPy does the same work wherever it is missing or does not apply, and gives the same sums to
within rounding.
"""

from typing import Any

from numpy.typing import NDArray

try:
    from . import _kernel as compiled
except ImportError:
    is_built = False
else:
    is_built = True

__all__ = ["compiled", "is_built", "takes"]


def takes(samples: NDArray[Any]) -> bool:
    """Tell whether the kernel can work on these samples. Fast sources all send complex64."""
    return is_built and samples.dtype.char == "F"
