"""`stirscope demo`: run a simulated chamber, a daemon and both live views."""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .chamber_options import ChamberSettings, build_chamber
from .errors import FAILURE, fail, note, quit_on_closed_pipe
from .options import JsonLines, Seconds
from .signals import quit_on_signal, stop_after, stop_on_signal

if TYPE_CHECKING:
    from ..config import Settings
    from ..simulators import Chamber

# One revolution has about 800 independent samples, enough to resolve κ and the corner frequency.
CHAMBER: dict[str, Any] = {"kappa": 0.4, "period": 2.0, "bandwidth": 500.0, "k_factor": 0.05}
_DRIVER = "keysight-pna"
_CHANGE_SECONDS = 15.0


def demo(
    duration: Seconds = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the dashboard's address.")
    ] = False,
    json_lines: JsonLines = False,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the quality log in this file.")
    ] = None,
    change: Annotated[
        Literal["level", "speed", "stopped", "restarted", "stirring", "noise"] | None,
        typer.Option(help="Change the chamber in this way, after 15 s or half the duration."),
    ] = None,
    chamber_settings: ChamberSettings = None,
    scan: Annotated[
        bool, typer.Option("--scan", help="Step the stirrer and sweep the frequency instead.")
    ] = False,
) -> None:
    """Show a simulated chamber's results beside its true values."""
    if scan:
        if log:
            fail("--log has no effect with --scan, which keeps no quality log")
        with quit_on_signal():
            from .demo_scan import demo_scan
        raise typer.Exit(demo_scan(chamber_settings, duration, json_lines))
    with quit_on_signal():
        from ..acquire.daemon import Daemon, DaemonError
        from ..simulators import simulate
        from ..subscribers import subscribe
        from ..subscribers.dashboard import serve_dashboard
        from ..subscribers.terminal import watch
        from ..subscribers.web import open_browser

    with quit_on_closed_pipe(), stop_on_signal() as stop, ExitStack() as stack:
        chamber = build_chamber(chamber_settings, **CHAMBER)
        truth = dict(vars(chamber.truth(realised=True)))
        simulator = stack.enter_context(simulate(_DRIVER, chamber))
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="stirscope-")))
        log = log or folder / "log.sqlite"
        try:
            with (
                Daemon(
                    _settings(simulator.resource, chamber.frequency, log, folder), stop
                ) as daemon,
                subscribe(daemon.address) as subscription,
                serve_dashboard([daemon.address], truth=truth) as url,
                stop_after(duration, stop),
            ):
                note(f"Dashboard  {url}")
                note(f"Publisher  {daemon.address}\nControl    {daemon.control_address}")
                note(f"Simulator  {simulator.resource}\nLog        {log}")
                if json_lines:
                    names = [key for key in ("lambda2", "kappa", "corner_frequency") if truth[key]]
                    note("True       " + ", ".join(f"{name} {truth[name]:.6g}" for name in names))
                if not (no_browser or json_lines):
                    open_browser(url)
                if change:
                    delay = min(_CHANGE_SECONDS, (duration or math.inf) / 2)
                    stack.enter_context(_changing(chamber, change, delay, truth))
                watch(subscription, stop, truth=truth, json_lines=json_lines)
        except ValueError as error:
            fail(str(error))
        except DaemonError as error:
            fail(str(error), FAILURE)


@contextmanager
def _changing(
    chamber: "Chamber", cause: str, delay: float, truth: dict[str, Any]
) -> Iterator[None]:
    """Change the chamber after `delay` seconds, and keep `truth` up to date."""
    ended, speed = threading.Event(), chamber.speed
    steps = [("stopped", delay * 0.8), (cause, delay * 0.4)]

    def follow_steps() -> None:
        for step, wait in steps if cause == "restarted" else [(cause, delay)]:
            if ended.wait(wait):
                return
            note(f"Change     {_change(chamber, step, speed)}")
            moves = bool(chamber.speed)
            truth.update(vars(chamber.truth(realised=True)) if moves else dict.fromkeys(truth))

    thread = threading.Thread(target=follow_steps, name="changes")
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _change(chamber: "Chamber", cause: str, speed: float) -> str:
    """Change the chamber now, and say how. `speed` is the one with which it started."""
    if cause == "level":
        chamber.amplitude *= 10 ** (-3 / 20)
        chamber.snr_db -= 3
        return "a cable now loses 3 dB more"
    if cause == "noise":
        chamber.snr_db = min(chamber.snr_db, 60) - 10
        return "the receiver has more noise"
    if cause == "stirring":
        chamber.seed += 1
        chamber.k_factor += 0.4
        return "an antenna was turned, so the pattern is new and K is higher by 0.4"
    factor, words = {
        "speed": (1.05, "turns 5 % faster"),
        "stopped": (0.0, "has stopped"),
        "restarted": (1.0, "turns again"),
    }[cause]
    chamber.set_speed(speed * factor)
    return f"the stirrer {words}"


def _settings(resource: str, frequency: float, log: Path, folder: Path) -> "Settings":
    from ..config import Settings

    any_port = "tcp://127.0.0.1:*"
    return Settings.model_validate(
        {
            "name": "demo",
            "instrument": {
                "resource": resource,
                "frequency": frequency,
                "sample_rate": "10 kHz",
                "gap_free": True,
            },
            "publish": {"address": any_port, "control": any_port, "result_interval": 0.5},
            "log": {"path": log},
            "baseline": {"path": folder / "baseline.json"},
        }
    )
