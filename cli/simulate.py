"""`stirscope simulate`: serve a simulated instrument."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from .chamber_options import ChamberSettings, build_chamber
from .errors import fail, note
from .options import INSTRUMENTS, Port, Seconds
from .signals import stop_after, stop_on_signal, wait_for

_CONTROLLERS = "ets-2090, ets-emcenter, maturo or innco"
_MODELS = (
    "keysight-streamline, keysight-pxi, keysight-e5080, keysight-e836x, rs-zva, rs-zvl and "
    "anritsu-shockline"
)


def _chamber_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The chamber")


def simulate(
    driver: Annotated[
        str | None, typer.Argument(help=f"{INSTRUMENTS}. Also {_MODELS}; or {_CONTROLLERS}.")
    ] = None,
    port: Port = 5025,
    transport: Annotated[
        str | None, typer.Option(help="socket, hislip or vxi11.", show_default="socket")
    ] = None,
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
    untidy: Annotated[
        bool, typer.Option("--untidy", help="Start with other traces, averaging and so on.")
    ] = False,
    slow: Annotated[
        bool, typer.Option("--slow", help="Take 0.2 s for each setting, and stall long replies.")
    ] = False,
    transcript: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play back what `check --transcript` saved."),
    ] = None,
    shape: Annotated[
        str,
        _chamber_option(
            "paddle, cavity, ideal, mixture, laplacian, gaussian, rectangular, jakes or skewed."
        ),
    ] = "mixture",
    kappa: Annotated[float | None, _chamber_option("The mixture's kappa; 0.3 if left out.")] = None,
    period: Annotated[float, _chamber_option("Seconds per revolution.")] = 4.0,
    bandwidth: Annotated[float, _chamber_option("sqrt(lambda2) at 2.45 GHz, in rad/s.")] = 300.0,
    k_factor: Annotated[float, _chamber_option("The ratio of unstirred to stirred power.")] = 0.0,
    snr_db: Annotated[float, _chamber_option("The ratio of stirred to noise power, in dB.")] = 40.0,
    seed: Annotated[int, _chamber_option("Each seed gives a different random chamber.")] = 0,
    chamber_settings: ChamberSettings = None,
) -> None:
    """Serve a simulated instrument on this computer, and print its VISA resource name."""
    from .. import simulators
    from ..simulators.fault_schedule import inject_in_turn
    from ..simulators.simulation import CONTROLLERS

    faults = [name for given in fault or () for name in _named_faults(given, simulators.FAULTS)]
    if transcript:
        if driver or stirrer or faults or untidy or slow:
            fail("--transcript plays back what was recorded, so it takes no other device or fault")
        _play_back(
            transcript, {"instrument": port, "stirrer": stirrer_port}, transport, fast, duration
        )
        return
    if driver is None:
        fail(f"name a device, or a --transcript. The instruments are {INSTRUMENTS}")
    if (faults or untidy or slow) and driver in CONTROLLERS:
        flag = "--fault" if faults else "--untidy" if untidy else "--slow"
        fail(f"{flag} needs an instrument: a stirrer controller serves no samples")
    if stirrer is not None and stirrer not in CONTROLLERS:
        fail(f"--stirrer: there is no controller {stirrer!r}; choose {_CONTROLLERS}")
    if not fault_interval > 0:
        fail("--fault-interval must be above 0")
    chamber = build_chamber(
        chamber_settings,
        shape=shape,
        kappa=kappa,
        period=period,
        bandwidth=bandwidth,
        k_factor=k_factor,
        snr_db=snr_db,
        seed=seed,
    )
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        with _starting():
            served = [
                stack.enter_context(
                    simulators.simulate(name, chamber, port=at, realtime=not fast, transport=way)
                )
                for name, at, way in [
                    (driver, port, transport or "socket"),
                    (stirrer, stirrer_port, "socket"),
                ]
                if name is not None
            ]
        if untidy:
            served[0].leave_untidy()
        if slow:
            served[0].slow_down()
        print(*(simulator.resource for simulator in served), sep="\n", flush=True)
        truth = chamber.truth()
        note(
            f"At {chamber.frequency / 1e9:g} GHz this chamber has lambda2 = {truth.lambda2:.5g} "
            f"(rad/s)^2 and kappa = {truth.kappa or 0:z.3f}. Ctrl-C ends the simulation."
        )
        with stop_after(duration, stop):
            for name in inject_in_turn(served[0], faults, fault_interval, stop):
                note(f"Injected: {name}")
            wait_for(stop)


def _play_back(
    path: Path, ports: dict[str, int], transport: str | None, fast: bool, duration: float | None
) -> None:
    from ..config.examples import playback_settings
    from ..simulators.devices.playback import load_transcript
    from ..simulators.simulation import play_back

    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        with _starting():
            saved = load_transcript(path)
            served = [
                stack.enter_context(
                    play_back(saved, device, port=port, realtime=not fast, transport=transport)
                )
                for device, port in ports.items()
                if device in saved.exchanges
            ]
        print(*(simulator.resource for simulator in served), sep="\n", flush=True)
        seconds = saved.header.get("duration")
        seconds = seconds if isinstance(seconds, int | float) else 0
        note(
            f"It answers only what was recorded, so use `stirscope check FILE --duration "
            f"{seconds:g}` with these settings. Ctrl-C ends the playback."
        )
        note(playback_settings(saved.header.get("instrument"), served[0].resource))
        wait_for(stop, duration)


@contextmanager
def _starting() -> Iterator[None]:
    """End the command with a message if a simulator cannot be started."""
    try:
        yield
    except ValueError as error:
        fail(str(error))
    except OSError as error:
        fail(f"cannot listen: {error.strerror}; choose another port, or 0 for a free one")


def _named_faults(name: str, known: dict[str, str]) -> list[str]:
    if name != "all" and name not in known:
        fail(f"--fault: there is no fault {name!r}; choose all, or from {', '.join(known)}")
    return list(known) if name == "all" else [name]
