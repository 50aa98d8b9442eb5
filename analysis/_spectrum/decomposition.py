"""Sort the spectrum into stir content, floor and lines."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._period.repetition import Repetition, find_repetition, repeat_count
from .._setup import Setup
from .._stream.centring import Centred
from .._stream.periodogram import BINS, Periodogram, periodogram_sums
from .._stream.snapshot import Snapshot
from .band import Band, Profile, find_band, find_bulk
from .line_removal import without_tones
from .lines import Tone, find_tones
from .scatter import Record, batch_errors, repeats_from_roughness
from .stirred import Content

_FEW_RUNS = 8


@dataclass(frozen=True)
class Stir:
    """The stir content, and where it lies."""

    band: Band
    content: Content
    rate: float
    """A first figure for √λ₂."""


@dataclass(frozen=True)
class Survey:
    """Frequencies are in rad per input sample, and lengths in input samples."""

    snapshot: Snapshot
    stages: list[Periodogram]
    """As measured, lines included."""
    profile: Profile
    """With the lines taken out."""
    tones: list[Tone]
    repetition: Repetition
    period: float | None
    repeats: float
    stir: Stir | None


def survey(snapshot: Snapshot, setup: Setup) -> Survey:
    """Survey a snapshot that has at least one stage."""
    if setup.copies > 1:
        snapshot = _as_one_copy(snapshot, setup.copies)
    stages = _usable(snapshot, setup.period)
    profile = Profile.of(stages, snapshot.field)
    bulk = find_bulk(profile, 1.0)
    repetition = _repetition(snapshot, bulk, setup)
    period, found = setup.period, repetition.period.value
    # A symmetric stirrer repeats within its revolution.
    if found and (period is None or found < 0.9 * period):
        period = found
        stages = _usable(snapshot, period)
    repeats = repeat_count(snapshot, period, repetition.distinct)
    if bulk and repeats == 1 and period is None:
        repeats = repeats_from_roughness(stages, bulk)
    tones = find_tones(stages, repeats)
    mean = snapshot.plain.mean
    if (
        snapshot.field
        and mean
        and setup.copies == 1
        and any(_mixes_with_mean(tone, mean) for tone in tones)
    ):
        return survey(snapshot.about_zero(), setup)
    if tones:  # A strong line hides its weaker neighbours.
        tones = find_tones(without_tones(stages, tones), repeats, tones)
    cleaned = without_tones(stages, tones) if tones else stages
    if tones or period != setup.period:
        profile = Profile.of(cleaned, snapshot.field)
    if tones or repeats != 1 or period != setup.period:
        bulk = find_bulk(profile, repeats)
    band = find_band(profile, bulk) if bulk else None
    stir = _stir(snapshot, cleaned, profile, band, tones, repeats) if band else None
    return Survey(snapshot, stages, profile, tones, repetition, period, repeats, stir)


def _mixes_with_mean(tone: Tone, mean: complex) -> bool:
    """A line this near DC is the unstirred part on the move, and the mean is just a piece of it."""
    return abs(tone.omega) < 2.5 * tone.resolution and abs(mean) ** 2 < 1e3 * tone.power


def _as_one_copy(snapshot: Snapshot, copies: int) -> Snapshot:
    """Copies of a revolution repeat its noise too, so they count as one in every way."""
    views = [
        replace(view, periodogram=replace(view.periodogram, length=snapshot.end / copies))
        for view in snapshot.stages
    ]
    return replace(
        snapshot, plain=replace(snapshot.plain, count=snapshot.end // copies), stages=views
    )


def _usable(snapshot: Snapshot, period: float | None) -> list[Periodogram]:
    """Keep each stage that resolves more than the one before, short of resolving the comb."""
    stages: list[Periodogram] = []
    for view in snapshot.stages:
        stage = view.periodogram.smoothed(period) if period else view.periodogram
        if stages and stage.resolution > 0.85 * stages[-1].resolution:
            break
        stages.append(stage)
        if stage is not view.periodogram:
            break
    return stages


def _repetition(snapshot: Snapshot, bulk: float | None, setup: Setup) -> Repetition:
    if setup.copies > 1:
        return Repetition.none("The record is a single revolution.")
    return find_repetition(snapshot, bulk or 1.0)


def _stir(
    snapshot: Snapshot,
    stages: list[Periodogram],
    profile: Profile,
    band: Band,
    tones: list[Tone],
    repeats: float,
) -> Stir | None:
    inside = profile.omega < band.cut
    omega, mass = profile.omega[inside], ((profile.level - band.floor) * profile.widths)[inside]
    if not mass.sum() > 0 < mass @ omega**2:
        return None
    blurred_lambda2 = float(mass @ omega**2 / mass.sum())
    rate = math.sqrt(max(blurred_lambda2 - stages[-1].window_lambda2, 0.05 * blurred_lambda2))
    fourth = np.cumsum(mass * omega**4)

    def worth(depth: int) -> float:
        stage = stages[depth]
        # The wider stage is thinned only where it has no more than a tail to add.
        least = 0.85 if stages[depth - 1].length < 0.7 * stage.length else 0.99
        seen = np.interp(stage.passband, omega, fourth) / fourth[-1]
        holds = seen >= least and stages[depth - 1].passband >= band.cut
        blur = (stage.resolution / rate) ** 2
        return stage.length / (1 + 4 * blur + 16 * blur**2) if holds or not depth else 0.0

    depth = max(range(len(stages)), key=worth)
    stage = stages[depth]
    if not any(stage.holds(tone.omega) for tone in tones):
        stage = _evenly_weighted(snapshot, stage, rate)
    # Where the window is as wide as the stir band, the model of the scatter is far too cautious.
    blurred = stage.window_lambda2 > 0.15 * rate**2 and repeats < 1.2
    batches = batch_errors(snapshot, stage.stride) if blurred and stage is stages[depth] else None
    content = Content.of(
        stage,
        stages[depth - 1] if depth else None,
        band if stage is stages[depth] else band.widened(3 * stage.resolution),
        tones,
        Record(snapshot.field, snapshot.plain, repeats, rate, batches, stages[depth]),
    )
    return Stir(band, content, rate) if content.power.value > 0 else None


def _evenly_weighted(snapshot: Snapshot, stage: Periodogram, rate: float) -> Periodogram:
    """Go over a short record again with a shorter window, which wastes less of its ends."""
    length = round(min(max(8 * math.pi / (rate * stage.stride), 48), BINS))
    if stage.length > 0.9 * snapshot.plain.count or length > 0.7 * BINS / stage.blur:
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
