"""Every command and Python example of the manual runs, and prints what its page shows.

tests/support/manual.py says what counts as a step. A worked example starts from an empty folder.
A reference page is given the files, the instrument and the daemon that its steps name.
"""

import importlib.util
import os
import re
import threading
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
import typer

from stirscope.analysis import figures
from stirscope.cli.main import app
from stirscope.simulators import Chamber, simulate
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import write_calibration, write_campaign
from tests.support.daemons import invoke, running
from tests.support.files import rows, stirred, write
from tests.support.manual import CLIENTS, PAGES, ROOT, Reader, first_missing, steps_of

WORKED_EXAMPLES = {"watch.md", "morning.md", "characterise.md", "old-data.md", "paper.md"}
COMMANDS = typer.main.get_command(app).commands
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

# These install software, change the system, or are test suites and benchmarks themselves. So they
# are not run. The function checks that what the pattern's group names exists.
NOT_RUN = {
    r"make ([\w-]+)( \w+=\S+)*": lambda target: f"\n{target}:" in read(ROOT / "Makefile"),
    r"python -m (tests[\w.]*?)(?:\.NAME)?(?: .*)?": importlib.util.find_spec,
    r"(\.ci/run)": lambda path: os.access(ROOT / path, os.X_OK),
    r'.*pip install (?:-e )?"?(?:\.|stirscope)(?:\[(\w+)\])?"?': lambda extra: (
        extra in (None, *PROJECT["optional-dependencies"])
    ),
    r"(?:py|\.venv\\Scripts\\python) -m (venv|pytest).*": importlib.util.find_spec,
    r"\.venv\\Scripts\\stirscope (\w+)": COMMANDS.get,
    r"(?:sudo|journalctl|systemd-analyze) (?:.*(docs/\S+))?.*": lambda path: (
        ROOT / (path or "docs/stirscope@.service")
    ).exists(),
}


def read(path):
    return path.read_text(encoding="utf-8")


def exemption(step):
    for pattern, exists in NOT_RUN.items():
        if step.kind == "command" and (found := re.fullmatch(pattern, step.text)):
            return exists, found[1]
    return None


def steps_to_run(page):
    return [step for step in steps_of(read(page)) if not exemption(step)]


def needs_daemon(step):
    return step.name in CLIENTS or (step.kind == "python" and "tcp://" in step.text)


def needs_instrument(step):
    return step.name in ("check", "run", "scan")


def _sweep(path):
    field = stirred(1000, 0.1)
    header = ["time_ms,re,im"] * (path.suffix == ".csv")
    write(path, *header, rows(np.arange(1000), field.real, field.imag))


def _campaign(path):
    gain, decay = (-20, 6e-7) if path.name == "empty" else (-23, 3e-7)
    chamber = WideBandChamber(gain_db=gain, decay_time=decay, seed=-gain)
    write_campaign(path, chamber, np.linspace(1e9, 1.01e9, 51), 48)


def _log(path):
    with _daemon(log={"path": path.absolute()}):
        pass


FILES = {
    "stirscope.toml": lambda path: invoke("init", "--output", path),
    "sweep.csv": _sweep,
    "bare.txt": _sweep,
    "run*.csv": lambda _: [_sweep(Path(f"run{number}.csv")) for number in (1, 2)],
    "probe.csv": lambda path: write(path, "ex,ey", rows(*[abs(stirred(1000, 0.1))] * 2)),
    "field.npy": lambda path: np.save(path, stirred(13_500, 0.1)),
    "power.npy": lambda path: np.save(path, abs(stirred(1000, 0.1)) ** 2),
    "positions": _campaign,
    "empty": _campaign,
    "loaded": _campaign,
    "calibration.csv": lambda path: write_calibration(path, np.array([5e8, 6e8]), 24, places=3),
    "quality.sqlite": _log,
}


@contextmanager
def _daemon(**sections):
    """Run a daemon on a good chamber. Its samples have no gaps, however busy the machine is."""
    chamber, done = Chamber(period=1, bandwidth=600), threading.Event()

    def feed():
        start = 3.0
        while not done.wait(0.25):
            run.feeder.put_samples(chamber.field(start, 1e-4, 1000))
            start += 0.1

    with running(name="chamber-a", **sections) as run:
        run.feeder.put_samples(chamber.field(0, 1e-4, 30_000))
        run.listener.status(lambda status: status.verdict == "pass")
        (feeder := threading.Thread(target=feed)).start()
        try:
            yield run
        finally:
            done.set()
            feeder.join()


