"""The analysis of a saved stepped measurement: each frequency, and bands of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...analysis.immunity import with_level_unit
from ...analysis.result import Result
from ...analysis.stepped.bands import PooledBand
from ...analysis.stepped.chamber import NO_REFERENCE, chamber_figures, doubts
from ...analysis.stepped.curves import ChannelCurves, SteppedCurves, stir_map
from ...analysis.stepped.revolution import analyze_turns
from ...analysis.stepped.sweep import Band, BandWidth, Sweep, default_width, in_bands
from ...analysis.stepped.trend import FrequencyTrend, find_trend
from ...analysis.stepped.uniformity import Probe, UniformityCurve
from ...drivers.files.assembly.revolutions import Revolutions
from ...drivers.files.folders import find_measurements
from ...drivers.files.measurements import read_measurement
from ...drivers.files.reading import FileError, ReadContext, listing, positive
from .options import Options

_REFLECTION = re.compile(r"S(\d)\1\b", re.IGNORECASE)
_BASELINE_BAND = BandWidth(0.1, is_relative=True)
_LEAST_COVERED = 0.9
"""The share of a band that the reference must cover."""
_UNUSED_REFERENCE = "A band has no loading from --reference. "

Channels = dict[str | None, list[Revolutions]]


@dataclass(frozen=True)
class Labelled:
    """A result, and the fields that it gains as that of a file."""

    result: Result
    labels: dict[str, Any]


@dataclass
class SteppedAnalysis:
    """What a stepped measurement gives, in order of channel and frequency."""

    frequencies: list[Labelled] = field(default_factory=list)
    """Empty if only bands were asked for."""
    bands: list[Labelled] = field(default_factory=list)
    """Empty if they are not needed, or there is nothing to pool or compare."""
    curves: SteppedCurves = field(default_factory=SteppedCurves)


def analyze_stepped(
    series: list[Revolutions], options: Options, context: ReadContext, is_shown: bool
) -> SteppedAnalysis:
    """Analyse all channels. `is_shown` asks for the bands and curves that people are shown."""
    channels, found = _by_channel(series), SteppedAnalysis()
    has_carriers = all(np.isfinite(each.frequencies).all() for each in series)
    if options.asks_for_bands and not has_carriers:
        context.note("There are no bands, because the frequencies are not known; see --frequency.")
    uniformity = _uniformity(series, context) if has_carriers else None
    found.curves.uniformity = uniformity
    is_several = any(
        sum(len(each.frequencies) for each in parts) > 1 for parts in channels.values()
    )
    has_bands = has_carriers and bool(is_several or uniformity or options.asks_for_bands)
    only_bands = options.band or options.asks_for_bands or options.uses_baseline
    has_frequencies = not (has_bands and only_bands)
    reference = _read_reference(options, channels, context) if has_bands else {}
    total, done = sum(len(each.frequencies) for each in series), 0

    for channel, parts in channels.items():
        labels: dict[str, Any] = {"channel": channel, "stepped": None}
        sweeps, unit = [_sweep(each) for each in parts], parts[0].level_unit
        if has_bands:
            trend, bands = _pooled(sweeps, options)
            if any(each.is_doubtful for each in parts):
                trend = replace(trend, lowest_frequency=None)
            labels["stepped"] = trend if sum(band.band.frequencies for band in bands) > 1 else None
            for band in bands if is_shown or not has_frequencies else ():
                empty = _same_band(band, reference.get(channel), options)
                figures = chamber_figures(band, options.volume, empty)
                for doubt in doubts(figures):
                    context.note(doubt)
                if isinstance(empty, str) and options.reference is not None:
                    context.note(_UNUSED_REFERENCE + empty)
                place = {"band": band.band, "frequency": band.band.centre}
                place["uniformity_db"] = uniformity and uniformity.within(band.band)
                result = with_level_unit(band.result, unit)
                found.bands.append(Labelled(result, labels | vars(figures) | place))
                done += band.band.frequencies * (not has_frequencies)
                context.progress(done / total)
            if is_shown:
                profiles = [(band.band, band.decay.profile) for band in bands]
                found.curves.channels[channel] = ChannelCurves(profiles, stir_map(sweeps))
        single = []
        for hertz, result in _each_frequency(sweeps if has_frequencies else [], options):
            spread = uniformity.within(Band(hertz, hertz, 1)) if uniformity and hertz else None
            place = {"frequency": hertz, "uniformity_db": spread}
            single.append(Labelled(with_level_unit(result, unit), labels | place))
            context.progress((done := done + 1) / total)
        found.frequencies += sorted(single, key=lambda each: each.labels["frequency"] or 0)
    return found


def _by_channel(series: list[Revolutions]) -> Channels:
    channels: Channels = {}
    for each in series:
        channels.setdefault(each.channel, []).append(each)
    return channels


def _sweep(each: Revolutions) -> Sweep:
    """Return the readings with a row for each frequency, and the power that makes them a gain."""
    is_ratio = each.level_unit == "dB" or (not each.level_unit and np.iscomplexobj(each.values))
    reference_power = None
    if each.level_unit == "dBW":
        reference_power = _mean_forward_power(each)
    elif is_ratio and not (each.probe_axis or _REFLECTION.match(each.channel or "")):
        reference_power = np.ones(len(each.frequencies))
    reflections = (None if array is None else array.T for array in (each.s11, each.s22))
    return Sweep(each.frequencies, each.values.T, each.step, reference_power, *reflections)


def _mean_forward_power(each: Revolutions) -> Any:
    # A lone "input power" is that of the receiver, and is the signal itself.
    if each.forward_power is None or np.array_equal(each.forward_power, each.values, True):
        return None
    return np.ma.masked_invalid(each.forward_power).mean(axis=0).filled(np.nan)


def _uniformity(series: list[Revolutions], context: ReadContext) -> UniformityCurve | None:
    """Compare the probe's places, and say what was assumed or left out."""
    probes = list(_probes(series))
    if not (curve := UniformityCurve.of(probes)):
        return None
    if any(probe.sweep.reference_power is None for probe in probes):
        context.note(
            "No forward power was found, so the uniformity takes it to be the same at every "
            "place. Name its column p_fwd_w or p_fwd_dbm."
        )
    if curve.left_out:
        names = listing(curve.left_out)
        message = (
            f"The uniformity leaves out {names} where the readings are stuck, missing or too "
            "few, or have no forward power. Measure there again."
        )
        context.warn("left_out", message)
    return curve


