"""Runs all measurements, and sends each outcome to the terminal and to the output files."""

import json
import sys
from contextlib import closing, nullcontext
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ...acquire.offline.measure import Outcome, Request
from ...acquire.offline.workers import outcomes
from ...drivers.files.measurements import find_measurements
from ...subscribers.readings import for_console
from ..errors import FAILURE, note
from .outputs import check_outputs, write_csv, write_report
from .summary import summary


def run_batch(
    files: list[Path],
    request: Request,
    *,
    as_json: bool,
    csv: Path | None,
    report: Path | None,
    jobs: int,
    scheduler: str | None,
) -> int:
    """Analyse files and return the exit status."""
    measurements = find_measurements(files, request.options)
    check_outputs(csv, report, measurements)
    kept: list[Outcome] = []
    statuses: list[int] = []
    bar = Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("Analysing", total=len(measurements))

    def progress(fraction: float) -> None:
        bar.update(task, completed=len(statuses) + fraction)

    with closing(outcomes(measurements, request, progress, jobs, scheduler)) as finished:
        for _ in measurements:
            # The bar is gone while an outcome is printed.
            with bar.live if not bar.disable else nullcontext():
                outcome = next(finished)
            _print(outcome, as_json, is_first=0 not in statuses)
            statuses.append(outcome.status)
            progress(0)
            if csv or report:
                kept.append(outcome)
    if csv and 0 in statuses:
        write_csv(kept, csv)
    if report and 0 in statuses:
        write_report(kept, report)
    if len(statuses) > 1 and any(statuses):
        note(f"{sum(map(bool, statuses))} of {len(statuses)} measurements gave no result.")
    return FAILURE if FAILURE in statuses else max(statuses)


def _print(outcome: Outcome, as_json: bool, is_first: bool) -> None:
    if outcome.error:
        note(f"error: {outcome.file}: {outcome.error}")
    elif as_json:
        for remark in outcome.notes:
            note(f"note: {outcome.file}: {remark}")
        for result in outcome.results:
            print(json.dumps(result, allow_nan=False), flush=True)
    else:
        lines = summary(outcome) if is_first else ["", *summary(outcome)]
        print("\n".join(map(for_console, lines)), flush=True)