class EquippedReader(Reader):
    """The reader of a reference page, who has a laboratory already."""

    def __enter__(self):
        super().__enter__()
        # The example in architecture.md is a line of that module.
        self.names |= {name: vars(figures)[name] for name in ("Estimate", "DURATION", "_row")}
        self._daemon, self._has_daemon = self.enter_context(ExitStack()), False
        return self

    def follow(self, step):
        named = step.arguments or re.findall(r'"(.*?)"', step.text)
        for name in FILES.keys() & named if step.name not in ("init", "log") else ():
            if not any(Path().glob(name)):
                FILES[name](Path(name))
        if step.name == "run":
            self._end_daemon()  # It holds the ports that this one needs.
        if step.name == "init":
            Path("stirscope.toml").unlink(missing_ok=True)
        if needs_daemon(step) and not self._has_daemon:
            addresses = [self.local(f"tcp://127.0.0.1:{port}") for port in (5556, 5557)]
            publish = dict(zip(("address", "control"), addresses, strict=True))
            self._daemon.enter_context(_daemon(publish=publish))
            self._has_daemon = True
        with ExitStack() as stack:
            if needs_instrument(step):
                settings = next(Path(word) for word in step.arguments if word.endswith(".toml"))
                driver = tomllib.loads(read(settings))["instrument"].get("driver", "keysight-pna")
                fast = step.name == "check"
                stack.enter_context(simulate(driver, port=self.port(5025), realtime=not fast))
            super().follow(step)
        if step.name == "log":  # It may have been stopped before it stored anything.
            Path("quality.sqlite").unlink(missing_ok=True)
        if step.arguments[:2] == ["ctl", "stop"]:
            self._end_daemon()

    def _end_daemon(self):
        self._daemon.close()
        self._has_daemon = False


def _case(page):
    slow = any(
        step.name in ("demo", "simulate", "report", "export")
        or needs_daemon(step)
        or needs_instrument(step)
        for step in steps_to_run(page)
    )
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("page", [_case(page) for page in PAGES if steps_to_run(page)])
def test_the_page_can_be_followed(page, tmp_path):
    worked = page.name in WORKED_EXAMPLES
    with Reader(tmp_path, terminals=True) if worked else EquippedReader(tmp_path) as reader:
        for step in steps_to_run(page):
            reader.follow(step)
        reader.close_terminals()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_is_not_run_exists(page):
    exempt = [(step.text, *found) for step in steps_of(read(page)) if (found := exemption(step))]
    assert [text for text, exists, name in exempt if not exists(name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_that_are_only_mentioned_exist(page):
    def flags(*commands):
        options = [option for command in commands for option in command.params]
        return {name for option in options for name in option.opts + option.secondary_opts}

    for span in re.findall(r"`([^`\n]+)`", read(page)):
        first, *_ = words = span.split() or [""]
        if first in COMMANDS or (first.startswith("--") and page.parent.name == "docs"):
            known = flags(*([COMMANDS[first]] if first in COMMANDS else COMMANDS.values()))
            assert {word for word in words if word.startswith("--")} <= known, span


def test_steps_are_found_wherever_they_stand():
    page = (
        "Try `stirscope\ninit`, not `init`.\n\n    stirscope a\n\n"
        "```sh\nstirscope b  # exits with 2\nls\n```\n\n```text\nfile\n```\n\n"
        "1. Then:\n\n   ```python\n   x = 1\n   ```\n\n```console\n$ stirscope c\n```\n"
    )
    assert [(step.text, step.line, step.status, step.shown) for step in steps_of(page)] == [
        ("stirscope init", 1, 0, []),
        ("stirscope a", 4, 0, []),
        ("stirscope b", 7, 2, []),
        ("ls", 8, 0, ["file"]),
        ("x = 1\n", 17, 0, []),
        ("stirscope c", 22, 0, []),
    ]


@pytest.mark.parametrize(
    "page",
    [
        "`stirscope analyze unheard-of.csv`",
        "`stirscope --no-such-flag`",
        "```sh\nunheard-of\n```",
        "```sh\nstirscope --version\n```\n```text\nanother line\n```",
        "```pycon\n>>> 1 + 1\n3\n```",
    ],
)
def test_a_wrong_page_fails(page, tmp_path):
    [step] = steps_of(page)
    with Reader(tmp_path) as reader, pytest.raises(AssertionError, match="line "):
        reader.follow(step)


@pytest.mark.parametrize(
    ("shown", "found"),
    [
        (["κ 0.30 at 08:00:00", "Level −40 dB"], True),
        (["κ … at 08:00:00"], True),
        (["κ 0.35 at 08:00:00"], False),
        (["Level 40 dB"], False),
        (["Level −40 dB", "κ 0.30 at 08:00:00"], False),
    ],
)
def test_shown_lines_keep_their_order_and_roughly_their_numbers(shown, found):
    output = "κ   0.31 at 17:12:45\nmore\nLevel −40.6 dB\n"
    assert (first_missing(shown, output) is None) == found
