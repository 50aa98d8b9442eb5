"""Runs cases in a process of their own, under caps, and judges how each one ends.

A target is a function of a `Damage` and an empty folder. It returns if its input was accepted, and
raises `Refused` from the error that the user is shown as one line. All else is a finding.
"""

import dis
import faulthandler
import json
import multiprocessing
import os
import pkgutil
import shutil
import signal
import sys
import tempfile
import threading
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from tests.fuzz.damage import Damage

ROOT = Path(__file__).parents[2]
HAS_CAPS = sys.platform == "linux"
"""Elsewhere, only the cap on the wall clock holds."""
INTACT_EVERY = 25
"""Such a case is not damaged and must be accepted, which shows that the valid inputs are valid."""
LONGEST_MESSAGE = 1000


class Caps(NamedTuple):
    """What one case may take."""

    cpu_seconds: float = 5
    megabytes: int = 512
    wall_seconds: float = 120
    """For a case that waits for ever. It is generous, since the computer may be busy."""


class Outcome(NamedTuple):
    case: int
    kind: str
    """One of accepted, refused; or a finding: traceback, leak, message, warning, hang, memory."""
    text: str = ""
    place: str = ""

    @property
    def is_finding(self):
        return self.kind not in ("accepted", "refused")

    @property
    def gist(self):
        lines = self.text.strip().split("\n")
        return ascii(lines[0 if self.kind == "hang" else -1][:200])


class Refused(Exception):
    """The product turned the input down. The cause is the error that it reports."""


@contextmanager
def refusing(*errors):
    """Count these errors as a refusal, since the caller reports them without a traceback."""
    try:
        yield
    except errors as error:
        raise Refused from error


class Runner:
    """Keeps a worker process, and replaces it when a case has ended it."""

    def __init__(self, caps=Caps(), keep=None):  # noqa: B008 (a tuple)
        self._caps, self._process = caps, None
        self._scratch = tempfile.TemporaryDirectory(prefix="stirscope-fuzz-")
        self._folder = Path(keep or self._scratch.name) / "case"
        self._stack = Path(self._scratch.name) / "stack"

    def run(self, target, seed, case):
        """Run one case of a target, which is named as `module:function`."""
        if not self._process:
            context = multiprocessing.get_context("spawn")
            self._pipe, other_end = context.Pipe()
            arguments = other_end, self._caps, self._folder, self._stack
            self._process = context.Process(target=_work, args=arguments, daemon=True)
            self._process.start()
            other_end.close()
        self._pipe.send((target, seed, case))
        try:
            self._pipe.recv()  # The target is imported, so its time starts now.
            if self._pipe.poll(self._caps.wall_seconds):
                return self._pipe.recv()
            outcome = Outcome(case, "hang", f"no end within {self._caps.wall_seconds:g} s")
        except (EOFError, ConnectionError):
            self._process.join()
            status, stack = self._process.exitcode, self._stack.read_text()
            place = stack.partition("Current thread")[2].partition("\n")[2].partition("\n")[0]
            if HAS_CAPS and status == -signal.SIGPROF:
                text = f"over {self._caps.cpu_seconds:g} CPU seconds\n{stack}"
                outcome = Outcome(case, "hang", text, place.strip())
            else:
                outcome = Outcome(case, "traceback", f"the process ended with {status}\n{stack}")
        self._end_worker()
        return outcome

    def close(self):
        self._end_worker()
        self._scratch.cleanup()

    def _end_worker(self):
        if self._process:
            self._process.kill()
            self._process.join()
            self._pipe.close()
        self._process = None


def _work(pipe, caps, folder, stack):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    faulthandler.enable(file := stack.open("w"))
    if HAS_CAPS:
        # The signal then ends the process, even from within a library's C code.
        faulthandler.register(signal.SIGPROF, file, chain=True)
    while True:
        name, seed, case = pipe.recv()
        target = pkgutil.resolve_name(name)
        damage = Damage(f"{target.__name__} {seed} {case}")
        damage.intact = case % INTACT_EVERY == 0
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        pipe.send(None)
        pipe.send(Outcome(case, *_attempt(target, damage, folder, caps)))


def _attempt(target, damage, folder, caps):
    """Return the kind, the text and the place of a case's outcome."""
    errors = []
    threading.excepthook = lambda crash: errors.append(crash.exc_value)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            with _capped(caps):
                target(damage, folder)
        except Exception as error:
            errors.append(error)
    verdict = _judge(errors[0], damage.intact) if errors else ("accepted",)
    if caught and verdict[0] in ("accepted", "refused"):
        return "warning", str(caught[0].message), f"{caught[0].filename}:{caught[0].lineno}"
    return verdict


@contextmanager
def _capped(caps):
    if not HAS_CAPS:
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + caps.megabytes * 2**20, before[1]))
    signal.setitimer(signal.ITIMER_PROF, caps.cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, before)


def _judge(error, is_intact):
    chain = [error]
    while cause := chain[-1].__cause__ or chain[-1].__context__:
        chain.append(cause)
    whole = "".join(traceback.format_exception(error))
    if hogs := [each for each in chain if isinstance(each, MemoryError)]:
        return "memory", whole, _place(hogs[-1])
    if not isinstance(error, Refused) or is_intact:
        return "traceback", whole, _place(error)
    message = str(chain[1])
    if foreign := next((each for each in chain[1:] if not _is_ours(each)), None):
        words = " ".join(str(foreign).split())[:40] or type(foreign).__name__
        if words in message and not _names_the_spot(foreign):
            return "leak", message, _place(foreign)
    if not 0 < len(message) <= LONGEST_MESSAGE or "\n" in message:
        return "message", f"not one short line: {message!r:.300}", _place(chain[-1])
    return "refused", message


def _is_ours(error):
    """Whether a `raise` of ours made the error, and no library or built-in that we called."""
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    is_raise = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raise and _is_our_file(code.co_filename)


def _names_the_spot(error):
    """Whether it is a syntax error with its line and column, which is worth passing on."""
    is_json = isinstance(error, json.JSONDecodeError) or " at line " in str(error)
    return is_json or isinstance(error, ParseError)


def _is_our_file(name):
    return Path(name).is_relative_to(ROOT) and "site-packages" not in name


def _place(error):
    """Return the error's type and our last line before it, which tell findings apart."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_our_file(f.filename)]
    line = f"{Path(frames[-1].filename).relative_to(ROOT)}:{frames[-1].lineno}" if frames else "?"
    return f"{type(error).__name__} at {line}"
