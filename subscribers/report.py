"""Self-contained HTML pages, of a quality log and of analysed files."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from . import bands
from .pages import markup, plots
from .pages.curves import curves
from .pages.drawing import Drawing
from .pages.log_summary import RUNS_LISTED, read_log
from .pages.record import record
from .pages.stepped import sections
from .readings import Plain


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
    have `outlines` of its level. A stepped measurement has `stepped`, with the results of its
    `bands`, its `curves`, and its `conclusions` and `warnings` as sentences.
    """
    names = list(dict.fromkeys(Path(entry["file"]).name for entry in entries))
    title = f"Analysis of {names[0] if len(names) == 1 else f'{len(entries)} measurements'}"
    return _page("files.html", title, entries=entries, bands=bands, stepped_sections=sections)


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
