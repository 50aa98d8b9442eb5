"""The lines that `stirscope check` prints about the instrument and the stirrer."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from ..acquire.probe import (
    SUITABLE_STEPS,
    Suggestion,
    Trial,
    fits_other_layout,
    suggest,
    suitability,
    try_source,
    try_stirrer,
)
from ..acquire.readers import open_source
from ..analysis.result import Result
from ..config import Settings
from ..config.instrument import USUAL_SWEEP_TIME, InstrumentSettings
from ..config.stirrer import StirrerSettings
from ..drivers import Notice, Stream
from ..drivers.registry import load_driver
from ..drivers.visa.transcript import Transcript, is_transcript
from .errors import BAD_INPUT, FAILURE, fail, say

_LOW_DUTY_CYCLE = 0.5
_SAID_ELSEWHERE = ("connected", "stirrer_connected", "stirrer_still", "disconnected", "interrupted")


def check_hardware(
    settings: Settings, seconds: float, stop: threading.Event, transcript: Transcript | None = None
) -> None:
    """Try the instrument at its lowest and highest carrier, and then the stirrer's controller."""
    instrument, stirrer = settings.instrument, settings.stirrer
    _say("Settings", f"valid, for {settings.name}")
    carriers = instrument.frequency if instrument.is_visa else ()
    trials, period = [], stirrer.period if stirrer else None
    for carrier in sorted({min(carriers), max(carriers)}) if carriers else [None]:
        if not stop.is_set():
            with transcript.recording("instrument") if transcript else nullcontext():
                trials.append(_check_source(instrument, carrier, seconds, stop, transcript))
    if stirrer and stirrer.resource and not stop.is_set():
        with transcript.recording("stirrer") if transcript else nullcontext():
            period = _check_stirrer(stirrer, stop) or period
    if not (instrument.is_recording or stop.is_set()):
        _suggest_settings(trials, instrument, period)


@contextmanager
def saving_transcript(
    path: Path | None, settings: Settings, seconds: float
) -> Iterator[Transcript | None]:
    """Yield a transcript if there is a path, and save it even if the check fails."""
    if path is None:
        yield None
        return
    if not settings.instrument.is_visa:
        fail("--transcript needs a VISA instrument, since nothing else has an exchange to save")
    if path.is_file() and path.stat().st_size and not is_transcript(path):
        fail(f"--transcript: {path} exists and is no transcript, so it is not overwritten")
    private = {"resource", "visa_library", "baud_rate"}
    instrument = settings.instrument.model_dump(mode="json", exclude=private, exclude_defaults=True)
    description = {"software": version("stirscope"), "duration": seconds, "instrument": instrument}
    transcript = Transcript()
    with _writing(path):
        path.open("a").close()  # Better to fail now than after the trial.
    try:
        yield transcript
    finally:
        with _writing(path), path.open("w", encoding="utf-8") as file:
            transcript.write(file, description)
        _say("Transcript", f"saved in {path}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}")


def _check_source(
    instrument: InstrumentSettings,
    carrier: float | None,
    seconds: float,
    stop: threading.Event,
    transcript: Transcript | None,
) -> Trial:
    changes = {"realtime": False, "frequency": (carrier,) if carrier else instrument.frequency}
    source = open_source(instrument.model_copy(update=changes))
    _say("Trying", instrument.resource + (f" at {_hertz(carrier)}" if carrier else ""))
    observe = transcript.add_item if transcript else None
    trial = try_source(source, seconds, stop, observe, by_clock=instrument.source_name == "zmq")
    if found := trial.connection:
        _say("Instrument", found.get("identity", "unknown"))
        _say("Driver", found.get("driver", instrument.source_name))
    if trial.stream and not trial.failure:
        for label, text in _describe(trial, trial.stream, instrument):
            _say(label, text)
        if doubt := _doubt(trial, instrument):
            _say("Rate and stir", f"cannot tell whether the rate suits the stirrer: {doubt}")
        for channel, analysis in () if doubt else trial.channels.items():
            result, prefix = analysis.result(), f"{channel}: " * (len(trial.channels) > 1)
            _say("Rate and stir", prefix + _advice(result))
            for warning in result.warnings:
                _say("Warning", prefix + warning.message)
    _show(notice for notice in trial.notices if notice is not trial.failure)
    if trial.failure:
        _give_up(trial.failure)
    return trial


