"""Find a slow drift of the mean, such as a warming cable gives the unstirred part."""

import math

import numpy as np
from scipy.special import fdtri

from .._stream.differences import Differences

_FALSE_ALARM = 1e-3
_MOST_TERMS = 4
"""A drift is a sum of up to this many cosines over the memory. The last has two cycles."""
_FEWEST_COMPARED = 6


def find_drift(raw: Differences, bandwidth: float, field: bool) -> float:
    """Return the power in the slowest cosines of the batches' means, if it is beyond chance.

    Well below `bandwidth`, in rad per sample, stirring gives all cosines the same power.
    """
    counts, means = raw.batch_counts, raw.batch_means
    orders = np.arange(1, min(len(counts), int(0.5 * bandwidth * raw.count / math.pi)))
    if len(orders) <= _FEWEST_COMPARED:
        return 0.0
    shares = counts / raw.count
    cosines = np.cos(np.outer(math.pi * (np.cumsum(shares) - shares / 2), np.append(0, orders)))
    basis, _ = np.linalg.qr(cosines * np.sqrt(shares)[:, None])
    powers = np.abs((means * np.sqrt(shares)) @ basis[:, 1:]) ** 2
    terms = np.arange(1, min(_MOST_TERMS, len(orders) - _FEWEST_COMPARED) + 1)
    slow, others = np.cumsum(powers)[terms - 1], len(orders) - terms
    chance = (powers.sum() - slow) / others * terms
    parts = 2 if field else 1
    critical = fdtri(parts * terms, parts * others, 1 - _FALSE_ALARM / _MOST_TERMS)
    return float(np.where(slow > critical * chance, slow - chance, 0).max())
