"""Reads the steps of a page of the manual, and follows them as its reader would.

A page is followed from top to bottom in one folder. These are its steps:

- Each line of an `sh` block, and any other line of code or inline span that starts with one of
  `PROGRAMS`. It must exit with 0, or with the N of a comment `# exits with N`.
- Each `python` or `pycon` block. A page's blocks share their names.
- A `toml` block whose first line is `# NAME.toml`, which is saved under that name.

A `text` block shows what the step before it prints. Its lines must come in that order, though
others may come between. `…` stands for any text, and numbers may differ a little.
"""

import doctest
import io
import json
import os
import re
import runpy
import shlex
import shutil
import signal
import sys
import textwrap
import tomllib
import warnings
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

from stirscope.cli.main import app
from stirscope.config import Settings
from tests.support.daemons import (
    _UNHURRIED,
    _UNHURRIED_STIRSCOPE,
    PATIENCE,
    Command,
    free_addresses,
    wait_until,
)

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = r"(stirscope|python3?|py|make|pip|sudo|systemctl|systemd-analyze) |\.ci/|\.venv\S+ "
CLIENTS = ("watch", "dashboard", "metrics", "log", "ctl")
# What a command that runs until Ctrl-C has printed once it is at work.
AT_WORK = {
    "simulate": "Ctrl-C ends",
    "run": "connected: ",
    "demo": "Stir bandwidth",
    "watch": "Stir bandwidth|stir_bandwidth",
    "dashboard": "Dashboard at",
    "metrics": "Metrics at",
    "log": "following",
}
_ENDING_FLAGS = {"--count", "--until", "--duration", "--scan", "--help"}
_PIECE = re.compile(
    r"^ *```(?P<language>\w*)\n(?P<block>.*?)^ *```$"
    r"|(?<=\n\n)(?P<indented>(?: {4}[^\n]*\n)+)"
    r"|`(?P<span>[^`]+)`",
    re.DOTALL | re.MULTILINE,
)
_ADDRESS = re.compile(r"tcp://[^\s\"]+:(\d+)|TCPIP::[^\s:]+::(\d+)::SOCKET")
_NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
# These depend on when a command runs, and on how busy the machine is.
_VARYING = re.compile(
    r"(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d|((?<=Duty cycle )|(?<=\* step = )|(?<=sweep_time = )).*"
)


@dataclass
class Step:
    kind: str
    """`command`, `python`, `pycon` or `toml`."""
    text: str
    line: int
    status: int = 0
    shown: list[str] = field(default_factory=list)

    @property
    def arguments(self):
        """What follows `stirscope`, or nothing if this is another kind of step."""
        ours = self.kind == "command" and self.text.startswith("stirscope ")
        return shlex.split(self.text)[1:] if ours else []

    @property
    def name(self):
        """That of the stirscope command, such as `run`."""
        return next((word for word in self.arguments if not word.startswith("-")), None)

    @property
    def endless(self):
        if self.kind == "python":
            return bool(re.search(r"while True|subscribe\(", self.text))
        return self.name in AT_WORK and not _ENDING_FLAGS & set(self.arguments)


def steps_of(text):
    steps = []
    for piece in _PIECE.finditer(text):
        line, language = text.count("\n", 0, piece.start()) + 1, piece["language"]
        block = textwrap.dedent(piece["block"] or piece["indented"] or "")
        if piece["span"]:
            if re.match(PROGRAMS, span := " ".join(piece["span"].split())):
                steps.append(Step("command", span, line))
        elif language in ("python", "pycon") or re.match(r"# \S+\.toml\n", block):
            steps.append(Step(language, block, line))
        elif language == "text":
            steps[-1].shown += filter(str.strip, block.splitlines())
        else:
            for offset, row in enumerate(block.splitlines(), bool(piece["block"])):
                command, _, comment = row.removeprefix("$ ").partition(" #")
                if command.strip() and (language == "sh" or re.match(PROGRAMS, command)):
                    status = re.search(r"exits with (\d)", comment)
                    status = int(status[1]) if status else 0
                    steps.append(Step("command", command.strip(), line + offset, status))
    return steps


def first_missing(shown, output):
    """Return the first of the shown lines that the output lacks, or None."""
    lines = map(_plain, output.splitlines())
    return next((each for each in shown if not any(_alike(each, line) for line in lines)), None)


def _plain(line):
    return _VARYING.sub("*", " ".join(line.replace("−", "-").split()))


