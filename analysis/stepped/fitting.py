"""Maximum-likelihood fits to averaged periodograms, for many rows at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .sums import Array

Model = Callable[[Array], tuple[Array, Array]]
"""Takes rows of parameters. Returns the expected values, and their derivatives on axis 1."""

_ROUNDS = 9
_LARGEST_CHANGE = 1.5
"""The most that one round may raise an expected value, as a share of it."""
_LARGEST_DROP = 0.7


@dataclass(frozen=True)
class Fit:
    """The parameters of each row."""

    parameters: Array
    covariance: Array
    """Widened where the points scatter about the model by more than chance allows."""
    expected: Array
    influence: Array
    """The derivative of each parameter by each observed value."""


def fit(
    observed: Array,
    looks: Array,
    model: Model,
    start: Array,
    precision: Array,
    *,
    floor: int | None = None,
) -> Fit:
    """Fit by Fisher's scoring. Each observed value is a mean of `looks` exponential ones.

    `start` and `precision` are the mean and the inverse covariance of a Gaussian prior. The
    parameter with the index `floor` is kept from going below 0.
    """
    parameters = start.copy()
    for _ in range(_ROUNDS):
        expected, slopes = model(parameters)
        slopes /= expected[:, None]
        weighted = slopes * looks[:, None]
        information = weighted @ slopes.transpose(0, 2, 1) + precision
        score = weighted @ (observed / expected - 1)[..., None]
        score += precision @ (start - parameters)[..., None]
        covariance = np.linalg.inv(information)
        change = (covariance @ score)[..., 0]
        if floor is not None:
            excess = np.minimum(parameters[:, floor] + change[:, floor], 0)
            change -= covariance[:, floor] * (excess / covariance[:, floor, floor])[:, None]
        relative = (change[:, None] @ slopes)[:, 0] * (looks > 0)
        size = np.maximum(relative / _LARGEST_CHANGE, -relative / _LARGEST_DROP).max(axis=1)
        parameters += np.clip(change / np.maximum(size, 1)[:, None], -1e3, 1e3)
    expected = model(parameters)[0]
    freedom = np.maximum((looks > 0).sum(axis=1) - start.shape[1], 1)
    misfit = (looks * (observed / expected - 1) ** 2).sum(axis=1) / freedom
    widening = np.maximum(misfit / (1 + 2 / np.sqrt(freedom)), 1)
    influence = covariance @ weighted / expected[:, None]
    return Fit(parameters, covariance * widening[:, None, None], expected, influence)


def exponential(parameters: Array, distance: Array) -> tuple[Array, Array]:
    """Return a decay, and its derivatives by the logarithms of its level and of its rate."""
    exponent = np.exp(np.clip(parameters[:, 1:2], -30, 5)) * distance
    values = np.exp(np.clip(parameters[:, :1] - exponent, -60, 60))
    return values, np.stack([values, -exponent * values], axis=1)


def running_mean(values: Array, reach: Array) -> Array:
    """Average along the last axis over `reach` points on either side, with a reach for each row."""
    count = values.shape[-1]
    # Summing from the far end keeps the digits of a spectrum that falls steeply.
    rest = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
    rest = np.concatenate([rest, np.zeros_like(rest[..., :1])], axis=-1)
    reach = reach.reshape(-1, *[1] * (values.ndim - 1))
    first = np.maximum(np.arange(count) - reach, 0)
    last = np.minimum(np.arange(count) + reach + 1, count)
    total = np.take_along_axis(rest, first, -1) - np.take_along_axis(rest, last, -1)
    return np.asarray(total / (last - first))
