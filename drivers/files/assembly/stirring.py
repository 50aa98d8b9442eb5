"""Checks that the values of a stepped measurement behave as one turn of a stirrer makes them.

Each function takes field or linear power as positions × frequencies, with NaN for missing values.
"""

import warnings
from collections.abc import Iterator

import numpy as np

from ..reading import Array, FileError

_MOST_FREQUENCIES = 400
"""More frequencies than this add nothing to the checks but time."""
_FEWEST_POSITIONS = 6
_FEWEST_FREQUENCIES = 4
"""At a single frequency, a fade looks like a jump, and a peak looks like a standstill."""
_DOUBTFUL_K, _STANDING_K, _FROZEN_K = 10.0, 50.0, 1e4
_DROPOUT_RATIO = 0.02
"""A power below this share of the median is suspect. Rayleigh fading gives 1.4 % so low."""


class StandingStirrerError(FileError):
    """The readings do not change with the stirrer's position."""


def check_stirring(values: Array, angles: Array, *, is_whole_turn: bool) -> dict[str, str]:
    """Return a message for each fault, by its warning code. `angles` are in degrees.

    Raises StandingStirrerError if the readings differ by noise alone.
    """
    # NumPy warns of each position or frequency that is missing altogether.
    with warnings.catch_warnings(action="ignore"):
        values = _thinned(values)
        faults = dict(_dropouts(values, angles))
        if len(values) < _FEWEST_POSITIONS or not values.size:
            return faults
        faults |= _standing(_magnitudes(values))
        if not faults and values.shape[1] >= _FEWEST_FREQUENCIES:
            deviations = _deviations(values)
            faults |= _repeats(deviations, angles)
            faults |= {} if faults else _uneven_steps(deviations, angles, is_whole_turn)
    return faults


def closes_on_itself(values: Array) -> bool:
    """Whether the rows change gradually, and the first follows the last as closely as any other.

    A whole turn of the stirrer does that, and a sweep of frequency or time does not.
    """
    if len(values) < 2 * _FEWEST_POSITIONS:
        return False
    with warnings.catch_warnings(action="ignore"):
        deviations = _deviations(_thinned(values), is_power=False)
        steps = _step_sizes(deviations)
        typical = np.nanmean(steps[:-1])
    # With few independent columns, the ends may meet by chance.
    is_telling = _independent_columns(deviations) >= 3.5 or typical < 0.02
    return bool(is_telling and typical < 0.5 and steps[-1] < min(3 * typical, 0.6))


def are_rows_alike(values: Array) -> bool:
    """Whether the rows are one curve that is repeated, apart from noise and drift."""
    if len(values) < _FEWEST_POSITIONS or values.shape[1] < _FEWEST_FREQUENCIES:
        return False
    with warnings.catch_warnings(action="ignore"):
        magnitudes = _magnitudes(_thinned(values))
        curve = np.nanmean(magnitudes, axis=0)
        if not np.nanmean((magnitudes - curve) ** 2) < 0.1 * np.var(curve):
            return False
        try:
            return bool(_standing(magnitudes))
        except StandingStirrerError:
            return True


def _thinned(values: Array) -> Array:
    values = values[:, :: -(-values.shape[1] // _MOST_FREQUENCIES)]
    return values[:, np.isfinite(values).any(axis=0)]


def _magnitudes(values: Array) -> Array:
    return np.asarray(np.abs(values) if np.iscomplexobj(values) else np.sqrt(np.abs(values)))


def _deviations(values: Array, *, is_power: bool = True) -> Array:
    """Return the stirred part, scaled to a variance of 1 at each frequency."""
    values = _magnitudes(values) if is_power and not np.iscomplexobj(values) else values
    deviations = values - np.nanmean(values, axis=0)
    return np.asarray(deviations / np.nanstd(deviations, axis=0))


def _independent_columns(deviations: Array) -> float:
    """Return how many uncorrelated columns the columns are worth."""
    filled = np.nan_to_num(deviations)
    alike = np.abs(filled.T.conj() @ filled / len(filled)) ** 2
    return float(np.trace(alike) ** 2 / alike.sum()) if alike.any() else 0.0


def _step_sizes(deviations: Array) -> Array:
    """Return 1 minus the correlation of each position with the next; the first follows the last."""
    changes = np.roll(deviations, -1, axis=0) - deviations
    return np.asarray(np.nanmean(np.abs(changes) ** 2, axis=1) / 2)


def _standing(magnitudes: Array) -> dict[str, str]:
    """Look for magnitudes that hardly change, and only as noise does.

    A high K-factor also keeps them close to their mean, but its changes carry over to the next
    position or frequency. Magnitudes are used because cables make the phase drift.
    """
    changes = magnitudes / np.nanmean(magnitudes, axis=0) - 1
    k_factor = 0.5 / np.nanmedian(np.nanvar(changes, axis=0))
    if not k_factor > _DOUBTFUL_K:
        return {}
    if k_factor < _FROZEN_K and _carries_over(np.nan_to_num(changes)):
        return {}
    change = f"the magnitude changes by only {100 * np.sqrt(0.5 / k_factor):.2g} %"
    if k_factor > _STANDING_K:
        raise StandingStirrerError(
            f"the stirrer did not move, or does not reach the field: {change} over its "
            f"{len(magnitudes)} positions, as noise and drift do. Check the motor and its "
            "coupling, and that the signal passes through the chamber"
        )
    return {
        "not_stirred": f"Perhaps the stirrer did not move: {change} over its positions, and no "
        "change carries over to the next position or frequency, so it may all be noise. If the "
        "stirrer did move, finer steps will show it."
    }


def _carries_over(changes: Array) -> bool:
    """Whether changes are alike at neighbouring positions or frequencies, drift and gain apart."""
    if changes.shape[1] >= _FEWEST_FREQUENCIES:
        changes = changes - np.median(changes, axis=1, keepdims=True)
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(changes)), 2)
    changes = changes - trends @ np.linalg.lstsq(trends, changes)[0]
    changes = np.nan_to_num(changes / changes.std(axis=0))
    along_positions = np.mean(changes[1:] * changes[:-1]) + 3 / len(changes)
    along_frequencies = np.mean(changes[:, 1:] * changes[:, :-1])
    chance = min(0.05 + 3.5 / np.sqrt(changes.size), 0.45)
    return bool(along_positions > chance or along_frequencies > max(chance, 0.3))