def _alike(shown, line):
    parts = re.split(f"({_NUMBER}|…)", _plain(shown))
    pattern = "".join(
        re.escape(part) if index % 2 == 0 else ".*" if part == "…" else f"({_NUMBER})"
        for index, part in enumerate(parts)
    )
    found = re.fullmatch(pattern, line)
    numbers = [part for part in parts[1::2] if part != "…"]
    return found and all(map(_close, numbers, found.groups()))


def _close(shown, printed):
    """Allow 5 %, or two units of the last decimal that is shown."""
    decimals = re.search(r"\.(\d+)$", shown)
    one, other = (float(text.replace(",", "")) for text in (shown, printed))
    return abs(one - other) <= max(0.05 * abs(one), 2.1 / 10 ** len(decimals[1]) if decimals else 0)


class _Screen(io.BytesIO):
    """Takes what is printed, and presses Ctrl-C once that matches the pattern `enough`."""

    def __init__(self, enough):
        super().__init__()
        self._enough = enough

    @property
    def text(self):
        return self.getvalue().decode(errors="replace")

    def write(self, data):
        count = super().write(data)
        if self._enough and data.endswith(b"\n") and re.search(self._enough, self.text):
            self._enough = None
            signal.raise_signal(signal.SIGINT)
        return count

    def close(self):
        pass  # The stream that wraps this one must not take the text with it.


