"""`stirscope demo --scan`: a scan of a simulated chamber, beside its true values."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ..config import Settings
from ..simulators import simulate
from ..simulators.chambers.wideband import wide_band_of
from .chamber_options import build_chamber
from .errors import fail, note
from .scan_output import measure, summarise
from .signals import stop_on_signal

_CARRIER, _SPAN = 1e9, 80e6
_SCAN = {
    "start": _CARRIER - _SPAN / 2,
    "stop": _CARRIER + _SPAN / 2,
    "points": 801,
    "positions": 72,
}
_CHAMBER_SETTINGS = ("k_factor", "snr_db", "seed", "period")
"""Those that a sweep over frequency shows."""


def demo_scan(chamber_settings: list[str] | None, duration: float | None, as_json: bool) -> int:
    """Scan into a temporary folder, print the summary, and return the exit status."""
    for text in chamber_settings or ():
        if text.partition("=")[0].strip().replace("-", "_") not in _CHAMBER_SETTINGS:
            fail(f"--chamber: a scan takes only {', '.join(_CHAMBER_SETTINGS)}")
    chamber = build_chamber(chamber_settings, k_factor=0.05, period=2.0, speed=0.0)
    with TemporaryDirectory(prefix="stirscope-") as folder:
        with (
            stop_on_signal(duration) as stop,
            simulate("keysight-pna", chamber) as analyser,
            simulate("innco", chamber) as controller,
        ):
            instrument = {"resource": analyser.resource, "setup": ["SENS1:CORR:STAT ON"]}
            sections = {
                "instrument": instrument,
                "stirrer": {"resource": controller.resource, "rotate": True},
                "scan": _SCAN | {"settle": 0},
            }
            note(f"Analyser    {analyser.resource}\nController  {controller.resource}")
            settings = Settings.model_validate(sections, context={"for_scan": True})
            measure(settings, Path(folder), stop)
        status = summarise(Path(folder), as_json)
    truth = wide_band_of(chamber).truth(_CARRIER)
    note(
        f"\nTrue at {_CARRIER / 1e9:g} GHz: level {truth.level_db:.2f} dB, K {truth.k_factor:g}, "
        f"kappa {truth.kappa:z.2f}, {truth.independent_samples:.1f} independent samples, "
        f"decay time {truth.decay_time * 1e6:g} us, Q {truth.q_factor:.0f}"
    )
    return status
