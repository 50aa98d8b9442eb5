"""The commands that come before a first measurement: `simulate`, `init` and `check`."""

import itertools
import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .errors import FAILURE, fail, note
from .options import Seconds
from .signals import stop_after, stop_on_signal, wait_for

if TYPE_CHECKING:
    from ..simulators import Simulator

_INSTRUMENTS = (
    "keysight-pna, keysight-e5071c, rs-znb, copper-mountain, rs-fsw, keysight-xseries, rs-nrp, "
    "keysight-u2000x, or scpi for any other instrument"
)
_CONTROLLERS = "ets-2090, ets-emcenter, maturo or innco"


def _chamber_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The chamber")


def simulate(
    driver: Annotated[str, typer.Argument(help=f"{_INSTRUMENTS}; or {_CONTROLLERS}.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 5025,
    transport: Annotated[str, typer.Option(help="socket, hislip or vxi11.")] = "socket",
    fast: Annotated[bool, typer.Option("--fast", help="Finish every sweep at once.")] = False,
    stirrer: Annotated[
        str | None, typer.Option(help=f"Also serve the stirrer's controller: {_CONTROLLERS}.")
    ] = None,
    stirrer_port: Annotated[int, typer.Option(min=0, max=65535, help="The controller's.")] = 5026,
    fault: Annotated[
        list[str] | None, typer.Option(help="A fault to inject, or all. May be repeated.")
    ] = None,
    fault_interval: Annotated[float, typer.Option(help="Seconds between faults.")] = 10.0,
    duration: Seconds = None,
    shape: Annotated[
        str, _chamber_option("mixture, laplacian, gaussian, rectangular, jakes or skewed.")
    ] = "mixture",
    kappa: Annotated[float | None, _chamber_option("The mixture's kappa; 0.3 if left out.")] = None,
    period: Annotated[float, _chamber_option("Seconds per revolution.")] = 4.0,
    bandwidth: Annotated[float, _chamber_option("The root of lambda2 at 2.45 GHz, rad/s.")] = 300.0,
    k_factor: Annotated[float, _chamber_option("Unstirred over stirred power.")] = 0.0,
    snr_db: Annotated[float, _chamber_option("Stirred over noise power.")] = 40.0,
    seed: Annotated[int, _chamber_option("Another seed is another chamber.")] = 0,
) -> None:
    """Serve a simulated instrument on this computer, and print its VISA resource name."""
    from .. import simulators
    from ..simulators.simulation import CONTROLLERS

    faults = [name for given in fault or () for name in _named_faults(given, simulators.FAULTS)]
    if faults and driver in CONTROLLERS:
        fail("--fault needs an instrument: a stirrer controller serves no samples")
    if stirrer is not None and stirrer not in CONTROLLERS:
        fail(f"--stirrer: there is no controller {stirrer!r}; choose {_CONTROLLERS}")
    if not fault_interval > 0:
        fail("--fault-interval must be above 0")
    chosen_shape: Any = shape
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        try:
            chamber = simulators.Chamber(
                shape=chosen_shape,
                kappa=kappa,
                period=period,
                bandwidth=bandwidth,
                k_factor=k_factor,
                snr_db=snr_db,
                seed=seed,
            )
            served = [
                stack.enter_context(
                    simulators.simulate(name, chamber, port=at, realtime=not fast, transport=way)
                )
                for name, at, way in [(driver, port, transport), (stirrer, stirrer_port, "socket")]
                if name is not None
            ]
        except ValueError as error:
            fail(str(error))
        except OSError as error:
            fail(f"cannot listen: {error.strerror}; choose another port, or 0 for a free one")
        print(*(simulator.resource for simulator in served), sep="\n", flush=True)
        truth = chamber.truth()
        note(
            f"At {chamber.frequency / 1e9:g} GHz this chamber has lambda2 = {truth.lambda2:.5g} "
            f"(rad/s)^2 and kappa = {truth.kappa:z.3f}. Ctrl-C ends the simulation."
        )
        with stop_after(duration, stop):
            if faults:
                _inject(served[0], faults, fault_interval, stop)
            wait_for(stop)


def _named_faults(name: str, known: dict[str, str]) -> list[str]:
    if name != "all" and name not in known:
        fail(f"--fault: there is no fault {name!r}; choose all, or from {', '.join(known)}")
    return list(known) if name == "all" else [name]


def _inject(
    simulator: "Simulator", faults: Sequence[str], interval: float, stop: threading.Event
) -> None:
    """Inject the faults in turn until told to stop, each once the last has happened."""
    turns, due = itertools.cycle(faults), time.monotonic() + interval
    while not stop.wait(min(interval, 0.1)):
        if time.monotonic() >= due and not simulator.pending_faults:
            simulator.inject(name := next(turns))
            note(f"Injected: {name}")
            due = time.monotonic() + interval


def init(
    driver: Annotated[
        str | None, typer.Argument(help=f"{_INSTRUMENTS}.", show_default="found from *IDN?")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write; - prints it.")
    ] = Path("stirscope.toml"),
    resource: Annotated[
        str | None, typer.Option(help="The VISA resource name.", show_default="the simulator's")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Write a commented settings file."""
    from ..config.examples import EXAMPLE_RESOURCE, example_settings
    from ..drivers.registry import BUILT_IN, load_driver
    from ..drivers.visa.resource import parse_resource

    if driver and driver.lower().endswith(".toml"):
        fail(f"the argument names a driver; to choose the file, use --output {driver}")
    resource = EXAMPLE_RESOURCE if resource is None else resource
    try:
        parse_resource(resource, "--resource")
        families = [load_driver(driver)] if driver else BUILT_IN.values()
    except ValueError as error:
        fail(str(error))
    options = {option for family in families for option in family.understood_settings()}
    text = example_settings(driver, options, resource)
    if str(output) == "-":
        print(text, end="")
        return
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        fail(f"{output} exists already: choose another --output, or overwrite it with --force")
    except OSError as error:
        fail(f"cannot write {output}: {error.strerror}")
    note(f"Wrote {output}. Edit it, then try it with: stirscope check {output}")


def check(
    config: Annotated[Path, typer.Argument(help="The settings file.")],
    duration: Annotated[
        float, typer.Option(min=0, metavar="S", help="Seconds of samples to judge the rate by.")
    ] = 4.0,
) -> None:
    """Validate a settings file, probe the instrument, and say whether its rate suits the stirrer.

    The instrument's settings are put back afterwards, and the stirrer is never moved.
    """
    from ..config import load_settings
    from .checking import check_hardware

    if math.isnan(duration):
        fail("--duration must be a number")
    with stop_on_signal() as stop:
        try:
            check_hardware(load_settings(config), duration, stop)
        except ValueError as error:
            fail(str(error))
        if stop.is_set():
            fail("the check was interrupted", FAILURE)
