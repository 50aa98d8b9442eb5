"""Self-contained HTML pages, of a quality log and of analysed files."""

import math
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .pages import markup, plots
from .pages.curves import curves
from .pages.drawing import Drawing, numbers
from .pages.history import against_frequency
from .pages.log_summary import RUNS_LISTED, read_log
from .pages.record import record
from .readings import Plain, in_stream_order

_STEPPED = ("independent_samples", "k_factor", "root_lambda2", "kappa")


def log_page(
    database: str | Path,
    source: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
) -> str:
    """Return the page of a log, or of a part. Raises ValueError if there is nothing to show."""
    chambers = read_log(database, source, start, end, for_plots=True)
    content = {"now": time.time(), "open_ended": start and not end, "runs_listed": RUNS_LISTED}
    return _page("log.html", f"Quality log {Path(database).name}", chambers=chambers, **content)


def files_page(entries: Sequence[Plain]) -> str:
    """Return the page of analysed files.

    An entry has a `file`, an `error` or None, `notes`, `results` and their `spectra`, and may
    have `outlines` of its level. A stepped measurement has a result for each `frequency`, and
    `stepped` with the fitted `slope`, the `required_samples` and the `conclusions`.
    """
    names = list(dict.fromkeys(Path(entry["file"]).name for entry in entries))
    title = f"Analysis of {names[0] if len(names) == 1 else f'{len(entries)} measurements'}"
    return _page("files.html", title, entries=entries, stepped=_stepped, stepped_keys=_STEPPED)


def _stepped(entry: Plain) -> tuple[list[Plain], dict[str, Drawing]]:
    """Return the results in order of frequency, each with √λ₂, and their drawings."""
    results: list[Plain] = [
        {**result, "root_lambda2": _scaled(math.tau, result["stir_bandwidth"])}
        for result in in_stream_order(entry["results"])
    ]
    carriers, found = numbers([result["frequency"] for result in results]), entry["stepped"]
    guides = {"independent_samples": ("limit", 0 * carriers + found["required_samples"])}
    if slope := found["slope"]["value"]:
        guides["root_lambda2"] = "fit", slope * carriers
    return results, against_frequency(results, _STEPPED, guides)


def _scaled(factor: float, estimate: Plain) -> Plain:
    return {
        part: factor * content if isinstance(content, int | float) else content
        for part, content in estimate.items()
    }


def _page(template: str, title: str, **content: Any) -> str:
    drawings: dict[str, Any] = {}

    def place(slot: str, drawing: Drawing) -> str:
        name = f"{len(drawings)}-{slot}"
        drawings[name] = plots.encode(drawing)
        return name

    body = markup.render(template, place=place, curves=curves, record=record, **content)
    kinds = {drawing["kind"] for drawing in drawings.values()}
    names = [name for name, kind in plots.PLOTS.items() if kind in kinds]
    return markup.render(
        "report.html",
        title=title,
        written=datetime.now(UTC).isoformat(),
        software=version("stirscope"),
        body=body,
        style=markup.asset("style.css"),
        script=markup.scripts("report"),
        content={"figures": {n: plots.empty_figure(n) for n in names}, "drawings": drawings},
    )
