"""The sums behind a correlation at every lag, on an axis with gaps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, ihfft, irfft, next_fast_len, rfft

from .._stream.trace import squared

_LATER, _EARLIER = [0, 1, 1], [1, 0, 1]
"""Of the rows of energy and of validity: which to pair for the two energies and for the count."""


class LagSums(NamedTuple):
    """Sums over the pairs of valid values that lie each lag apart."""

    products: NDArray[Any]
    of_later: NDArray[Any]
    of_earlier: NDArray[Any]
    """These two are the energies of the pairs' members."""
    pairs: NDArray[Any]


def lag_sums(values: NDArray[Any], valid: NDArray[np.bool_], start: int, count: int) -> LagSums:
    """Sum for the first `count` lags. The later value of each pair lies at or after `start`.

    Values that are not valid must be zero. There are three ways, which differ only in speed.
    """
    edges = np.flatnonzero(np.diff(valid, prepend=False, append=False))
    firsts, ends = edges[::2], edges[1::2]
    if len(firsts) == 1:
        return _of_one_run(values, int(firsts[0]), int(ends[0]), start, count)
    if len(firsts) and len(firsts) ** 2 * (ends - firsts).max() < 2 * len(values):
        return _run_by_run(values, firsts, ends, start, count)
    rows = np.stack([squared(values), valid])
    size = next_fast_len(len(values) + count, real=True)
    whole = rfft(rows, size)
    recent = rfft(_from(start, rows), size) if start else whole
    others = irfft(recent[_LATER] * whole[_EARLIER].conj(), size)[:, :count]
    return LagSums(_products(values, start, count), *others)


def _from(start: int, values: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(values * (np.arange(values.shape[-1]) >= start))


def _products(values: NDArray[Any], start: int, count: int) -> NDArray[Any]:
    size, is_complex = next_fast_len(len(values) + count, real=True), np.iscomplexobj(values)
    forward, back = (fft, ifft) if is_complex else (rfft, irfft)
    spectrum = forward(values, size)
    if start:
        return np.asarray(back(forward(_from(start, values), size) * spectrum.conj(), size)[:count])
    return np.asarray((ihfft if is_complex else irfft)(squared(spectrum), size)[:count])


def _of_one_run(values: NDArray[Any], first: int, end: int, start: int, count: int) -> LagSums:
    """With no gap, running sums give the energies much quicker than transforms."""
    totals, lags = np.zeros(len(values) + 1), np.arange(count)
    np.cumsum(squared(values), out=totals[1:], dtype=float)
    later = np.minimum(np.maximum(lags + first, start), end)
    of_earlier = totals.take(end - lags, mode="clip") - totals.take(later - lags, mode="clip")
    return LagSums(
        _products(values, start, count), totals[end] - totals[later], of_earlier, end - later
    )


def _run_by_run(
    values: NDArray[Any], firsts: NDArray[np.intp], ends: NDArray[np.intp], start: int, count: int
) -> LagSums:
    """Correlate each run with each earlier one, which skips the gaps where they fill the axis."""
    longest = int((ends - firsts).max())
    places, size = firsts[:, None] + np.arange(longest), next_fast_len(2 * longest, real=True)
    inside = places < ends[:, None]
    runs, is_recent = values.take(places, mode="clip") * inside, places >= start
    later, earlier = np.tril_indices(len(firsts))
    shifts = np.arange(1 - longest, longest)
    lags = (firsts[later] - firsts[earlier])[:, None] + shifts
    wanted = (lags >= 0) & (lags < count)

    def by_lag(correlations: NDArray[Any]) -> NDArray[Any]:
        sums = np.zeros(count, correlations.dtype)
        np.add.at(sums, lags[wanted], correlations[:, shifts][wanted])
        return sums

    forward, back = (fft, ifft) if np.iscomplexobj(values) else (rfft, irfft)
    recent, whole = forward([runs * is_recent, runs], size)
    products = back(recent[later] * whole[earlier].conj(), size)
    rows = np.stack([squared(runs), inside])
    recent, whole = rfft([rows * is_recent, rows], size)
    others = irfft(recent[_LATER][:, later] * whole[_EARLIER][:, earlier].conj(), size)
    return LagSums(by_lag(products), *map(by_lag, others))
