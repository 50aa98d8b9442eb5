"""Split the measured spectrum into the stirred part, the noise floor and narrow lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._options import Options
from .._period.repetition import Repetition, find_repetition
from .._stream.centring import Centred
from .._stream.periodogram import BINS, Periodogram, periodogram_sums
from .._stream.snapshot import Snapshot
from .band import Band, find_band, find_dominant_frequency
from .combined import CombinedSpectrum
from .corrections import with_line_errors, with_true_centre, without_sidebands
from .drift import find_drift
from .faint_lines import faint_lines
from .if_filter import before_filter, filtered_noise, with_flat_noise
from .line_removal import without_tones
from .lines import Tone, find_tones
from .scatter import ScatterModel, batch_errors
from .shelf import past_shelves
from .sidebands import Modulation, find_modulations, past_sidebands
from .stirred import StirredSpectrum

_FEW_RUNS = 8  # With more, transforming each run again costs more time than it is worth.
_FINER = 0.85  # A stage that gains less resolution than this factor adds nothing.
_BLURRED = 0.15  # of λ₂; if the window adds more, the sweeps' own scatter is hard to model
_REMNANT = 1e3  # A mean with less than this many times a line's power may be that line's.
_BAND = 4.0  # dominant frequencies, within which the stirring can hide a line from the stages


@dataclass(frozen=True)
class Decomposition:
    """The parts of a spectrum. Frequencies are in rad per input sample, lengths in samples."""

    snapshot: Snapshot
    stages: list[Periodogram]
    """As measured, lines included."""
    combined: CombinedSpectrum
    """With the lines taken out."""
    tones: list[Tone]
    repetition: Repetition
    period: float | None
    repeats: float
    """By what factor repeats of the field overstate the length of the record."""
    modulations: Sequence[Modulation] = ()
    stirred: StirredSpectrum | None = None


def decompose(
    snapshot: Snapshot, options: Options, repetition: Repetition | None = None
) -> Decomposition:
    """Decompose a snapshot that has at least one stage. `repetition` saves the period search."""
    repetition = repetition or repetition_of(snapshot, options.period)
    period, repeats = repetition.period.value, repetition.repeats(snapshot)
    comb = repetition.comb_period or period
    stages = _usable(snapshot, comb)
    tones = find_tones(stages, repeats)
    mean = snapshot.raw.mean
    if snapshot.field and mean and any(_mixes_with_mean(tone, mean) for tone in tones):
        return decompose(snapshot.about_zero(), options, repetition)
    if tones:  # A strong line hides its weaker neighbours.
        tones = find_tones(without_tones(stages, tones), repeats, tones)
    if not snapshot.field and (rough := _rough_dominant(snapshot, options.period)):
        for line in faint_lines(snapshot, _BAND * rough, comb, repeats):
            if not any(line.is_part_of(tone) for tone in tones):
                tones += [line, replace(line, omega=-line.omega)]
    cleaned = without_tones(stages, tones) if tones else stages
    combined = CombinedSpectrum.of(cleaned, snapshot.field)
    dominant = find_dominant_frequency(combined, repeats)
    if (width := options.if_bandwidth) and (noise := filtered_noise(combined, width)):
        cleaned = [with_flat_noise(stage, noise, width) for stage in cleaned]
        combined = CombinedSpectrum.of(cleaned, snapshot.field)
    parts = Decomposition(snapshot, stages, combined, tones, repetition, period, repeats)
    if not dominant:
        return parts
    band = find_band(combined, dominant)
    modulations = find_modulations(snapshot, combined, band, tones, comb, repeats)
    # Sidebands make a shelf too, and may repeat if the drive runs in step with the mains.
    if outer := [one for one in modulations if one.omega > band.cut / 2]:
        band = past_sidebands(combined, band, outer)
    else:
        band = past_shelves(snapshot, combined, band, repetition)
    parts = replace(parts, modulations=modulations)
    return replace(parts, stirred=_stirred_spectrum(parts, cleaned, band, options))


def repetition_of(snapshot: Snapshot, given: float | None) -> Repetition:
    """Search a snapshot for its period, and check a `given` one against it."""
    return find_repetition(snapshot, _rough_dominant(snapshot, given) or 1.0, given)


def _rough_dominant(snapshot: Snapshot, given: float | None) -> float | None:
    """Return the stirring's dominant frequency, before lines and repeats are known."""
    combined = CombinedSpectrum.of(_usable(snapshot, given), snapshot.field)
    return find_dominant_frequency(combined, 1.0)