def _dropouts(values: Array, angles: Array) -> Iterator[tuple[str, str]]:
    """Look for an angle at which the power is very low at most frequencies.

    Real fades fall at different angles for different frequencies, so this is a bad reading.
    """
    power = np.abs(values) ** 2 if np.iscomplexobj(values) else values
    counts = np.sum(power < _DROPOUT_RATIO * np.nanmedian(power, axis=0), axis=1)
    if bad := [f"{angle:.5g}°" for angle in angles[counts > max(4, values.shape[1] / 2)]]:
        more = f" and {len(bad) - 8} more angles up to {bad[-1]}" if len(bad) > 9 else ""
        yield (
            "bad_position",
            f"The power at {', '.join(bad[:8] if more else bad)}{more} is far below the rest at "
            "most frequencies. That is a bad reading, not a fade, and it distorts the results: "
            "delete it or measure again.",
        )


def _repeats(deviations: Array, angles: Array) -> dict[str, str]:
    """Look for a correlation that has died away and then comes back."""
    spectra = np.abs(np.fft.fft(np.nan_to_num(deviations), axis=0)) ** 2
    cyclic = np.fft.ifft(spectra.sum(axis=1)).real[: len(deviations) // 2 + 1]
    correlation = cyclic / cyclic[0]
    fallen = int(np.argmax(correlation < 0.3))
    # With few independent samples in all, it comes back by chance.
    if not fallen or len(deviations) / fallen < 10 or _independent_columns(deviations) < 2.5:
        return {}
    lag = fallen + int(np.argmax(correlation[fallen:] > 0.9 * correlation[fallen:].max()))
    lag += int(np.argmax(np.diff(correlation[lag:], append=-1) < 0))
    if correlation[lag] < 0.7:
        return {}
    return {
        "positions_repeat": f"Readings {lag} positions ({angles[lag] - angles[0]:.4g}°) apart are "
        "alike although those between differ, so the independent samples read too high. The "
        "positions hold several turns, or several antennas or probe axes in turn, or the stirrer "
        "is symmetric."
    }


def _uneven_steps(deviations: Array, angles: Array, is_whole_turn: bool) -> dict[str, str]:
    """Look for steps over which the field changes far less, or far more, than over the others."""
    steps = _step_sizes(deviations)[: None if is_whole_turn else -1]
    if not np.isfinite(steps).any():
        return {}
    stood = np.flatnonzero(steps < 0.01 * np.nanquantile(steps, 0.9))
    moving = np.delete(steps, stood)
    # The more independent frequencies there are, the less the steps scatter by chance.
    usual = np.nanmedian(moving)
    scatter = 1.5 * np.nanmedian(np.abs(np.log(moving / usual)))
    jumps = np.flatnonzero(steps > max(np.clip(np.exp(5 * scatter), 4, 8) * usual, 0.35))
    if len(stood) > max(1, len(steps) / 20) and np.nanmedian(steps[stood]) < 0.03 * usual:
        return {
            "stirrer_stood": f"The field does not change over {len(stood)} of {len(steps)} steps, "
            f"between {angles[stood[0]]:.4g}° and {angles[(stood[-1] + 1) % len(angles)]:.4g}°. "
            "The stirrer stood there, or a sweep was saved again: measure those positions anew."
        }
    if not len(jumps):
        return {}
    if jumps[0] == len(angles) - 1:
        return {
            "not_one_turn": "The last position does not lead back to the first, so these are not "
            "one whole turn of the stirrer, and every figure per turn or per degree is wrong. If "
            "they cover an arc, give its step with --angle-step."
        }
    return {
        "not_one_turn": f"The field jumps after {angles[jumps[0]]:.4g}°, so these are not the "
        "positions of one turn in their order. Several series may follow one another, or the "
        "set-up changed there."
    }
