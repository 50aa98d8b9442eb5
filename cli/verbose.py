"""`--verbose`, which is accepted both before and after the name of any command."""

import functools
import inspect
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from .journal import Journal


def _start_logging(context: typer.Context, wanted: bool) -> None:
    if wanted and not context.meta.get(__name__):  # The flag may be given in both places.
        context.meta[__name__] = True
        context.find_root().with_resource(_debug_logging())


Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose",
        callback=_start_logging,
        help="Log details on standard error, including every SCPI exchange.",
    ),
]


def with_verbose(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command function with `--verbose` added to its options."""

    @functools.wraps(command)
    def wrapper(verbose: bool, **arguments: Any) -> None:
        command(**arguments)

    signature = inspect.signature(command)
    flag = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose
    )
    vars(wrapper)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), flag]
    )
    return wrapper


class _JournalHandler(logging.Handler):
    """Logs through a journal, so that a blocked terminal cannot stall the instrument."""

    def __init__(self, journal: Journal) -> None:
        super().__init__()
        self._journal = journal

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._journal.add_line(self.format(record))
        except Exception:
            self.handleError(record)


@contextmanager
def _debug_logging() -> Iterator[None]:
    formatter = logging.Formatter(
        "%(asctime)s.%(msecs)03dZ %(levelname)s %(name)s: %(message)s", "%Y-%m-%dT%H:%M:%S"
    )
    formatter.converter = time.gmtime
    logger = logging.getLogger("stirscope")
    level = logger.level
    with Journal() as journal:
        handler = _JournalHandler(journal)
        handler.setFormatter(formatter)
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            logger.setLevel(level)
            logger.removeHandler(handler)
