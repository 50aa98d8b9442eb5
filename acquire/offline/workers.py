"""Runs measurements in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import wait

from ...cli.errors import BAD_INPUT, FAILURE, fail, note
from ...drivers.files.measurements import Measurement
from .measure import Outcome, Progress, Request, measure

_CONNECT_SECONDS = 10
_MOST_PROCESSES = 61
"""The limit of a process pool on Windows."""


def outcomes(
    measurements: list[Measurement],
    request: Request,
    progress: Progress,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Generator[Outcome, None, None]:
    """Yield an outcome for each measurement, in their order."""
    jobs = min(jobs, len(measurements), _MOST_PROCESSES)
    if scheduler:
        yield from _on_cluster(measurements, request, scheduler)
    elif jobs > 1:
        yield from _in_processes(measurements, request, jobs)
    else:
        for measurement in measurements:
            if _may_crash(measurement):
                yield _alone(measurement, request)
            else:
                yield measure(measurement, request, progress)


def _may_crash(measurement: Measurement) -> bool:
    """Whether it needs SciPy's MATLAB reader, which a damaged file can make kill its process."""
    return any(path.suffix.lower() == ".mat" for path in measurement.paths)


def _in_processes(
    measurements: list[Measurement], request: Request, jobs: int
) -> Iterator[Outcome]:
    waiting = deque(measurements)
    while waiting:
        try:
            with _submitted(waiting, request, jobs) as futures:
                while futures:
                    outcome = futures.popleft().result()
                    waiting.popleft()
                    yield outcome
        except BrokenProcessPool:
            # Any file that was being read may be to blame, so the first gets a process to itself.
            yield _alone(waiting.popleft(), request)


def _alone(measurement: Measurement, request: Request) -> Outcome:
    try:
        with _submitted([measurement], request, 1) as futures:
            return futures[0].result()
    except BrokenProcessPool:
        if _may_crash(measurement):
            cause = "it is damaged, or too large: the MATLAB reader crashed on it"
            return Outcome(measurement.name, error=cause, status=BAD_INPUT)
        return _lost(measurement, "its process ended abruptly, perhaps for lack of memory")


@contextmanager
def _submitted(
    measurements: Iterable[Measurement], request: Request, jobs: int
) -> Iterator[deque[Future[Outcome]]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        # The workers inherit this, and so are deaf to Ctrl-C even while they start.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            futures = deque(pool.submit(measure, each, request) for each in measurements)
        finally:
            signal.signal(signal.SIGINT, handler)
        yield futures
    except BaseException:
        # After Ctrl-C, nobody wants to wait for the files in hand.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        wait([parent.sentinel])
        os._exit(FAILURE)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    measurements: list[Measurement], request: Request, scheduler: str
) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError:
        fail('--scheduler needs Dask: pip install "stirscope[dask]"')
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        fail(f"--scheduler: no Dask scheduler answers at {scheduler}: {error}")
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            note("The cluster has no workers yet: waiting for one.")
        futures = deque(client.map(measure, measurements, request=request, pure=False))
        for measurement in measurements:
            try:
                outcome = futures.popleft().result()
            except Exception as error:
                outcome = _lost(measurement, f"the cluster could not analyse it: {error!r}")
            yield outcome


def _lost(measurement: Measurement, cause: str) -> Outcome:
    return Outcome(measurement.name, error=cause, status=FAILURE)
