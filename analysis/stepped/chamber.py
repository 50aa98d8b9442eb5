"""The chamber's figures in one band: losses, Q, field strength, and the effect of a load."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._uncertain import Z95, combine, interval, mapped, missing
from ..result import Estimate
from .bands import PooledBand
from .figures import ChamberFigures
from .row import DECIBELS
from .sums import row_means, squared

SPEED_OF_LIGHT = 299_792_458.0
NO_REFERENCE = "Give --reference, a measurement of the same chamber without the load."
_NO_VOLUME = missing("Give the chamber's volume with --volume.")
_NO_GAIN = missing("It needs S21, or the received power with the forward power.")
_NO_REFLECTIONS = missing("It needs complex S11 and S22 beside S21.")
_MOST_REFLECTED = 0.95
"""Beyond this share of the power, an error of the calibration decides the correction."""
_MOST_Q_RATIO = 2.0
"""Losses only lower Q from the gain, so this much more than Q from the decay is a mistake."""


def chamber_figures(
    band: PooledBand, volume: float | None, reference: PooledBand | str
) -> ChamberFigures:
    """Return a band's figures. `volume` is in m³, and `reference` may say why there is none."""
    centre, decay = band.band.centre, band.decay.time
    wavenumber = centre / SPEED_OF_LIGHT
    gain, mismatch = _as_gain(band), _mismatch(band)
    stirred = _stirred_power(gain) if gain else _NO_GAIN
    corrected = combine(lambda power, loss: power * loss, stirred, mismatch)
    # Without S11 and S22 the antennas count as matched, as they always count as lossless.
    best = stirred if mismatch == _NO_REFLECTIONS else corrected
    figures = ChamberFigures(
        insertion_loss_db=mapped(gain.result.level_db, lambda db: -db) if gain else _NO_GAIN,
        mismatch_db=mapped(mismatch, _decibels),
        corrected_gain_db=mapped(corrected, _decibels),
        decay_time=decay,
        q_factor=mapped(decay, lambda time: math.tau * centre * time),
        coherence_bandwidth=mapped(decay, lambda time: math.sqrt(3) / (math.tau * time)),
        enhanced_backscatter=_backscatter(band),
        q_from_gain=_NO_VOLUME,
        modal_overlap=_NO_VOLUME,
        field_for_1w=mapped(best, lambda g: 8 * math.pi * wavenumber * math.sqrt(5 * g)),
        loading=_loading(band, reference),
        absorption_cross_section=_absorption(band, reference, volume),
    )
    if volume is None:
        return figures
    return replace(
        figures,
        q_from_gain=mapped(best, lambda g: 16 * math.pi**2 * volume * wavenumber**3 * g),
        modal_overlap=mapped(decay, lambda t: 4 * volume * wavenumber**2 / (SPEED_OF_LIGHT * t)),
    )


def doubts(figures: ChamberFigures) -> Iterator[str]:
    """Yield the likely cause of each figure that no chamber can have."""
    if _least(figures.insertion_loss_db, sign=-1) > 0 or _least(figures.corrected_gain_db) > 0:
        yield (
            "The gain is above 0 dB, which no chamber gives. Look for an amplifier that was not "
            "calibrated out, and check the unit of the readings."
        )
    rises = _least(mapped(figures.loading, lambda ratio: -_decibels(ratio))) > 0
    if rises or _least(figures.absorption_cross_section, sign=-1) > 0:
        yield (
            "The chamber loses less than its reference, which no load can cause. The two may be "
            "swapped: --reference names the empty chamber."
        )
    if _least(figures.q_from_gain) > _MOST_Q_RATIO * (figures.q_factor.high or math.inf):
        yield (
            "Q from the gain is far above Q from the decay, though losses can only lower it. Check "
            "that --volume is in cubic metres, and that any amplifier was calibrated out."
        )


def _least(estimate: Estimate, sign: int = 1) -> float:
    """Return the least of `sign` times a figure, allowing twice its interval for many bands."""
    if estimate.value is None:
        return -math.inf
    value, *limits = (sign * each for each in estimate.limits())
    return 2 * min(limits) - value


def _decibels(ratio: float) -> float:
    return DECIBELS * math.log(ratio)


def _level(band: PooledBand) -> Estimate:
    return mapped(band.result.level_db, lambda db: math.exp(db / DECIBELS))


