"""The stir spectrum of a revolution: its floor, its lines, its share at DC and its moments.

A revolution is periodic, so its spectrum is the power in each harmonic. For a Gaussian field those
powers are independent, which gives the errors of all sums over them. Three parts cannot be read
off, and are extrapolated: DC, where the unstirred part lies on top; the tail under the noise;
and the tail beyond Nyquist, which folds back.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtri, gammaincinv

from .fitting import Fit, exponential, fit, running_mean
from .sums import TAPER_MOMENT, TAPER_VARIANCE, Array

ORDERS = np.arange(7)
LEAST_CENTRE_VARIANCE = 0.055**2
"""The relative variance of an extrapolation to DC that no averaging removes."""
FLAT = 0.5
"""A spectrum whose top is above this share of its bottom shows no stirring apart from a floor."""
_WIDTH_SHARE = 0.75
"""The width is the harmonic below which this share of the power lies. It is close to √λ₂."""
_REACH = 100
"""The tail is followed for so many widths. Further out, a receiver's filter may shape the floor."""
_TAIL_START = 30.0
"""The tail is fitted from this multiple of the floor's scatter down."""
_MODEL_ERROR = 0.25
"""The relative error of what is extrapolated, since the tail need not be exponential."""
_CENTRE_SHAPES = {"field": (-1.1, -1.15), "power": (-0.5, -1.0)}
"""What is expected of the logarithm of the spectrum near DC: its slope there, and its change over
one width. An ideal stirrer's field has −1.4 for both; a Gaussian spectrum has 0 and −0.7."""
_CENTRE_PRECISION = np.array([[1e-9, 0, 0], [0, 0.8**-2 + 0.5**-2, 0.5**-2], [0, 0.5**-2, 0.5**-2]])
"""Of the level, slope and curvature: the slope is known to 0.8 and the change to 0.5."""
_RARE = 0.005
"""The chance that a mean is so small that the stirred power at DC is wrongly limited by it."""
_FLOOR_DEVIATIONS = 3.5
"""A floor counts from so many standard deviations. The end of a tail can mimic less."""
_LINE_GUARD, _LINE_NEIGHBOURS = 2, 6
_LINE_FALSE_ALARMS = 1e-4
"""Per spectrum."""
_WEAKEST_LINE = 12.0
"""Times its neighbours. Less could be the comb of a stirrer with several like blades."""
_ONLY_TONES = 0.9
"""Lines with more than this share of the power are the signal, and no interference."""
_HIGHEST_CENTRE = 5.0
"""Times the strongest harmonic. Among few, a steep fall would be taken for a huge peak at DC."""


