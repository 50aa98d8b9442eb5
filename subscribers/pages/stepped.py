"""The drawings of a stepped measurement: its figures against frequency, and its curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.stepped.curves import ChannelCurves, SteppedCurves, StirMap
from ...analysis.stepped.uniformity import AXES, UniformityCurve, usual_limit_db
from ..bands import GROUPS, Record, by_channel, column_unit, range_of_hertz, with_values
from ..readings import Plain, figure_of, prefixed
from .drawing import CHANNEL_SERIES, Drawing, Numbers, decibels, numbers, span
from .history import against_frequency

_MOST_POINTS = 600
_PROFILE_DEPTH_DB, _MAP_DEPTH_DB = 60, 70
_NOT_DRAWN = ("insertion_loss_db", "coherence_bandwidth")
"""They repeat the curves of the level and of the decay time. The tables have them."""


@dataclass(frozen=True)
class Section:
    """The plots under one heading, and the figures of its tables."""

    heading: str
    drawings: dict[str, Drawing]
    keys: list[str]


def sections(bands: Sequence[Plain], curves: SteppedCurves) -> list[Section]:
    """Return the parts of the page. Plots show as many channels as they can tell apart."""
    channels = dict(list(by_channel(bands).items())[: len(CHANNEL_SERIES)])
    results = [result for each in channels.values() for result in each]
    found = {}
    for heading, keys in GROUPS.items():
        given = with_values(results, keys)
        drawn = [key for key in given if key not in _NOT_DRAWN]
        is_curve = len(results) > len(channels) and "band" in results[0]
        drawings = _figures(results, drawn, len(channels) == 1) if is_curve else {}
        found[heading] = Section(heading, drawings, given)
    for index, channel in enumerate(channel for channel in channels if channel in curves.channels):
        own, suffix = curves.channels[channel], f", {channel}" if channel else ""
        if own.stir_map.high > own.stir_map.low:
            found["Stirring"].drawings[f"map{index}"] = _map(own.stir_map, suffix)
        if profile := _profiles(own, suffix):
            found["Decay"].drawings[f"profile{index}"] = profile
    parts = [section for section in found.values() if section.keys or section.drawings]
    if curves.uniformity:
        drawings = {"uniformity": _uniformity(curves.uniformity)}
        parts.insert(0, Section("Field uniformity", drawings, []))
    return parts


def _figures(results: list[Record], keys: list[str], is_one_channel: bool) -> dict[str, Drawing]:
    carriers, guides = numbers([result["frequency"] for result in results]), {}
    if trend := results[0]["stepped"]:
        guides["independent_samples"] = "limit", 0 * carriers + trend["required_samples"]
        if is_one_channel and trend["slope"]["value"]:
            guides["root_lambda2"] = "fit", trend["slope"]["value"] * carriers
    drawings = against_frequency(results, keys, guides)
    for key, drawing in zip(keys, drawings.values(), strict=True):
        scale, unit = column_unit(results, key)
        label, channel = figure_of(key).label, results[0]["channel"] if is_one_channel else None
        drawing.title = ", ".join(filter(None, [label, channel]))
        drawing.y_label = f"{label} ({unit})" if unit else label
        drawing.remark = drawing.remark.replace("frequencies", "bands") or "Bars are 95 % intervals"
        drawing.ranges["y"] = drawing.ranges["y"][0] / scale, drawing.ranges["y"][1] / scale
        for columns in drawing.series.values():
            columns |= {name: each / scale for name, each in columns.items() if name != "x"}
    return drawings


def _map(found: StirMap, suffix: str) -> Drawing:
    scale, unit = prefixed(found.high, "Hz")
    labels = f"Carrier frequency ({unit})", "Cycles per revolution"
    drawing = Drawing("map", f"Stir spectrum{suffix}", *labels)
    drawing.remark = "Colour: share of the varying power in each harmonic (dB)"
    levels = decibels(found.shares)
    if not np.isfinite(levels).any():
        drawing.note = "Nothing changes with the stirrer's position."
        return drawing
    low, high, top = found.low / scale, found.high / scale, float(np.nanmax(levels))
    image = [levels.astype(np.float32)]
    drawing.add(
        "image", image=image, x=[low], y=[0.5], dw=[high - low], dh=[found.highest_harmonic]
    )
    colours = max(float(np.nanmin(levels)), top - _MAP_DEPTH_DB, -1e3) - 1e-3, top
    drawing.ranges = {"x": (low, high), "y": (0.5, found.highest_harmonic + 0.5), "colour": colours}
    return drawing


def _profiles(curves: ChannelCurves, suffix: str) -> Drawing | None:
    """Draw the delay profiles of the lowest, the middle and the highest band."""
    known = [(band, profile) for band, profile in curves.profiles if profile]
    if not known:
        return None
    known = [known[index] for index in dict.fromkeys([0, len(known) // 2, len(known) - 1])]
    longest = max(profile.step * len(profile.power) for _, profile in known)
    scale, unit = prefixed(longest, "s")
    labels = f"Delay ({unit})", "Stirred power over its peak (dB)"
    drawing = Drawing("profile", f"Power delay profile{suffix}", *labels)
    fits = []
    for name, (band, profile) in zip(CHANNEL_SERIES, known, strict=False):
        delays = np.arange(len(profile.power)) * profile.step / scale
        x, power, fitted = (_thinned(each) for each in (delays, profile.power, profile.fitted))
        drawing.add(name, x=x, y=decibels(power))
        drawing.legends[name] = range_of_hertz(band.low, band.high)
        fits += [np.array([x, decibels(fitted)]), np.full((2, 1), np.nan)]
    x, y = np.hstack(fits)
    drawing.add("fit", x=x, y=y)
    shown = np.concatenate([each["y"] for each in drawing.series.values()])
    drawing.ranges = {"x": (0, longest / scale), "y": span(np.fmax(shown, -_PROFILE_DEPTH_DB))}
    return drawing


def _thinned(values: Numbers) -> Numbers:
    width = -(-len(values) // _MOST_POINTS)
    return np.asarray(values[: len(values) // width * width].reshape(-1, width).mean(axis=1))


def _uniformity(curve: UniformityCurve) -> Drawing:
    scale, unit = prefixed(float(curve.frequencies[-1]), "Hz")
    labels = f"Carrier frequency ({unit})", "Standard deviation σ (dB)"
    drawing = Drawing("versus", f"Field uniformity over {curve.places} places", *labels)
    x = curve.frequencies / scale
    for series, name in zip(CHANNEL_SERIES, ("all", *AXES), strict=True):
        sigma = curve.decibels(name)
        drawing.add(series, x=x, y=sigma, low=sigma, high=sigma)
        drawing.legends[series] = "All axes" if name == "all" else name
    drawing.ranges["x"] = span(x, margin=0.04)
    corners = np.unique(np.clip([0, 100e6 / scale, 400e6 / scale, np.inf], *drawing.ranges["x"]))
    drawing.add("limit", x=corners, y=usual_limit_db(corners * scale))
    drawing.legends["limit"] = "Usual limit, not checked against IEC 61000-4-21"
    drawing.ranges["y"] = 0, span(*(each["y"] for each in drawing.series.values()), [0])[1]
    return drawing
