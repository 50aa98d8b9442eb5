"""What a scan prints: its progress, why it ended early, and the summary."""

import sys
import threading
from functools import cache
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from ..acquire.scan.procedure import Scan
from ..config import Settings
from ..drivers.visa.faults import Fault, Interrupted
from .errors import BAD_INPUT, FAILURE, fail, note


def measure(settings: Settings, folder: Path, stop: threading.Event) -> None:
    """Complete the scan in a folder, or end the command with the reason."""
    try:
        scan = Scan(settings, folder)
    except ValueError as error:
        fail(str(error))
    except OSError as error:
        fail(f"cannot read {error.filename}: {error.strerror}")
    total, missing = scan.settings.positions, scan.folder.missing
    if not missing:
        note(f"{folder} holds all {total} positions already, so nothing is measured.")
        return
    if len(missing) < total:
        note(f"Resuming: {total - len(missing)} of {total} positions are in {folder} already.")
    try:
        _run_with_progress(scan, stop)
    except Interrupted:
        cause, status = "the scan was interrupted", FAILURE
    except Fault as fault:
        cause, status = str(fault), BAD_INPUT if fault.code == "setup_failed" else FAILURE
    except ValueError as error:
        fail(str(error))
    except OSError as error:
        cause, status = f"cannot write in {folder}: {error.strerror}", FAILURE
    else:
        return
    if done := total - len(scan.folder.missing):
        cause += f"\n{done} of {total} positions are saved. The same command resumes the scan."
    fail(cause, status)


def summarise(folder: Path, as_json: bool = False) -> int:
    """Print what `stirscope analyze FOLDER` does, and return its exit status."""
    from ..acquire.offline.options import Options
    from .analyze.batch import run_batch

    return run_batch([folder], Options(), as_json=as_json, csv=None, report=None)


def _run_with_progress(scan: Scan, stop: threading.Event) -> None:
    total = scan.settings.positions
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("Scanning", total=total, completed=total - len(scan.folder.missing))

    def saved(angle: float) -> None:
        bar.advance(task)
        if bar.disable:
            note(f"Saved {angle:g} degrees, {total - len(scan.folder.missing)} of {total}")

    warn_once = cache(lambda text: note(f"warning: {text}"))
    with bar:
        scan.run(stop, warn_once, saved)
