"""Checks that the record shows the end of the stir spectrum, on which high moments depend."""

import math
from collections.abc import Iterator

from .._figures.stirring import NO_FLOOR, Stirring
from .._spectrum.combined import NEAR_NYQUIST
from .problem import Problem

_ORDERS = 6, 4, 2
_MOST_EXTRAPOLATED = 0.5  # With more of a moment in the tail, the guess outweighs the data.
_MOST_NEAR_NYQUIST = 0.12  # Of a moment; with more, folding moves it by over its interval.
_CONVERGES = 1.2  # λₘ exists if the spectrum falls faster than ϖ^−(m+1); the rest is a margin.
_MOST_CORRECTED = 0.12  # of the stir bandwidth; beyond it the filter's true shape matters
_AMPLE_FILTER = 20.0  # stir bandwidths, at which the filter takes 2 % of an ideal stirrer's
_GOOD_BANDWIDTH = 0.1  # √λ₂·Δτ at the sample rate that the advice gives


def undersampled(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the spectrum folds at Nyquist, and say how much finer the steps must be."""
    if not stirring.is_aliased:
        return
    options, stirred = stirring.options, stirring.stirred
    factor = max(2, math.ceil(stirred.bandwidth / _GOOD_BANDWIDTH))
    remedy = {
        "s": f"Sample at {factor / options.step:.3g} Hz or more, or slow the stirrer.",
        "deg": f"Use steps of {options.step / factor:.2g}° or less.",
        "sample": f"Sample at least {factor} times as fast, or slow the stirrer.",
    }[options.axis_unit]
    if stirred.band.has_floor:
        spoils_lambda2 = stirring.is_buried or stirred.tail_share(2) > _MOST_EXTRAPOLATED
    else:
        spoils_lambda2 = stirring.parts.combined.share_above(NEAR_NYQUIST, 2) > _MOST_NEAR_NYQUIST
    message = f"The stir spectrum reaches half the sample rate, and folds back. {remedy}"
    yield Problem("undersampled", message, highest_order=0 if spoils_lambda2 else 2)


def hidden_tail(stirring: Stirring) -> Iterator[Problem]:
    """Withhold each moment that lies mostly under the noise floor, or near Nyquist."""
    stirred, combined = stirring.stirred, stirring.parts.combined
    if not stirred.band.has_floor:
        if combined.share_above(NEAR_NYQUIST, 2) > _MOST_NEAR_NYQUIST:
            yield Problem(None, NO_FLOOR, highest_order=0)
        if combined.share_above(NEAR_NYQUIST, 6, stirred.band.floor) > _MOST_NEAR_NYQUIST:
            yield Problem(None, NO_FLOOR, highest_order=4)
        return
    message = (
        "Most of this moment lies in the tail that the noise hides. "
        "Raise the signal-to-noise ratio."
    )
    for order in _ORDERS:
        if stirred.tail_share(order) > _MOST_EXTRAPOLATED:
            yield Problem(None, message, highest_order=order - 2)


def uncertain_floor(stirring: Stirring) -> Iterator[Problem]:
    """Warn of a shelf that was taken for noise, although it may be stirring."""
    band, options = stirring.stirred.band, stirring.options
    if band.on_doubtful_shelf:
        yield Problem(
            "uncertain_floor",
            f"The floor above {options.frequency_text(band.cut)} falls again further out. It is "
            "taken for noise, but may be a weak, fast part of the stirring, which would raise κ. "
            "Two revolutions at a steady speed can tell them apart. If an IF filter shapes the "
            "noise, give its bandwidth.",
        )


def narrow_if_filter(stirring: Stirring) -> Iterator[Problem]:
    """Warn that the IF filter cuts into the stir spectrum by more than can be corrected."""
    options, stirred = stirring.options, stirring.stirred
    if not options.if_bandwidth:
        return
    bandwidth = stirred.bandwidth / (1 if stirring.field else math.sqrt(2))
    if stirring.field and stirred.filter_loss > _MOST_CORRECTED:
        effect = f"That is corrected by {stirred.filter_loss:.0%}, but only for a Gaussian filter."
    elif not stirring.field and options.if_bandwidth < _AMPLE_FILTER * bandwidth:
        effect = (
            "Power cannot be corrected for that, so λ₂, κ and the independent samples read low."
        )
    else:
        return
    wanted = options.frequency_text(1.5 * _AMPLE_FILTER * bandwidth)
    message = f"The IF filter cuts into the stir spectrum. {effect} Widen it to {wanted} or more."
    yield Problem("narrow_if_filter", message)


def diverging_moments(stirring: Stirring) -> Iterator[Problem]:
    """Withhold each moment that has no limit, because the spectrum ends as a power law."""
    band = stirring.stirred.band
    if not band.has_floor:
        return
    exponent = stirring.parts.combined.power_law(band.cut, band.floor)
    message = (
        f"The spectrum falls only as frequency to the power −{exponent:.1f} until the noise hides "
        "it, so this moment has no limit. Look for jumps, such as sweeps that were joined or a "
        "stepping stirrer."
    )
    for order in _ORDERS:
        if exponent < order + _CONVERGES:
            yield Problem(None, message, highest_order=order - 2)
