"""`stirscope simulate`: serve a simulated instrument."""

from contextlib import ExitStack
from typing import Annotated, Any

import typer

from .errors import fail, note
from .options import INSTRUMENTS, Port, Seconds
from .signals import stop_after, stop_on_signal, wait_for

_CONTROLLERS = "ets-2090, ets-emcenter, maturo or innco"


def _chamber_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The chamber")


def simulate(
    driver: Annotated[str, typer.Argument(help=f"{INSTRUMENTS}; or {_CONTROLLERS}.")],
    port: Port = 5025,
    transport: Annotated[str, typer.Option(help="socket, hislip or vxi11.")] = "socket",
    fast: Annotated[bool, typer.Option("--fast", help="Finish every sweep at once.")] = False,
    stirrer: Annotated[
        str | None, typer.Option(help=f"Also serve the stirrer's controller: {_CONTROLLERS}.")
    ] = None,
    stirrer_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port of the stirrer's controller.")
    ] = 5026,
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
    bandwidth: Annotated[float, _chamber_option("sqrt(lambda2) at 2.45 GHz, in rad/s.")] = 300.0,
    k_factor: Annotated[float, _chamber_option("The ratio of unstirred to stirred power.")] = 0.0,
    snr_db: Annotated[float, _chamber_option("The ratio of stirred to noise power, in dB.")] = 40.0,
    seed: Annotated[int, _chamber_option("Each seed gives a different random chamber.")] = 0,
) -> None:
    """Serve a simulated instrument on this computer, and print its VISA resource name."""
    from .. import simulators
    from ..simulators.fault_schedule import inject_in_turn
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
            for name in inject_in_turn(served[0], faults, fault_interval, stop):
                note(f"Injected: {name}")
            wait_for(stop)


def _named_faults(name: str, known: dict[str, str]) -> list[str]:
    if name != "all" and name not in known:
        fail(f"--fault: there is no fault {name!r}; choose all, or from {', '.join(known)}")
    return list(known) if name == "all" else [name]
