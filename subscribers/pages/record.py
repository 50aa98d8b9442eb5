"""The first look at a saved measurement: its level against time or angle."""

from collections.abc import Sequence

import numpy as np

from ..readings import Plain
from .drawing import Drawing, numbers, span

_AXES = {"s": "Time (s)", "deg": "Stirrer angle (deg)", "sample": "Sample"}
_DEEPEST = 60
"""How far below the mean level the plot reaches, in dB."""


def record(outline: Plain, changes: Sequence[Plain] = ()) -> dict[str, Drawing]:
    """Return the drawing of an outline by its slot. `changes` count from the first sample."""
    places, mean, lowest, highest = (
        numbers(outline[key]) for key in ("places", "mean", "lowest", "highest")
    )
    title = ", ".join(filter(None, ["The record", outline["channel"]]))
    labels = _AXES[outline["axis_unit"]], f"Level ({outline['level_unit']})"
    drawing = Drawing("record", title, *labels)
    drawing.add("level", x=places, y=mean)
    if not drawing.series:
        drawing.note = "No sample has a power above zero."
        return {"record": drawing}
    if (count := outline["readings"]) > 1:
        drawing.add("range", x=places, y=highest, low=np.fmax(lowest, np.nanmin(mean) - _DEEPEST))
        unit = "frequencies" if outline["is_stepped"] else "samples"
        drawing.legends = {"level": f"Mean of {count:,} {unit}"}
    marks = {
        "gaps": [(place, "Gap") for place in outline["gaps"]],
        "steady": [(place, f"Steady part: {place:.12g}") for place in outline["steady"]],
        "changes": [(places[0] + change["at"], change["message"]) for change in changes],
    }
    for name, found in marks.items():
        drawing.add(name, x=[float(place) for place, _ in found], text=[text for _, text in found])
    peak = f"{np.nanmax(highest):z.1f}".replace("-", "−")
    drawing.remark = f"Peak {peak} {outline['level_unit']}"
    # A few deep fades must not squeeze the rest.
    bottom = np.nanquantile(np.fmin(lowest, mean), 0.02 if count > 1 else 0)
    drawing.ranges = {"x": span(places, margin=0.005), "y": span(highest, mean, [bottom])}
    return {"record": drawing}
