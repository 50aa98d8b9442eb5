"""Analyses measurements in this process, in a pool of processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from ...drivers.files.folders import Measurement, find_measurements
from ...drivers.files.formats.arrays import may_crash
from ...drivers.files.measurements import Content, content_of
from ...drivers.files.reading import ReadOptions
from .measurement import MeasurementAnalysis, Progress, analyze_measurement
from .options import Options

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_MOST_PROCESSES = 61
"""The limit of a process pool on Windows."""
_STARTING_WORKERS = threading.Lock()

_Job = Callable[[Measurement], MeasurementAnalysis]
_Input = TypeVar("_Input")
_Output = TypeVar("_Output")


class SchedulerError(ValueError):
    """The Dask cluster cannot be used."""


def find_all(paths: list[Path], options: Options) -> list[Measurement]:
    """Group files and folders into measurements, with no risk to this process."""
    return find_measurements(paths, options.for_readers, _content_safely)


def analyze_all(
    measurements: list[Measurement],
    options: Options,
    with_spectra: bool = False,
    progress: Progress | None = None,
) -> Generator[MeasurementAnalysis, None, None]:
    """Yield the analysis of each measurement, in their order. Raises SchedulerError."""
    job = partial(analyze_measurement, options=options, with_spectra=with_spectra)
    processes = min(options.jobs, len(measurements), _MOST_PROCESSES)
    if options.scheduler:
        yield from _on_cluster(job, measurements, options.scheduler)
    elif processes > 1:
        yield from _in_processes(job, measurements, processes)
    else:
        for measurement in measurements:
            if _may_crash(measurement):
                yield _in_own_process(job, measurement)
            else:
                yield job(measurement, progress=progress)


def _may_crash(measurement: Measurement) -> bool:
    return any(map(may_crash, measurement.paths))


def _content_safely(path: Path, options: ReadOptions) -> Content | None:
    if not may_crash(path):
        return content_of(path, options)
    with (
        suppress(BrokenProcessPool),
        _submitted(partial(content_of, options=options), [path], 1) as futures,
    ):
        return futures[0].result()
    return None


def _in_processes(
    job: _Job, measurements: list[Measurement], processes: int
) -> Iterator[MeasurementAnalysis]:
    waiting = deque(measurements)
    while waiting:
        try:
            with _submitted(job, waiting, processes) as futures:
                while futures:
                    analysis = futures.popleft().result()
                    waiting.popleft()
                    yield analysis
        except BrokenProcessPool:
            # Any file that was being read may be to blame, so the first gets a process to itself.
            yield _in_own_process(job, waiting.popleft())


def _in_own_process(job: _Job, measurement: Measurement) -> MeasurementAnalysis:
    try:
        with _submitted(job, [measurement], 1) as futures:
            return futures[0].result()
    except BrokenProcessPool:
        if _may_crash(measurement):
            cause = "it is damaged, or too large: the MATLAB or HDF5 reader crashed on it"
            return MeasurementAnalysis(measurement.name, error=cause, bad_input=True)
        cause = "its process ended abruptly, perhaps for lack of memory"
        return MeasurementAnalysis(measurement.name, error=cause)


@contextmanager
def _submitted(
    job: Callable[[_Input], _Output], inputs: Iterable[_Input], processes: int
) -> Iterator[deque[Future[_Output]]]:
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _prepare_worker)
    workers = set()
    try:
        with _starting_workers():
            others = set(multiprocessing.active_children())
            futures = deque(pool.submit(job, each) for each in inputs)
            workers = set(multiprocessing.active_children()) - others
        yield futures
    except BaseException:
        # After Ctrl-C or an error, do not wait for the files that are being analysed.
        for worker in workers:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Keep the processes that start within from seeing Ctrl-C, and from running the user's script.

    A spawned process imports the main module. Workers need nothing from it, and a script with no
    `if __name__ == "__main__"` would run again in each of them.
    """
    with _STARTING_WORKERS, ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, handler)
        stack.callback(sys.modules.update, {"__main__": sys.modules["__main__"]})
        sys.modules["__main__"] = ModuleType("__main__")
        yield


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent process, and exit when the parent does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    job: _Job, measurements: list[Measurement], scheduler: str
) -> Iterator[MeasurementAnalysis]:
    try:
        from distributed import Client
    except ImportError:
        raise SchedulerError('--scheduler needs Dask: pip install "stirscope[dask]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        cause = f"--scheduler: no Dask scheduler answers at {scheduler}: {error}"
        raise SchedulerError(cause) from error
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            _log.warning("The cluster has no workers yet: waiting for one.")
        futures = deque(client.map(job, measurements, pure=False))
        for measurement in measurements:
            try:
                analysis = futures.popleft().result()
            except Exception as error:
                cause = f"the cluster could not analyse it: {error!r}"
                analysis = MeasurementAnalysis(measurement.name, error=cause)
            yield analysis