def _as_gain(band: PooledBand) -> PooledBand | None:
    """Return the band with its readings over the forward power, if that is known."""
    values, forward = band.sweep.values, band.sweep.reference_power
    if forward is None or np.all(forward == 1):
        return None if forward is None else band
    return band.with_values(values / np.where(forward > 0, forward, np.nan)[:, None])


def _stirred_power(band: PooledBand) -> Estimate:
    if band.row.rows.is_field:
        return band.stirred_power
    unstirred = mapped(band.result.k_factor, lambda k: 1 + k)
    return combine(lambda level, ratio: level / ratio, _level(band), unstirred)


def _reflections(band: PooledBand) -> list[PooledBand]:
    """Return S11 and S22. A file fills the place of one that was not measured with a constant."""
    saved = (each for each in (band.sweep.s11, band.sweep.s22) if each is not None)
    measured = [each for each in saved if np.any(np.abs(np.diff(each)) > 0)]
    return [band.with_values(each) for each in measured] if len(measured) == 2 else []


def _mismatch(band: PooledBand) -> Estimate:
    """Return 1/((1 − |⟨S11⟩|²)(1 − |⟨S22⟩|²)), for the mean gain of the band."""
    if not (ports := _reflections(band)):
        return _NO_REFLECTIONS
    rows, accepted = band.row.rows, np.ones(band.band.frequencies)
    # The stirred part adds the same share of itself to each mean as it does to that of S21.
    by_chance = float(rows.spectra.chance[0] / max(rows.sums.variance[0], 1e-30))
    variance = 0.0
    for port in ports:
        values = port.sweep.values
        mean = row_means(values)
        chance = min(by_chance, 1) * row_means(squared(values - mean[:, None]))
        reflected = squared(mean) - chance
        if np.mean(reflected) > _MOST_REFLECTED:
            return missing("An antenna reflects nearly all the power. Check the calibration.")
        accepted *= np.maximum(1 - reflected, 1 - _MOST_REFLECTED)
        of_one = np.mean(chance * (chance + 2 * np.maximum(reflected, 0)))
        variance += of_one / rows.pool.independent + (0.2 * np.mean(chance)) ** 2
    loss = 1 / float(accepted.mean())
    factor = math.exp(Z95 * loss * math.sqrt(variance))
    return interval(max(loss, 1), max(loss / factor, 1), max(loss * factor, 1))


def _backscatter(band: PooledBand) -> Estimate:
    """Return the stirred power of the reflections over that of the transmission."""
    if not (ports := _reflections(band)) or not band.row.rows.is_field:
        return _NO_REFLECTIONS
    if any(port.row.is_buried for port in ports) and not band.row.is_buried:
        return missing("The stirred part of S11 or S22 is lost in the noise.")
    first, second = (port.stirred_power for port in ports)
    reflected = combine(lambda one, other: math.sqrt(one * other), first, second)
    return combine(lambda back, through: back / through, reflected, band.stirred_power)


def _loading(band: PooledBand, reference: PooledBand | str) -> Estimate:
    if isinstance(reference, str):
        return missing(reference)
    loaded, empty = _as_gain(band), _as_gain(reference)
    if not (loaded and empty):
        loaded, empty = band, reference
    # A direct path is no part of the chamber's gain. Power shows a weak one too vaguely to remove.
    is_split = all(each.row.rows.is_field for each in (loaded, empty)) or any(
        each.result.k_factor.low for each in (loaded, empty)
    )
    powers = map(_stirred_power if is_split else _level, (empty, loaded))
    return combine(lambda before, after: before / after, *powers)


def _absorption(band: PooledBand, reference: PooledBand | str, volume: float | None) -> Estimate:
    """Return V/c times the rise in the rate of decay. Chance can take it below 0."""
    if isinstance(reference, str):
        return missing(reference)
    if volume is None:
        return _NO_VOLUME
    if reference.decay.time.value is None:
        return missing(f"The reference has no decay time. {reference.decay.time.reason}")
    if band.decay.time.value is None:
        return band.decay.time
    (loaded, least, most), (empty, least_empty, most_empty) = (
        mapped(each.decay.time, lambda time: volume / SPEED_OF_LIGHT / time).limits()
        for each in (band, reference)
    )
    value = loaded - empty
    below = math.hypot(loaded - least, most_empty - empty)
    return interval(value, value - below, value + math.hypot(most - loaded, empty - least_empty))
