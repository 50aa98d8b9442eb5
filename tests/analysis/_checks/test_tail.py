"""The checks of the spectrum's end, on each side of their limits."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stirscope.analysis._checks import tail
from tests.support.spectra import (
    OMEGA,
    band_of,
    combined_of,
    options_of,
    parts_of,
    stirred_of,
    stirring_of,
    switches_at,
)


def highest(check, stirring):
    return min((problem.highest_order for problem in check(stirring)), default=6)


def with_tail(order, share, **given):
    """Return a stirring whose tail, which lies far out, holds this share of one moment."""
    stirred = stirred_of()
    mass = share / (1 - share) * float(stirred.mass @ stirred.omega**order)
    stirred = stirred.plus(np.ones(1), np.array([mass]), np.zeros(1))
    return stirring_of(replace(stirred, tail=stirred.mass * (stirred.omega == 1)), **given)


def near_nyquist(order, share, floor=0.0, **given):
    """Return a stirring with no floor, and this share of one moment near Nyquist."""
    below = 0.7 ** (order + 1)
    level = np.where(0.7 * np.pi > OMEGA, (1 - share) / below, share / (1 - below)) + floor
    stirred = stirred_of(band=band_of(np.pi, floor, has_floor=False))
    return stirring_of(stirred, parts_of(combined=combined_of(level)), **given)


@pytest.mark.parametrize(
    ("axis_unit", "rate", "advice"),
    [("s", 0.45, "at 20 Hz"), ("deg", 0.45, "of 0.05°"), ("sample", 0.05, "least 2 times")],
)
def test_the_advice_brings_the_bandwidth_to_a_tenth_of_a_radian_a_step(axis_unit, rate, advice):
    options = options_of(0.25, axis_unit)
    [problem] = tail.undersampled(
        stirring_of(stirred_of(bandwidth=rate), None, options, is_aliased=True)
    )
    assert advice in problem.message
    assert problem.highest_order == 2
    assert not list(tail.undersampled(stirring_of()))


def test_undersampling_spoils_lambda2_if_it_is_buried_mostly_tail_or_near_nyquist():
    def spoils(stirring):
        return highest(tail.undersampled, stirring) == 0

    assert spoils(stirring_of(is_aliased=True, is_buried=True))
    assert switches_at(0.5, lambda share: spoils(with_tail(2, share, is_aliased=True)))
    assert switches_at(0.12, lambda share: spoils(near_nyquist(2, share, is_aliased=True)), 1.1)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_a_moment_is_withheld_if_over_half_of_it_lies_under_the_floor(order):
    orders = [highest(tail.hidden_tail, with_tail(order, share)) for share in (0.49, 0.51)]
    assert orders == [order, order - 2]


@pytest.mark.parametrize(("order", "floor", "orders"), [(2, 0, [4, 0]), (6, 0.05, [6, 4])])
def test_with_no_floor_a_moment_is_withheld_if_12_percent_lie_near_nyquist(order, floor, orders):
    records = (near_nyquist(order, share, floor) for share in (0.11, 0.13))
    assert [highest(tail.hidden_tail, record) for record in records] == orders


@pytest.mark.parametrize("is_doubtful", [True, False])
def test_a_doubtful_shelf_is_told(is_doubtful):
    stirred = stirred_of(band=band_of(on_doubtful_shelf=is_doubtful))
    assert len(list(tail.uncertain_floor(stirring_of(stirred)))) == is_doubtful


def filtered(width, loss=0.0, field=True):
    stirred = stirred_of(0.1 if field else 0.1 * math.sqrt(2))
    gain = np.exp(np.minimum(((1 - loss) ** -2 - 1) * (stirred.omega / 0.1) ** 2 / 2, 99))
    options = options_of(1 / math.tau, if_bandwidth=width)
    stirring = stirring_of(replace(stirred, filter_gain=gain), None, options, field=field)
    return [problem.message for problem in tail.narrow_if_filter(stirring)]


def test_a_filter_is_too_narrow_if_it_takes_12_percent_of_a_fields_bandwidth():
    assert switches_at(0.12, lambda loss: filtered(0.5, loss), margin=1.05)
    assert "Widen it to 3 Hz" in filtered(0.5, 0.2)[0]
    assert not filtered(None, 0.2)


def test_a_filter_is_too_narrow_for_a_power_below_20_stir_bandwidths():
    assert switches_at(2, lambda width: not filtered(width, 0.2, field=False))
    assert "Widen it to 3 Hz" in filtered(0.5, field=False)[0]


@pytest.mark.parametrize("order", [2, 4, 6])
def test_a_moment_needs_a_fall_that_is_a_fifth_of_a_power_steeper_than_its_limit(order):
    def given(exponent, has_floor=True):
        parts = parts_of(combined=combined_of(OMEGA**-exponent))
        stirred = stirred_of(band=band_of(has_floor=has_floor))
        return highest(tail.diverging_moments, stirring_of(stirred, parts))

    assert (given(order + 1.15), given(order + 1.25)) == (order - 2, order)
    assert given(order, has_floor=False) == 6