def _doubt(trial: Trial, instrument: InstrumentSettings) -> str:
    """Return why the settings make the analysis of a trial worthless, or "" if they do not."""
    if trial.has_wrong_rate:
        return "the stated sample rate disagrees with the clock"
    scpi = instrument.scpi
    if scpi and scpi.input == "field" and fits_other_layout(trial.newest, scpi.layout):
        other = "interleaved" if scpi.layout == "split" else "split"
        return (
            "the real and imaginary parts seem to be mixed up; "
            f'try layout = "{other}" in [instrument.scpi]'
        )
    return ""


def _is_cut_anyway(trial: Trial, instrument: InstrumentSettings, best: Suggestion) -> bool:
    """Tell whether the instrument cut its sweeps to a limit that a new `sweep_time` meets too."""
    seconds, length = instrument.sweep_time or USUAL_SWEEP_TIME, trial.samples / trial.sweeps
    rate = min(instrument.sample_rate or 0, best.sample_rate)
    return length < 0.95 * rate * min(seconds, best.sweep_time)


def _suggest_settings(
    trials: list[Trial], instrument: InstrumentSettings, period: float | None
) -> None:
    """Print the settings that suit the chamber, as lines of TOML."""
    if any(_doubt(trial, instrument) for trial in trials):
        _say("Suggestion", "none until that mistake is mended")
        return
    results = [analysis.result() for trial in trials for analysis in trial.channels.values()]
    if (best := suggest(results, period)) is None:
        _say("Suggestion", "none yet; check again while the stirrer turns, or with more --duration")
        return
    lines = {"sample_rate": _hertz(best.sample_rate)}
    if not instrument.is_visa:
        _say("Suggestion", "set the sender to this rate, and then paste it into [instrument]:")
    else:
        family = load_driver(str(trials[0].connection["driver"]))
        streaming = family.gap_free if instrument.gap_free else None
        rate = 1 / results[0].step
        if "if_bandwidth" in family.options:
            lines["if_bandwidth"] = _hertz((streaming or family).bandwidth_for(best.sample_rate))
        if not streaming and _is_cut_anyway(trials[0], instrument, best):
            length = trials[0].samples // trials[0].sweeps
            _say("Note", f"sweeps are limited to {length} samples, so more sweep_time cannot help")
        elif not streaming:
            lines["sweep_time"] = f"{best.sweep_time:g} s"
        if (
            rate < 0.8 * min(instrument.sample_rate or 0, best.sample_rate)
            and not instrument.if_bandwidth
        ):
            _say(
                "Note",
                f"the instrument reached only {_hertz(rate, 3)}; a slower stirrer needs less",
            )
        again = ", and check again, since the rate may have to rise further" * best.is_guess
        _say("Suggestion", f"paste these into [instrument] in place of any old lines{again}:")
    for key, value in lines.items():
        say(f'{key} = "{value}"')


def _describe(
    trial: Trial, stream: Stream, instrument: InstrumentSettings
) -> Iterator[tuple[str, str]]:
    kind = "complex field" if stream.input == "field" else "power"
    carrier = f" at {_hertz(stream.frequency)}" if stream.frequency else ""
    for analysis in trial.channels.values():
        yield "Measures", ", ".join(filter(None, [kind + carrier, analysis.stream.setup]))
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
        reason = result.lambda2.reason or "the signal is hardly stirred"
        return f"cannot tell whether the rate suits the stirrer: {reason}"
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


def _check_stirrer(settings: StirrerSettings, stop: threading.Event) -> float | None:
    """Describe the controller, and return the seconds per revolution if the speed is steady."""
    reading, notices = try_stirrer(settings, stop)
    if reading is None or reading.speed is None:
        if notices and not stop.is_set():
            _give_up(notices[-1])
        return None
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
    return reading.period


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
