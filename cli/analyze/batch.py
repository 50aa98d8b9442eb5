"""Shows the progress of `stirscope analyze`, prints the results and writes the output files."""

import gc
import json
import sys
from contextlib import closing, nullcontext
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ...acquire.offline.baseline_check import BaselineCheck
from ...acquire.offline.measurement import MeasurementAnalysis
from ...acquire.offline.options import Options
from ...acquire.offline.workers import SchedulerError, analyze_all, find_all
from ...subscribers.readings import for_console
from ..errors import BAD_INPUT, FAILURE, fail, note
from .outputs import check_outputs, write_csv, write_report
from .summary import summary


def run_batch(
    files: list[Path],
    options: Options,
    *,
    as_json: bool,
    csv: Path | None,
    report: Path | None,
) -> int:
    """Analyse files and return the exit status."""
    if not (as_json or csv or options.band):  # The summary and the report show only bands.
        options = options.model_copy(update={"band": "auto"})
    gc.freeze()  # Else each collection among thousands of results scans all the libraries too.
    measurements = find_all(files, options)
    check_outputs(csv, report, measurements)
    try:
        check = BaselineCheck(options)
    except ValueError as error:
        fail(str(error))
    kept: list[MeasurementAnalysis] = []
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

    is_shown = bool(report or (csv and not as_json))
    with closing(analyze_all(measurements, options, is_shown, progress)) as finished:
        for _ in measurements:
            # The bar is gone while an analysis is printed.
            with bar.live if not bar.disable else nullcontext():
                try:
                    analysis = check.compared(next(finished))
                except SchedulerError as error:
                    fail(str(error))
            _print(analysis, as_json, is_first=0 not in statuses)
            failure = BAD_INPUT if analysis.bad_input else FAILURE
            statuses.append(failure if analysis.error else 0)
            progress(0)
            if csv or report:
                kept.append(analysis)
    if csv and 0 in statuses:
        write_csv(kept, csv)
    if report and 0 in statuses:
        write_report(kept, report)
    if len(statuses) > 1 and any(statuses):
        note(f"{sum(map(bool, statuses))} of {len(statuses)} measurements gave no result.")
    if any(statuses):
        return FAILURE if FAILURE in statuses else max(statuses)
    try:
        check.save()
    except ValueError as error:
        fail(f"--save-baseline: {error}")
    if check.failures and options.save_baseline:
        note("No baseline was saved, because the check failed. To accept it, leave out --baseline.")
    return FAILURE if check.failures else 0


def _print(analysis: MeasurementAnalysis, as_json: bool, is_first: bool) -> None:
    if analysis.error:
        note(f"error: {analysis.file}: {analysis.error}")
    elif as_json:
        for remark in analysis.notes:
            note(f"note: {analysis.file}: {remark}")
        for result in analysis.results:
            print(json.dumps(result.to_dict(), allow_nan=False))
        sys.stdout.flush()
    else:
        lines = summary(analysis) if is_first else ["", *summary(analysis)]
        print("\n".join(map(for_console, lines)), flush=True)