def _mixes_with_mean(tone: Tone, mean: complex) -> bool:
    """Tell whether a line is a turning unstirred part, of which the mean is only a remnant."""
    return abs(tone.omega) < 2.5 * tone.resolution and abs(mean) ** 2 < _REMNANT * tone.power


def _usable(snapshot: Snapshot, period: float | None) -> list[Periodogram]:
    """Keep each stage that is finer than the one before, but none that resolves the harmonics."""
    stages: list[Periodogram] = []
    for view in snapshot.stages:
        stage = view.periodogram.smoothed(period) if period else view.periodogram
        if stages and stage.resolution > _FINER * stages[-1].resolution:
            break
        stages.append(stage)
        if stage is not view.periodogram:
            break
    return stages


def _stirred_spectrum(
    parts: Decomposition, stages: list[Periodogram], band: Band, options: Options
) -> StirredSpectrum | None:
    """Take the band from the stage that holds all of it and resolves it best."""
    snapshot, combined, tones = parts.snapshot, parts.combined, parts.tones
    inside = combined.omega < band.cut
    omega, mass = combined.omega[inside], ((combined.level - band.floor) * combined.widths)[inside]
    if not mass.sum() > 0 < mass @ omega**2:
        return None
    blurred_lambda2 = float(mass @ omega**2 / mass.sum())
    bandwidth = math.sqrt(max(blurred_lambda2 - stages[-1].window_lambda2, 0.05 * blurred_lambda2))
    fourth = np.cumsum(mass * omega**4)

    def worth(depth: int) -> float:
        stage = stages[depth]
        # The wider stage is thinned only where it has no more than a tail to add.
        least = 0.85 if stages[depth - 1].length < 0.7 * stage.length else 0.99
        seen = np.interp(stage.passband, omega, fourth) / fourth[-1]
        holds = seen >= least and stages[depth - 1].passband >= band.cut
        blur = (stage.resolution / bandwidth) ** 2
        return stage.length / (1 + 4 * blur + 16 * blur**2) if holds or not depth else 0.0

    depth = max(range(len(stages)), key=worth)
    stage = stages[depth]
    if np.array_equal(stage.density, parts.stages[depth].density):  # Nothing was taken out of it.
        stage = _evenly_weighted(snapshot, stage, bandwidth)
    blurred = stage.window_lambda2 > _BLURRED * bandwidth**2
    batches = batch_errors(snapshot, stage.stride) if blurred and stage is stages[depth] else None
    repeats = parts.repetition.repeats(snapshot, min(stage.length / snapshot.raw.count, 1))
    model = ScatterModel(
        snapshot.field, snapshot.raw, parts.repeats, repeats, bandwidth, batches, stages[depth]
    )
    band_seen = band if stage is stages[depth] else band.widened(3 * stage.resolution)
    stirred = StirredSpectrum.of(stage, stages[depth - 1] if depth else None, band_seen, model)
    drift = 0.0
    if not any(tone.is_at_dc for tone in tones):
        drift = find_drift(snapshot.raw, bandwidth, snapshot.field)
    stirred = replace(stirred, band=band)
    stirred = with_true_centre(stirred, model, drift)
    stirred = without_sidebands(with_line_errors(stirred, tones), parts.modulations)
    if options.if_bandwidth and snapshot.field:
        stirred = before_filter(stirred, options.if_bandwidth)
    return stirred if stirred.power.value > 0 else None


def _evenly_weighted(snapshot: Snapshot, stage: Periodogram, bandwidth: float) -> Periodogram:
    """Transform a short record again with a shorter window, which wastes less of its ends."""
    length = round(min(max(8 * math.pi / (bandwidth * stage.stride), 48), BINS))
    if stage.length > 0.9 * snapshot.raw.count or length > 0.7 * BINS / stage.blur:
        return stage
    trace = snapshot.trace(stage.stride).since(snapshot.start)
    runs = [run for run in trace.runs() if run.stop - run.start >= length]
    if (
        len(runs) > _FEW_RUNS
        or sum(run.stop - run.start for run in runs) * stage.stride < stage.length
    ):
        return stage
    sums = sum(
        periodogram_sums(Centred.of(trace.values[run]), length, length // 5, False, 0j)
        for run in runs
    )
    again = Periodogram.of(np.asarray(sums), 0j, stage.stride)
    return again if again.length > stage.length else stage