def _probes(series: list[Revolutions]) -> Iterator[Probe]:
    for each in series:
        if each.probe_position:
            sweep = Sweep(each.frequencies, each.values.T, each.step, _mean_forward_power(each))
            yield Probe(each.probe_position, each.probe_axis, sweep)


def _each_frequency(
    sweeps: Sequence[Sweep], options: Options
) -> Iterator[tuple[float | None, Result]]:
    for sweep in sweeps:
        results = analyze_turns(sweep.values, sweep.step, options.threshold)
        yield from zip(map(positive, sweep.frequencies.tolist()), results, strict=True)


def _pooled(sweeps: Sequence[Sweep], options: Options) -> tuple[FrequencyTrend, list[PooledBand]]:
    """Return the bands that were asked for. The trend always comes from the default ones."""

    def pool(width: BandWidth, exponent: float) -> list[PooledBand]:
        return [PooledBand(*part, options.threshold, exponent) for part in in_bands(sweeps, width)]

    bands = pool(default_width(sweeps), 1.0)
    trend = find_trend(bands, options.independent)
    if isinstance(options.band, BandWidth):
        return trend, pool(options.band, trend.likely_exponent)
    if options.uses_baseline:  # The default width follows the chamber, so it would differ.
        return trend, pool(_BASELINE_BAND, trend.likely_exponent)
    return trend, bands


def _read_reference(options: Options, channels: Channels, context: ReadContext) -> Channels:
    """Return the reference's readings for each of `channels` that it has."""
    if options.reference is None:
        return {}
    own = ReadContext(options.for_readers)
    try:
        measurements = find_measurements([options.reference.expanduser()], options.for_readers)
        contents = read_measurement(measurements[0].paths, own) if len(measurements) == 1 else None
    except FileError as error:
        raise FileError(f"--reference {options.reference}: {error}") from None
    if not isinstance(contents, list):
        raise FileError(f"--reference {options.reference} must be one stepped measurement")
    faults = [
        *own.warnings.values(),
        *(m for w in own.channel_warnings.values() for m in w.values()),
    ]
    if faults:
        context.warnings["faulty_reference"] = (
            f"In the reference: {' '.join(dict.fromkeys(faults))}"
        )
    found = _by_channel(contents)
    if len(found) == len(channels) == 1:
        found = dict(zip(channels, found.values(), strict=True))
    return {
        channel: parts
        for channel, parts in found.items()
        if channel in channels and parts[0].level_unit == channels[channel][0].level_unit
    }


def _same_band(
    band: PooledBand, reference: list[Revolutions] | None, options: Options
) -> PooledBand | str:
    """Return the reference's readings between a band's edges, or the reason why there are none."""
    if options.reference is None:
        return NO_REFERENCE
    if reference is None:
        return "The reference lacks this channel, or has it in another unit."
    first, last = band.sweep.frequencies[[0, -1]]
    for each in reference:
        rows = np.flatnonzero((each.frequencies > first - 1) & (each.frequencies < last + 1))
        if len(rows) and np.ptp(each.frequencies[rows]) >= _LEAST_COVERED * (last - first):
            sweep = _sweep(each)[rows[0] : rows[-1] + 1]
            return replace(band, band=replace(band.band, frequencies=len(rows)), sweep=sweep)
    return "The reference does not cover this band."
