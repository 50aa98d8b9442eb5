"""The field's moments and what follows from them, as estimates per input sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._options import Options
from .._uncertain import Uncertain, combine, interval, mapped, missing
from ..models import corner_frequency, inflection_time, level_drop
from ..result import Estimate
from .k_factor import UnstirredShare
from .stationarity import Unevenness

Moments = list[Uncertain]
"""λ₀ to λ₆."""

_UNSEEN_IN_POWER = "Power does not show the odd moments. Measure S21 or IQ."
_TOO_UNCERTAIN = "The record is too short or too noisy for this: its interval would say nothing."
_SYMMETRIC = "λ₁ or λ₃ cannot be told from 0, or their signs differ, so there is no CCF model."
_IMPOSSIBLE = "No field has such moments, so the input is not that of a stirred field."
_ASYMMETRY = 0.08  # Power hides λ₁, so its intervals allow for λ₁² of this share of λ₂.
_WIDEST = 0.5  # relative standard deviation, at which an interval spans a factor of ten
_CLEAR_OF_ZERO = 0.28  # relative standard deviation, which chance gives in one record of 3,000
_SHARED = 0.85  # the correlation, in simulations, of the errors of a power's moments and its K


@dataclass(frozen=True)
class MomentEstimator:
    """Turns the input's own moments into estimates for the field."""

    measured: Moments
    share: UnstirredShare | None
    """For power input, the unstirred share on which the conversion rests."""
    unevenness: Unevenness
    z: float
    highest: int = 6
    """Moments beyond this order are withheld."""
    why_not_higher: str = ""

    def figures(self, options: Options) -> dict[str, Estimate]:
        """Return the moments and every figure that follows from them alone."""
        figures = {f"lambda{order}": self.moment(order) for order in range(1, 7)}
        lambda2, kappa = figures["lambda2"], self.deviation(2)
        corner_estimate = corner(lambda2, kappa, options.frequency_text)
        return figures | {
            "kappa": kappa,
            "kappa3": self.deviation(3),
            "kappa_cross": self.cross_deviation(),
            "stir_bandwidth": mapped(lambda2, lambda value: math.sqrt(value) / math.tau),
            "corner_frequency": corner_estimate,
            "corner_time": mapped(corner_estimate, lambda omega: math.tau / omega),
            "inflection_time": inflection(lambda2, kappa),
            "level_drop": drop(kappa, corner_estimate),
        }

    def moment(self, order: int) -> Estimate:
        """Return λ of an order from 1 to 6."""
        if order % 2 and self.share:
            return missing(_UNSEEN_IN_POWER)
        if order % 2:
            return self._withheld(order) or self.measured[order].estimate(self.z)
        drift = order / 2 * self.unevenness.lambda2
        return self._withheld(order) or self._positive(lambda moments: moments[order], drift)

    def own_moment(self, order: int) -> Estimate:
        """Return an even moment of the input itself."""
        drift = order / 2 * self.unevenness.lambda2
        return self._withheld(order) or _positive_estimate(self.measured[order], drift, self.z)

    def deviation(self, rank: int) -> Estimate:
        """Return κ′ of rank 2 or 3."""
        ideal = math.factorial(2 * rank) / 2**rank
        # A mixture of bandwidths has a heavier tail than any one of them.
        drift = math.comb(rank, 2) * self.unevenness.lambda2**2
        ratio = self._withheld(2 * rank) or self._positive(
            lambda moments: moments[2 * rank] / moments[2] ** rank / ideal, drift
        )
        least = 1 / ideal  # That of a single tone.
        if ratio.value is not None and ratio.limits()[2] < 0.99 * least:
            return missing(_IMPOSSIBLE)
        return mapped(ratio, lambda value: max(value, least) - 1)

    def cross_deviation(self) -> Estimate:
        """Return κ″."""
        if self.share:
            return missing(_UNSEEN_IN_POWER)
        first, third, fifth = self.measured[1::2]
        if max(first.relative, third.relative) > _CLEAR_OF_ZERO or first.value * third.value <= 0:
            return self._withheld(5) or missing(_SYMMETRIC)
        return self._withheld(5) or (first * fifth / third**2 * 0.3 - 1).estimate(self.z)

    def _withheld(self, order: int) -> Estimate | None:
        return missing(self.why_not_higher) if order > self.highest else None

    def _positive(self, figure: Callable[[Moments], Uncertain], drift: float) -> Estimate:
        if self.measured[2].value <= 0:
            return missing(_TOO_UNCERTAIN)
        if self.share is None:
            return _positive_estimate(figure(self.measured), drift, self.z)
        value, *others = (
            figure(_field_moments(self.measured, share))
            for share in (self.share.value, self.share.low, self.share.high)
        )
        estimate = _positive_estimate(value, drift, self.z)
        if estimate.value is None:
            return estimate
        _, low, high = estimate.limits()
        shifts = [0.0, *(other.value - value.value for other in others)]
        below = _jointly(value.value - low, -min(shifts))
        above = _jointly(high - value.value, max(shifts))
        above = math.hypot(above, _ASYMMETRY * (1 - self.share.value) * value.value)
        return interval(value.value, max(value.value - below, low / 10), value.value + above)


def _jointly(from_spectrum: float, from_share: float) -> float:
    """Add two errors that are correlated, since both stem in part from the power's variance."""
    return math.sqrt(from_spectrum**2 + from_share**2 + 2 * _SHARED * from_spectrum * from_share)


def _positive_estimate(figure: Uncertain, drift: float, z: float) -> Estimate:
    if figure.value <= 0 or figure.relative > _WIDEST:
        return missing(_TOO_UNCERTAIN)
    return figure.positive_estimate(z, min(drift, 2.0))


def _field_moments(of_power: Moments, share: float) -> Moments:
    """Invert ρ_U = (ρ² + 2Kρ)/(1 + 2K), term by term of its series."""
    moments = list(of_power)
    gain, stirred = (1 + share) / 2, 1 - share
    moments[2] = of_power[2] * gain
    moments[4] = of_power[4] * gain - moments[2] * moments[2] * (3 * stirred)
    moments[6] = of_power[6] * gain - moments[2] * moments[4] * (15 * stirred)
    return moments


def corner(lambda2: Estimate, kappa: Estimate, text: Callable[[float], str]) -> Estimate:
    """Return ϖc, or say why there is none. `text` writes a frequency for people."""
    if lambda2.value is None or kappa.value is None:
        return lambda2 if lambda2.value is None else kappa
    _, low, high = kappa.limits()
    if high <= 0:
        return missing("There is no corner, because κ is below 0: the spectrum falls on and on.")
    if low <= 0:
        lowest = text(corner_frequency(lambda2.value, high))
        return missing(
            f"κ's interval includes 0, so there may be no corner. Any corner is above {lowest}."
        )
    return combine(corner_frequency, lambda2, kappa)


def inflection(lambda2: Estimate, kappa: Estimate) -> Estimate:
    """Return τᵢ of the second-order model."""
    if kappa.value is None:
        return lambda2 if lambda2.value is None else kappa
    at_unit_lambda2 = mapped(kappa, lambda value: inflection_time(1.0, value))
    return combine(lambda moment, time: time / math.sqrt(moment), lambda2, at_unit_lambda2)


def drop(kappa: Estimate, corner_estimate: Estimate) -> Estimate:
    """Return the level drop, which exists only with the corner."""
    if corner_estimate.value is None:
        return corner_estimate
    return mapped(kappa, lambda value: float(level_drop(value)))
