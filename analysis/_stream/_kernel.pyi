from typing import Any

from numpy.typing import NDArray

def one_pass(
    samples: NDArray[Any],
    seen: int,
    start: int,
    reference_real: float,
    reference_imag: float,
    taps: NDArray[Any],
    values: NDArray[Any],
    decimated: NDArray[Any],
    difference_sums: NDArray[Any],
    /,
) -> tuple[float, float, float, float]:
    """Fill the last three arrays, of which the last may be empty, and return the offset's parts.

    `values` is left alone if the offset is 0. With `difference_sums`, the new values' sum of
    squares and the largest squared bend follow.
    """

def sum_windows(
    values: NDArray[Any],
    window: NDArray[Any],
    window_conjugate: NDArray[Any],
    first: int,
    last: int,
    spacing: float,
    weight: float,
    shift_real: float,
    shift_imag: float,
    sums: NDArray[Any],
    /,
) -> None:
    """Fill the four rows of `sums` from the windows that are numbered `first` to `last`."""
