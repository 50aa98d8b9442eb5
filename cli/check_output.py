"""The lines that `stirscope check` prints about the instrument and the stirrer."""

import math
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn

from ..acquire.probe import SUITABLE_STEPS, Trial, suitability, try_source, try_stirrer
from ..analysis.result import Result
from ..config import Settings
from ..config.instrument import InstrumentSettings
from ..config.stirrer import StirrerSettings
from ..drivers import Notice, Source, Stream, open_instrument
from .errors import BAD_INPUT, FAILURE, fail, say

_LOW_DUTY_CYCLE = 0.5
_SAID_ELSEWHERE = ("connected", "stirrer_connected", "stirrer_still", "disconnected", "interrupted")


def check_hardware(settings: Settings, seconds: float, stop: threading.Event) -> None:
    """Try the instrument at its lowest and highest carrier, and then the stirrer's controller."""
    instrument = settings.instrument
    _say("Settings", f"valid, for {settings.name}")
    carriers = () if instrument.is_recording else instrument.frequency
    for carrier in sorted({min(carriers), max(carriers)}) if carriers else [None]:
        if not stop.is_set():
            _check_source(instrument, carrier, seconds, stop)
    if settings.stirrer and settings.stirrer.resource and not stop.is_set():
        _check_stirrer(settings.stirrer, stop)


def _check_source(
    instrument: InstrumentSettings, carrier: float | None, seconds: float, stop: threading.Event
) -> None:
    source = _open(instrument, carrier)
    _say("Trying", instrument.resource + (f" at {_hertz(carrier)}" if carrier else ""))
    trial = try_source(source, seconds, stop)
    if found := next((notice for notice in trial.notices if notice.code == "connected"), None):
        _say("Instrument", found.details["identity"])
        _say("Driver", found.details["driver"])
    if trial.stream and trial.estimator and not trial.failure:
        for label, text in _describe(trial, trial.stream, instrument):
            _say(label, text)
        result = trial.estimator.result()
        _say("Rate and stir", _advice(result))
        for warning in result.warnings:
            _say("Warning", warning.message)
    _show(notice for notice in trial.notices if notice is not trial.failure)
    if trial.failure:
        _give_up(trial.failure)


def _open(instrument: InstrumentSettings, carrier: float | None) -> Source:
    if carrier:
        return open_instrument(instrument.model_copy(update={"frequency": (carrier,)}))
    from ..drivers.files import open_recording

    return open_recording(Path(instrument.resource), realtime=False)


def _describe(
    trial: Trial, stream: Stream, instrument: InstrumentSettings
) -> Iterator[tuple[str, str]]:
    kind = "complex field" if stream.input == "field" else "power"
    carrier = f" at {_hertz(stream.frequency)}" if stream.frequency else ""
    yield "Measures", ", ".join(filter(None, [kind + carrier, stream.setup]))
    if stream.axis_unit == "s":
        asked = f" (asked for {_hertz(instrument.sample_rate)})" if instrument.sample_rate else ""
        yield "Sample rate", _hertz(1 / stream.step) + asked
    if trial.sweeps > 1:
        length = trial.samples // trial.sweeps
        yield "Sweep", f"{length} samples in {length * stream.step:.4g} {stream.axis_unit}"
    if (duty := trial.duty_cycle) is None:
        yield "Duty cycle", "unknown: the samples did not come at the pace of the clock"
    elif duty < _LOW_DUTY_CYCLE:
        yield "Duty cycle", f"{100 * duty:.1f} %; longer sweeps or a faster link would raise it"
    else:
        yield "Duty cycle", f"{100 * duty:.1f} %" + (", with no gaps" if trial.sweeps == 1 else "")


def _advice(result: Result) -> str:
    verdict = suitability(result)
    if verdict == "unknown":
        return f"cannot tell whether the rate suits the stirrer: {result.lambda2.reason}"
    text = {
        "suits": "the rate suits the stirrer",
        "too_low": "the rate is too low for the stirrer: raise it, or slow the stirrer",
        "too_high": "the rate is higher than the stirrer needs, which only adds noise and load",
    }[verdict]
    if not result.lambda2.value or result.axis_unit != "s":
        return text
    root = math.sqrt(result.lambda2.value)
    fastest, slowest = (_hertz(root / product, 2) for product in SUITABLE_STEPS)
    return f"{text} (sqrt(lambda2) * step = {root * result.step:.2g}; best {slowest} to {fastest})"


def _check_stirrer(settings: StirrerSettings, stop: threading.Event) -> None:
    reading, notices = try_stirrer(settings, stop)
    if reading is None or reading.speed is None:
        if notices and not stop.is_set():
            _give_up(notices[-1])
        return
    _say("Controller", "{identity}, as {driver}".format_map(notices[0].details))
    if reading.period:
        motion = f"{reading.period:.4g} s per revolution"
    else:
        motion = (
            f"turning at about {reading.speed:.2g} degrees/s" if reading.speed else "standing still"
        )
    _say("Stirrer", f"at {reading.angle:g} degrees, {motion}")
    if settings.rotate and not reading.period:
        _say("Note", "`stirscope run` will start the stirrer; a check never does")
    _show(notices)


def _show(notices: Iterable[Notice]) -> None:
    shown = {n.message: n.level for n in notices if n.code not in _SAID_ELSEWHERE}
    for message, level in shown.items():
        _say("Note" if level == "info" else "Warning", message)


def _give_up(notice: Notice) -> NoReturn:
    fail(notice.message, BAD_INPUT if notice.code.endswith("setup_failed") else FAILURE)


def _say(label: str, text: object) -> None:
    say(f"{label:14} {text}")


def _hertz(value: float, digits: int = 7) -> str:
    value = float(f"{value:.{digits}g}")
    scale, prefix = next(
        (pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= pair[0]), (1, "")
    )
    return f"{value / scale:.7g} {prefix}Hz"
