"""What it takes to treat the mean of several frequencies as one revolution at their centre."""

import math
from dataclasses import dataclass, field

import numpy as np

from .sums import Array, row_means, squared

_PER_TREND_TERM = 12
"""Independent frequencies for each term of the gain's trend, which must not follow the fading."""
_MOST_COMPARED = 1 << 19
"""The most readings from which the correlation along frequency is found."""


@dataclass(frozen=True)
class Pool:
    """Describes the frequencies behind a row of sums. The default is a single frequency."""

    independent: float = 1.0
    """How many independent frequencies they are worth."""
    speeds: Array = field(default_factory=lambda: np.ones(1))
    """The stir bandwidth of each, over that at the centre."""
    level_variance: float = 0.0
    """The relative variance of the mean power, as the scatter between frequencies shows it."""
    stirred_variance: float = 0.0
    """The same for the stirred power."""
    k_variance: float = 0.0
    """The variance of the K-factor, found in the same way."""
    peak_variance: float = 0.0
    """The relative variance of the mean of peak over mean."""

    @property
    def is_band(self) -> bool:
        """Whether there are several frequencies."""
        return len(self.speeds) > 1

    def stretch(self, orders: Array) -> Array:
        """Return the factors by which the mixture of speeds raises moments of these orders."""
        return np.asarray((self.speeds[:, None] ** orders).mean(axis=0))

    def lag_stretch(self, threshold: float) -> float:
        """Return the factor by which the mixture lengthens the lag, as for an ideal stirrer."""
        if not self.is_band:
            return 1.0
        lags = np.geomspace(0.2, 5, 161)
        speeds = np.quantile(self.speeds, (np.arange(50) + 0.5) / 50)
        mixed = (1 + (threshold**-0.5 - 1) * np.outer(lags, speeds) ** 2) ** -2
        return float(np.interp(-threshold, -mixed.mean(axis=1), lags))


def independent_frequencies(values: Array) -> float:
    """Return how many independent rows the rows of neighbouring frequencies are worth.

    Powers are compared, since that needs neither the phase nor even steps of frequency.
    """
    count = len(values)
    if np.iscomplexobj(values):
        values = squared(values - row_means(values)[:, None])
    values = values[:, :: 1 + values.size // _MOST_COMPARED]
    values = np.nan_to_num(values - row_means(values)[:, None])
    values /= np.sqrt((values**2).sum(axis=1, keepdims=True)) + 1e-300
    products = np.fft.irfft(squared(np.fft.rfft(values, 2 * count, axis=0)).sum(axis=1))[:count]
    end = int(np.argmax(np.append(products, 0) <= 0))
    return float(count**2 / max(2 * products[:end].sum() - products[0], count))


def gain_trend(frequencies: Array, power: Array, independent: float) -> Array:
    """Return a smooth curve through the mean power at each frequency, with the same mean."""
    degree = min(int(independent / _PER_TREND_TERM), 2)
    trend = np.ones(len(power))
    if degree and (power > 0).all():
        x = np.log(frequencies / frequencies.mean())
        trend = np.exp(np.polyval(np.polyfit(x, np.log(power), degree), x))
    return np.asarray(trend * (np.mean(np.abs(power) / trend) or 1))


def variance_of_mean(series: Array, independent: float) -> float:
    """Return the variance of the mean of values along frequency, from their own scatter."""
    count = len(series)
    reach = min(math.ceil(3 * count / independent), count // 6)
    products = np.fft.irfft(squared(np.fft.rfft(series - series.mean(), 2 * count)))[: reach + 1]
    weights = np.minimum(2 * (1 - np.arange(reach + 1) / (reach + 1)), 1)
    total = max(2 * products @ weights - products[0], products[0])
    # Taking off the mean hides as much of the scatter as the window covers of the band.
    return float(total / count / max(count - 2 * weights.sum() + 1, 1))
