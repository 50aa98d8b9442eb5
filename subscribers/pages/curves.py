"""Drawings of one spectrum message: densities, correlations and the distribution."""

import math

import numpy as np

from ...analysis.figures import DURATION, FREQUENCY
from ..readings import Plain, frequency_text
from .drawing import Drawing, Numbers, decibels, numbers, span

_SLOTS = ("spectrum", "acf", "ccf", "cross", "cloud", "distribution")
NOTHING_TO_DRAW = "The samples do not support this plot."
_LABEL_SPACING = 0.1
"""The least distance between the labels of two interference lines, as a share of the axis."""


def curves(spectrum: Plain) -> dict[str, Drawing]:
    """Return the drawings by slot. Power has no phase, so it leaves some slots out."""
    drawings = {
        "spectrum": _spectrum(spectrum),
        "acf": _correlation(spectrum, "acf"),
        "distribution": _distribution(spectrum),
    }
    if spectrum["input"] == "field":
        drawings |= {
            "cross": _cross(spectrum),
            "ccf": _correlation(spectrum, "ccf"),
            "cloud": _cloud(spectrum),
        }
    for drawing in drawings.values():
        drawing.note = "" if drawing.series else NOTHING_TO_DRAW
    return {slot: drawings[slot] for slot in _SLOTS if slot in drawings}


def density(spectrum: Plain, key: str = "density") -> tuple[Numbers, Numbers]:
    """Return frequencies in cycles per axis unit, and the density per unit of that frequency."""
    omega, values = _pair(spectrum, "omega", key)
    return omega[omega > 0] / math.tau, values[omega > 0] * math.tau


def density_unit(axis_unit: str) -> str:
    """Return the unit of a density in decibels."""
    return "dB/Hz" if axis_unit == "s" else f"dB per cycle/{axis_unit}"


def frequency_label(axis_unit: str) -> str:
    """Return the label of a stir frequency axis."""
    return f"Stir frequency ({FREQUENCY.text(axis_unit)})"


def _pair(spectrum: Plain, x_key: str, y_key: str) -> tuple[Numbers, Numbers]:
    x, y = numbers(spectrum[x_key]), numbers(spectrum[y_key])
    return x, y if y.size == x.size else np.full(x.size, np.nan)


def _spectrum(spectrum: Plain) -> Drawing:
    axis_unit, name = spectrum["axis_unit"], "ASDF" if spectrum["input"] == "field" else "PSDF"
    labels = frequency_label(axis_unit), density_unit(axis_unit)
    drawing = Drawing("spectrum", f"Stir spectrum ({name})", *labels)
    frequency, measured = density(spectrum)
    level = decibels(measured)
    if not np.isfinite(level).any():
        return drawing
    for key in ("density", "first_order", "second_order", "floor"):
        drawing.add(key, x=frequency, y=decibels(density(spectrum, key)[1]))
    # The first-order model falls without end, so the measurement alone sets the range.
    bottom = 5 * math.floor(np.nanpercentile(level, 2) / 5) - 5
    top = 5 * math.ceil(np.nanmax(level) / 5) + 10
    drawing.ranges = _frequency_ranges(spectrum) | {"y": (bottom, top)}
    if corner := spectrum["corner_frequency"]:
        place = corner / math.tau
        text = f"corner {frequency_text(place, axis_unit, digits=3)}"
        drawing.add("corner", x=[place], y=[top - 0.02 * (top - bottom)], text=[text])
    _mark_lines(drawing, spectrum, frequency, level)
    return drawing


def _mark_lines(drawing: Drawing, spectrum: Plain, frequency: Numbers, level: Numbers) -> None:
    lines = sorted(spectrum["lines"], key=lambda line: -line["level_db"])
    places = [abs(line["frequency"]) for line in lines if line["frequency"]]
    room = _LABEL_SPACING * math.log(frequency.max() / frequency.min())
    known = np.isfinite(level)
    named: list[float] = []
    peaks, texts = [], []
    for place in places:
        nearest = np.argsort(abs(frequency[known] - place))[:3]
        peaks.append(level[known][nearest].max())
        free = all(abs(math.log(place / other)) > room for other in named)
        named += [place] * free
        name = frequency_text(place, "s", 4) if spectrum["axis_unit"] == "s" else f"{place:.4g}"
        texts.append(name if free else "")
    drawing.add("lines", x=places, y=numbers(peaks) + 2, text=texts)