@dataclass(frozen=True)
class Sides:
    """A periodogram as rows by sides by harmonics 1 to N/2. The positive side is the first."""

    power: Array
    positions: int
    looks: Array
    """How many independent values each element averages, for each row."""

    @classmethod
    def of(cls, periodogram: Array, looks: Array) -> "Sides":
        """Rearrange a periodogram that is in the order of an FFT."""
        count = periodogram.shape[1]
        numbers = np.arange(1, count // 2 + 1)
        power = np.stack([periodogram[:, numbers], periodogram[:, -numbers]], axis=1)
        # What lies further down is rounding. A trace of it keeps every logarithm finite.
        return cls(power + 1e-14 * power.max(axis=(1, 2), keepdims=True) + 1e-60, count, looks)

    @cached_property
    def numbers(self) -> Array:
        """The numbers of the harmonics."""
        return np.arange(1.0, self.power.shape[2] + 1)

    @cached_property
    def shares(self) -> Array:
        """1 for each harmonic, but 1/2 for the one at Nyquist, which stands on both sides."""
        return np.where(2 * self.numbers == self.positions, 0.5, 1.0)

    @cached_property
    def folded(self) -> Array:
        """The mean of both sides."""
        return np.asarray(self.power.mean(axis=1))

    @cached_property
    def top(self) -> Array:
        """The mean of the highest quarter of the harmonics, which no white noise can exceed."""
        return np.asarray(self.folded[:, 3 * len(self.numbers) // 4 :].mean(axis=1))

    @cached_property
    def flatness(self) -> Array:
        """The highest quarter of the harmonics over the lowest, and at most 1."""
        lowest = self.folded[:, : max(len(self.numbers) // 4, 1)].mean(axis=1)
        return np.asarray(np.minimum(self.top / lowest, 1))

    @cached_property
    def width(self) -> Array:
        """A measure of the bandwidth, in harmonics, that noise hardly moves."""
        floor = np.where(self.flatness < FLAT, self.top, 0)
        below = np.cumsum(self.folded - floor[:, None], axis=1)
        return np.asarray(1.0 + np.argmax(below >= _WIDTH_SHARE * below[:, -1:], axis=1))

    def smoothed(self, values: Array) -> Array:
        """Average over neighbouring harmonics, the less so the more looks there are."""
        reach = 0.4 * self.width / np.sqrt(self.looks)
        return running_mean(values, np.where(self.looks < 8, np.ceil(reach), reach).astype(int))

    @cached_property
    def squares(self) -> Array:
        """The square of each element's expected value."""
        of_squares = self.smoothed(self.power**2) / (1 + 1 / self.looks[:, None, None])
        return np.asarray(np.maximum(self.smoothed(self.power) ** 2, of_squares))

    def centre(self, kind: str) -> tuple[Array, Array, Array]:
        """Extrapolate to DC. Return the value, its variance, and its derivative by `folded`."""
        reach = np.minimum(1.1, 2.5 * (self.looks * self.width) ** -0.15) * self.width
        reach = np.maximum(reach, 4)
        near = slice(int(reach.max()))
        observed, x = self.folded[:, near], self.numbers[near] / self.width[:, None]
        looks = 2 * self.looks[:, None] * self.shares[near] * (self.numbers[near] <= reach[:, None])
        x = np.where(looks > 0, x, 0)
        terms = np.stack([np.ones_like(x), x, x * x], axis=1)

        def model(parameters: Array) -> tuple[Array, Array]:
            values = np.exp(np.clip((parameters[:, None] @ terms)[:, 0], -200, 50))
            return values, terms * values[:, None]

        slope, change = np.outer(_CENTRE_SHAPES[kind], 1 - np.sqrt(self.flatness))
        level = np.log((observed * looks).sum(axis=1) / looks.sum(axis=1)) - change / 2
        start = np.stack([level, slope, change - slope], axis=1)
        found = fit(observed, looks, model, start, _CENTRE_PRECISION)
        value = np.minimum(np.exp(found.parameters[:, 0]), _HIGHEST_CENTRE * observed.max(axis=1))
        influence = np.zeros_like(self.folded)
        influence[:, near] = value[:, None] * found.influence[:, 0]
        return value, value**2 * found.covariance[:, 0, 0], influence

    def lines(self) -> tuple[Array, Array]:
        """Return where a harmonic stands far above those on both sides of it, and their level."""
        guard, count = _LINE_GUARD, _LINE_NEIGHBOURS
        padded = np.pad(self.power, [(0, 0), (0, 0), (guard + count,) * 2], "symmetric")
        means = np.lib.stride_tricks.sliding_window_view(padded, count, axis=2).mean(axis=3)
        below, above = means[..., : len(self.numbers)], means[..., -len(self.numbers) :]
        freedom = 2 * np.maximum(self.looks, 1)
        ratio = fdtri(freedom, count * freedom, 1 - _LINE_FALSE_ALARMS / self.positions)
        ratio = np.maximum(ratio, _WEAKEST_LINE)[:, None, None]
        is_line = self.power > ratio * np.maximum(below, above)
        is_line[..., :guard] = False
        return is_line, (below + above) / 2


@dataclass(frozen=True)
class StirSpectra:
    """What the spectrum of each row gives. Frequencies are in harmonics."""

    moments: Array
    """The stirred power, and that times λ₁ to λ₆, free of noise and lines."""
    errors: Array
    """Rows by moments by independent sources of error, in standard deviations."""
    chance: Array
    """What the stirred part and the noise add to |mean|², on average."""
    chance_error: Array
    floor: Array
    """The noise in each harmonic."""
    floor_error: Array
    has_floor: Array
    hidden: Array
    """The share of each even moment that lies under the floor."""
    folded: Array
    """The share of each even moment that lies beyond Nyquist."""
    flatness: Array
    independent: Array
    """The effective number of independent harmonics in one revolution."""
    independent_with_floor: Array
    """The same if the floor is stirring too."""
    top: Array
    """The mean of the highest harmonics, which no white noise can exceed."""
    lines: Array
    """The power of interference lines, laid out as `Sides.power`."""
    is_tones: Array
    """Whether lines hold nearly all the power. They then stay in the moments."""
    stirred: Array
    """The spectrum less noise and lines, laid out as `Sides.power`."""


def stir_spectra(
    plain: Array, tapered: Array, taper: Array, looks: Array, kind: str
) -> StirSpectra:
    """Analyse the periodograms of `Sums`, each of which averages `looks` independent ones."""
    looks = looks / (1 if kind == "field" else 2)  # The two sides of a real record are the same.
    sides, lines, is_tones = _without_lines(
        Sides.of(tapered, looks / (1 + (TAPER_VARIANCE - 1) * taper))
    )
    whole = Sides.of(plain, looks)
    whole = Sides(np.where(lines > 0, sides.power, whole.power), whole.positions, looks)
    chance, chance_variance, chance_influence = whole.centre(kind)
    # The stirred part's share of the mean cannot be much more than the whole mean.
    most = plain[:, 0] * looks / gammaincinv(looks, _RARE) + 1e-9 * chance
    chance = np.minimum(chance, most)
    tail = _Tail(sides)

    # Sums are taken with the harmonics in widths, which keeps all orders near 1.
    width, is_even = sides.width[:, None], ORDERS % 2 == 0
    powers = (sides.numbers / width)[:, None] ** ORDERS[:, None] * sides.shares
    beyond = ((sides.positions - sides.numbers) / width)[:, None] ** ORDERS[:, None] * sides.shares
    signs = np.stack([np.ones(len(ORDERS)), (-1.0) ** ORDERS], axis=1)
    stirred = tail.trust[:, None] * (sides.power - (tail.floor[:, None] + tail.image)[:, None])
    hidden = 2 * is_even * _sum(powers, (1 - tail.trust) * tail.direct)
    folded = 2 * is_even * _sum(beyond, tail.image)
    moments = (powers @ stirred.transpose(0, 2, 1) * signs).sum(axis=2) + hidden + folded
    at_dc = np.maximum(chance - tail.floor, 0)
    moments[:, 0] += at_dc + tapered[:, 0]

    variances = sides.squares / sides.looks[:, None, None] / sides.shares
    covariance = np.zeros((len(plain), len(ORDERS), len(ORDERS)))
    for side in (0, 1):
        influence = powers * tail.trust[:, None] * signs[:, side, None]
        influence[:, 0] += chance_influence / 2
        covariance += (influence * variances[:, side, None]) @ influence.transpose(0, 2, 1)
    from_neighbours = (chance_influence**2 / 4 * variances.sum(axis=1)).sum(axis=1)
    covariance[:, 0, 0] += np.maximum(
        chance_variance - from_neighbours, LEAST_CENTRE_VARIANCE * chance**2
    )
    slopes = 2 * is_even[:, None] * tail.slopes_of_sums(powers, beyond)
    covariance += slopes @ tail.fit.covariance @ slopes.transpose(0, 2, 1)
    guessed = _MODEL_ERROR * (hidden + folded)
    covariance += guessed[:, :, None] * guessed[:, None]

    stirred += ((1 - tail.trust) * tail.direct)[:, None]
    sizes = np.maximum(np.abs(moments), 1e-300)
    total = 2 * sides.folded @ sides.shares + chance
    scales, squares = width**ORDERS, sides.squares.sum(axis=1) @ sides.shares + chance**2
    return StirSpectra(
        moments=_without_taper(moments * scales, taper),
        errors=_roots(covariance) * scales[..., None],
        chance=chance,
        chance_error=np.sqrt(chance_variance + LEAST_CENTRE_VARIANCE * chance**2),
        floor=tail.floor,
        floor_error=tail.floor_error,
        has_floor=tail.has_floor,
        hidden=hidden / sizes,
        folded=folded / sizes,
        flatness=sides.flatness,
        independent=np.clip(moments[:, 0], 0.1 * total, None) ** 2 / squares,
        independent_with_floor=total**2 / squares,
        top=sides.top,
        lines=lines,
        is_tones=is_tones,
        stirred=stirred * sides.shares,
    )


class _Tail:
    """An exponential tail, its image about Nyquist and a white floor, fitted together."""

    def __init__(self, sides: Sides) -> None:
        numbers, smooth = sides.numbers, sides.smoothed(sides.folded)
        last = np.minimum(_REACH * sides.width, numbers[-1])[:, None]
        is_near = numbers <= last
        is_top = is_near & (numbers > 0.75 * last)
        top = (sides.folded * is_top).sum(axis=1, keepdims=True) / is_top.sum(axis=1, keepdims=True)

        def first_below(multiple: Array | float) -> Array:
            is_above = is_near & (smooth > multiple * top)
            return np.asarray((is_above * numbers).max(axis=1, keepdims=True) + 1)

        margin = 2 + _TAIL_START / np.sqrt(sides.looks[:, None])
        first = np.maximum(first_below(margin), np.ceil(sides.width[:, None] / 2))
        first = np.minimum(first, np.ceil(0.7 * last))
        looks = 2 * sides.looks[:, None] * sides.shares * (is_near & (numbers >= first))
        ahead, behind = np.maximum(numbers - first, 0), sides.positions - numbers - first

        def model(parameters: Array) -> tuple[Array, Array]:
            direct, image = exponential(parameters, ahead), exponential(parameters, behind)
            slopes = np.concatenate([direct[1] + image[1], np.ones_like(ahead)[:, None]], axis=1)
            return direct[0] + image[0] + np.maximum(parameters[:, 2:], 1e-6), slopes

        level = np.log(
            np.maximum(np.take_along_axis(smooth, first.astype(int) - 1, 1) / top - 1, 1)
        )
        start = np.hstack([level, np.log(1.4 / sides.width[:, None]), np.full_like(level, 0.8)])
        precision = np.diag([2.0**-2, 0.8**-2, 1e-3])
        self.fit: Fit = fit(sides.folded / top, looks, model, start, precision, floor=2)
        self._top = top
        self._direct = exponential(self.fit.parameters, ahead)
        self._image = exponential(self.fit.parameters, behind)
        self.direct, self.image = top * self._direct[0], top * self._image[0]
        self.floor = top[:, 0] * np.maximum(self.fit.parameters[:, 2], 0)
        self.floor_error = top[:, 0] * np.sqrt(self.fit.covariance[:, 2, 2])
        at_end = np.take_along_axis(self.direct + self.image, last.astype(int) - 1, 1)[:, 0]
        self.has_floor = (self.floor > 2 * at_end) & (
            self.floor > _FLOOR_DEVIATIONS * self.floor_error
        )
        noise = self.floor[:, None] ** 2 / sides.looks[:, None]
        self.trust = np.where(numbers < first, 1, is_near / (1 + noise / self.direct**2))
        """How far each harmonic is taken as measured, and not from the fit."""

    def slopes_of_sums(self, powers: Array, beyond: Array) -> Array:
        """Return the derivatives of one side's moments by the parameters of the fit."""
        measured = powers * self.trust[:, None]
        of_tail = (powers - measured) @ self._direct[1].transpose(0, 2, 1)
        of_tail += (beyond - measured) @ self._image[1].transpose(0, 2, 1)
        of_floor = -measured.sum(axis=2, keepdims=True)
        return np.asarray(np.concatenate([of_tail, of_floor], axis=2) * self._top[..., None])


def _sum(weights: Array, values: Array) -> Array:
    return np.asarray((weights @ values[..., None])[..., 0])


def _without_lines(sides: Sides) -> tuple[Sides, Array, Array]:
    """Return the spectrum without its lines, their power, and whether nothing else is there."""
    is_line, background = sides.lines()
    is_covered = is_line.copy()  # A taper spreads a line over its neighbours.
    is_covered[..., 1:] |= is_line[..., :-1]
    is_covered[..., :-1] |= is_line[..., 1:]
    lines = np.where(is_covered, np.maximum(sides.power - background, 0), 0)
    is_tones = lines.sum(axis=(1, 2)) > _ONLY_TONES * sides.power.sum(axis=(1, 2))
    lines[is_tones] = 0
    cleaned = np.where(lines > 0, background, sides.power)
    return Sides(cleaned, sides.positions, sides.looks), lines, is_tones


def _without_taper(moments: Array, taper: Array) -> Array:
    """Take off the moments that the taper's own spectrum adds."""
    for order in range(2, len(ORDERS)):
        for own in range(2, order + 1, 2):
            moments[:, order] -= (
                math.comb(order, own) * TAPER_MOMENT * taper * moments[:, order - own]
            )
    return moments


def _roots(covariance: Array) -> Array:
    """Return matrices whose products with their own transposes are the covariances."""
    deviations = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)) + 1e-150
    correlation = covariance / deviations[:, :, None] / deviations[:, None]
    roots = np.linalg.cholesky(correlation + 1e-7 * np.eye(len(ORDERS)))
    return np.asarray(roots * deviations[:, :, None])
