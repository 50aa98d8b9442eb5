"""Messages that tell a known story, as a daemon would publish them, for logs and their reports."""

from datetime import UTC, datetime

from stirscope.acquire.wire.messages import Packet, encode, format_time, serialise
from tests.support.views import Run, about, measured

START = datetime(2020, 1, 1, 0, 3, tzinfo=UTC).timestamp()
SETTINGS = {"instrument": {"sweep_time": 1.0}, "verdict": {"kappa_max": 1.0, "snr_db_min": 20.0}}
OVERDUE = "No usable samples are arriving."
_VERDICTS = ("pass", "warn", "fail", "unknown")
_SAMPLING = "input", "axis_unit", "step", "samples", "averaged_samples", "gaps"


def moment(second):
    return datetime.fromtimestamp(START + second, UTC)


def story(chapters, step=1):
    """Yield the messages of chapters, each of which is a state and its length in seconds.

    A state is a verdict, or "away" (the instrument), "stale", "asleep" (the computer), "stopped"
    or "killed". A result comes every `step` seconds, the first at the start of its chapter.
    """
    run, second = None, 0
    for state, length in chapters:
        if state in _VERDICTS and not run:
            run, verdict, started = Run(), "unknown", moment(second)
            yield run.event("started", "Publishing.", time=started)
        if state == "away":
            yield run.event("disconnected", "No answer.", time=moment(second - step + 0.1))
        elif state == "stopped":
            yield run.event("stopped", "Stopped.", time=moment(second))
        if state in ("stopped", "killed"):
            run = None
        for now in range(second, second + length, step) if run and state != "asleep" else ():
            at, stale = {"time": moment(now)}, state not in _VERDICTS and now - second >= 5
            if state in _VERDICTS:
                kappa = about(2.0 if state == "fail" else 0.2, 0.1)
                reasons = [f"It is a {state}."] * (state != "pass")
                yield run.result(kappa=kappa, verdict=state, verdict_reasons=reasons, **at)
            elif stale and now - second < 5 + step:
                reasons = [OVERDUE]
                yield run.event("stale", OVERDUE, **at)
            new = state if state in _VERDICTS else "unknown" if stale else verdict
            if new != verdict:
                text = " ".join([f"The verdict changed from {verdict} to {new}.", *reasons])
                details, verdict = {"verdict": new, "previous": verdict}, new
                yield run.event("verdict", text, details=details, **at)
            yield run.status(started=started, settings=SETTINGS, stale=stale, verdict=verdict, **at)
        second += length


def state_at(chapters, second):
    """Return what a timeline should show at a time."""
    for state, length in chapters:
        if (second := second - length) < 0:
            return state if state in _VERDICTS else "no data"
    return "no data"


def packets(messages):
    """Yield packets quickly: a result's JSON holds only what a report needs."""
    for message in messages:
        if message.topic == "result":
            names = "source", "run", "sequence", "frequency", "verdict", "verdict_reasons"
            content = {name: getattr(message, name) for name in names}
            content |= {"time": format_time(message.time), "kappa": message.kappa.to_dict()}
            content |= {name: measured()[0][name] for name in _SAMPLING}
            yield Packet(message, serialise(content))
        else:
            yield Packet(message, encode(message)[1])