class Reader(ExitStack):
    """Follows steps in a folder, with a free loopback port in place of each address.

    With `terminals`, an endless `simulate` or `run` goes on in a process of its own until the end.
    All else runs in this process, and gets Ctrl-C as soon as it is at work.
    """

    def __init__(self, folder, terminals=False):
        super().__init__()
        self.folder, self.names, self.ports = folder, {"__name__": "__main__"}, {}
        self._terminals, self._running = terminals, []

    def __enter__(self):
        for name in ("examples", "docs/schemas"):
            shutil.copytree(ROOT / name, self.folder / name)
        self.enter_context(chdir(self.folder))
        self.enter_context(_patience())
        return self

    def follow(self, step):
        """Take a step, and check its exit status and what it prints."""
        if step.kind == "toml":
            Path(step.text.split()[1]).write_text(step.text, encoding="utf-8")
            return
        if self._terminals and step.endless and step.name in ("simulate", "run"):
            status, output = self._open_terminal(step)
        else:
            status, output = self._run_here(step)
        where = f"line {step.line}: {step.text}\n\n{output}"
        assert status == step.status, f"exit status {status} at {where}"
        missing = first_missing(step.shown, self._as_shown(output))
        assert missing is None, f"{missing!r} is not printed at {where}"
        if step.arguments[:2] == ["ctl", "stop"]:
            for command in (command for each, command in self._running if each.name == "run"):
                command.wait()

    def close_terminals(self):
        """Press Ctrl-C in each that is still busy, the latest first, and check how it ends."""
        for step, command in reversed(self._running):
            status = command.end(signal.SIGINT)
            assert status == 0, f"line {step.line}: {step.text}\n\n{''.join(command.errors)}"

    def port(self, shown):
        """Return the port that stands in for one of the manual's."""
        if (shown := int(shown)) in self.ports.values():
            return shown
        if shown not in self.ports:
            self.ports[shown] = int(free_addresses(1)[0].rpartition(":")[2])
        return self.ports[shown]

    def local(self, text):
        """Replace each address in a text."""
        return _ADDRESS.sub(
            lambda found: (
                f"tcp://127.0.0.1:{self.port(found[1])}"
                if found[1]
                else f"TCPIP::127.0.0.1::{self.port(found[2])}::SOCKET"
            ),
            text,
        )

    def _as_shown(self, output):
        for shown, port in self.ports.items():
            output = output.replace(f":{port}", f":{shown}")
        return output

    def _open_terminal(self, step):
        command = self.enter_context(Command(*self._arguments(step), program=_UNHURRIED_STIRSCOPE))
        self._running.append((step, command))

        def output():
            return "".join(command.output + command.errors)

        def is_ready():
            text = self._as_shown(output())
            return re.search(AT_WORK[step.name], text) and not first_missing(step.shown, text)

        with suppress(AssertionError):  # The caller says which line is missing.
            wait_until(lambda: command.process.poll() is not None or is_ready(), 3 * PATIENCE)
        return command.process.poll() or 0, output()

    def _run_here(self, step):
        screen = _Screen(step.endless and AT_WORK.get(step.name, "\n"))
        stream = io.TextIOWrapper(screen, encoding="utf-8", write_through=True)
        # A process that was started in the background ignores Ctrl-C.
        earlier, status = signal.signal(signal.SIGINT, signal.default_int_handler), 0
        try:
            with redirect_stdout(stream), redirect_stderr(stream):
                self._execute(step)
        except SystemExit as end:
            status = end.code or 0
        except KeyboardInterrupt:
            if not step.endless:
                raise
        finally:
            signal.signal(signal.SIGINT, earlier)
        return status, screen.text

    def _execute(self, step):
        if step.arguments:
            app(self._arguments(step), prog_name="stirscope")
        elif step.kind == "pycon":
            test = doctest.DocTestParser().get_doctest(step.text, self.names, "page", None, 0)
            outcome = doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
            self.names = test.globs
            sys.exit(outcome.failed or not outcome.attempted)
        elif step.kind == "python":
            Path("example.py").write_text(self.local(step.text), encoding="utf-8")
            self.names = runpy.run_path("example.py", self.names, "__main__")
        else:
            program, *words = shlex.split(step.text)
            assert program == "python", f"line {step.line}: no test can run {step.text!r}"
            run = runpy.run_module if words[0] == "-m" else runpy.run_path
            with patch("sys.argv", words[words[0] == "-m" :]), warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* found in sys.modules")
                run(sys.argv[0], run_name="__main__")

    def _arguments(self, step):
        """Return the arguments as a shell would give them, with no address left to its default."""
        words = []
        for word in map(self.local, step.arguments):
            words += sorted(map(str, Path().glob(word))) or [word] if "*" in word else [word]
        for word in words:
            if word.endswith(".toml") and step.name != "init":
                self._localise_settings(Path(word))

        def put(flag, default):
            if flag not in words:
                words.extend([flag, default])
            return words.index(flag) + 1

        ports = {
            "simulate": {"--port": 5025, "--stirrer-port": 5026},
            "dashboard": {"--port": 5006},
            "metrics": {"--port": 5558},
        }
        for flag, default in ports.get(step.name, {}).items():
            at = put(flag, default)
            words[at] = str(self.port(words[at]))
        if "--host" in words:
            words[put("--host", None)] = "127.0.0.1"
        if step.name in CLIENTS and not re.search("tcp://|--config", step.text):
            words += ["--address"] * (step.name == "ctl")
            words.append(self.local(f"tcp://127.0.0.1:{5557 if step.name == 'ctl' else 5556}"))
        if step.name == "ctl":
            words[put("--timeout", None)] = str(PATIENCE)
        if "--until" in words:
            words[put("--duration", None)] = str(5 * PATIENCE)
        return words

    def _localise_settings(self, path):
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
        defaults = {"address": "tcp://127.0.0.1:5556", "control": "tcp://127.0.0.1:5557"}
        tables["publish"] = defaults | tables.get("publish", {})
        for device in ("instrument", "stirrer"):
            resource = tables.get(device, {}).get("resource", ".")
            assert _ADDRESS.fullmatch(resource) or Path(resource).exists(), resource
        lines = [f"{key} = {_toml(value)}" for key, value in _patient(tables).items()]
        path.write_text(self.local("\n".join(lines)), encoding="utf-8")


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)


def _patient(tables):
    devices = [name for name in ("instrument", "stirrer") if "resource" in tables.get(name, {})]
    return tables | {name: tables[name] | {"timeout": PATIENCE} for name in devices}


@contextmanager
def _patience():
    """Lengthen the waits that a busy machine could exceed, and open no browser."""
    validate = Settings.model_validate
    with (
        patch.object(Settings, "model_validate", lambda t, **k: validate(_patient(t), **k)),
        patch.multiple("stirscope.acquire.daemon", **_UNHURRIED),
        patch("stirscope.acquire.health._PATIENCE_SECONDS", PATIENCE),
        patch("stirscope.cli.journal._CLOSE_SECONDS", PATIENCE),
        patch("stirscope.drivers.stirrers.controller._STOP_TIME", PATIENCE),
        patch("stirscope.drivers.stirrers.positioner._STALL", PATIENCE),
        patch("stirscope.subscribers.board.SILENCE", PATIENCE),
        patch("stirscope.subscribers.client.SILENCE", PATIENCE),
        patch("webbrowser.open"),
        patch.dict(os.environ),
    ):
        os.environ.pop("STIRSCOPE_KEY", None)
        yield