def _frequency_ranges(spectrum: Plain) -> dict[str, tuple[float, float]]:
    """Return the ranges of the log and the linear axis. The linear one omits the bare floor."""
    frequency, measured = density(spectrum)
    lowest, highest = float(frequency.min()), float(frequency.max())
    above = frequency[measured > 4 * density(spectrum, "floor")[1]]
    marks = [abs(line["frequency"]) for line in spectrum["lines"]]
    reach = 1.5 * max([above.max() if above.size else highest, *marks])
    return {"x": (lowest / 1.05, highest * 1.05), "linear_x": (0, min(reach, highest))}


def _cross(spectrum: Plain) -> Drawing:
    axis_unit = spectrum["axis_unit"]
    per = f"per {FREQUENCY.text(axis_unit).replace('cycles', 'cycle')}"
    drawing = Drawing("cross", "Cross spectrum (CSDF)", frequency_label(axis_unit), per)
    frequency, cross = density(spectrum, "cross_density")
    if np.isfinite(cross).any():
        auto = density(spectrum)[1]
        drawing.add("auto", x=frequency, y=auto)
        drawing.add("pseudo", x=frequency, y=density(spectrum, "pseudo_density")[1])
        drawing.add("cross", x=frequency, y=cross)
        drawing.ranges = _frequency_ranges(spectrum) | {"y": span(auto, cross)}
    return drawing


def _correlation(spectrum: Plain, key: str) -> Drawing:
    lag, measured = _pair(spectrum, "lag", key)
    unit = DURATION.text(spectrum["axis_unit"])
    scale, unit = (1e3, "ms") if unit == "s" and lag.max(initial=0) < 1 else (1, unit)
    title = f"{key.upper()} of the {spectrum['input']}"
    drawing = Drawing("correlation", title, f"Lag ({unit})")
    if not np.isfinite(measured).any():
        return drawing
    drawing.add("measured", x=lag * scale, y=measured)
    for order in ("first_order", "second_order"):
        drawing.add(order, x=lag * scale, y=_pair(spectrum, "lag", f"{key}_{order}")[1])
    if "first_order" not in drawing.series:
        drawing.remark = f"No Padé model: see {'λ₂' if key == 'acf' else 'κ″'}"
    if key == "acf":
        drawing.add("pseudo", x=lag * scale, y=_pair(spectrum, "lag", "pseudo_acf")[1])
    if spectrum["correlation_lag"]:
        drawing.add("lag", x=[spectrum["correlation_lag"] * scale])
    drawing.ranges = {"x": span(lag * scale, [0], margin=0.01), "y": span(measured, [-0.05, 0.05])}
    return drawing


def _cloud(spectrum: Plain) -> Drawing:
    drawing = Drawing("cloud", "IQ cloud", "I / stirred RMS", "Q / stirred RMS")
    real, imaginary = _pair(spectrum, "cloud_re", "cloud_im")
    drawing.add("samples", x=real, y=imaginary)
    if drawing.series:
        # The circle keeps the origin in view, and the scale steady from one picture to the next.
        reach = max(3, math.ceil(np.nanmax(np.hypot(real, imaginary))))
        circle = reach * np.exp(1j * np.linspace(0, math.tau, 73))
        drawing.add("frame", x=circle.real, y=circle.imag)
    return drawing


def _distribution(spectrum: Plain) -> Drawing:
    labels = "Power over its mean (dB)", "Share of samples below"
    drawing = Drawing("distribution", "Power distribution", *labels)
    for name, key in (("measured", "power_cdf"), ("rice", "power_cdf_model")):
        level, share = _pair(spectrum, "power_db", key)
        drawing.add(name, x=level, y=np.where(share > 0, share, np.nan))
    drawing.ranges = {"x": span(numbers(spectrum["power_db"]), margin=0.01), "y": (5e-4, 1.5)}
    return drawing
