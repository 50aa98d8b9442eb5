"""Run the steps in order, from a snapshot to a result in the caller's units."""

from dataclasses import dataclass
from typing import Any

from ._checks import run_checks
from ._checks.phase import off_centre
from ._checks.problem import Problem
from ._checks.signal import ONLY_LINES, why_no_figures, why_no_spectrum, why_no_stirring
from ._figures.level import level_figures
from ._figures.lines import list_lines
from ._figures.misfit import misfit
from ._figures.stirring import Stirring
from ._figures.tone import fades, tone_figures
from ._options import Options
from ._period.repetition import Repetition
from ._spectrum.decomposition import Decomposition, decompose
from ._spectrum.offset import dominant_tone
from ._stream.differences import Differences
from ._stream.snapshot import Snapshot
from ._uncertain import mapped, missing
from .figures import FIGURES, Estimate
from .immunity import NO_RESPONSE_TIME
from .models import corner_frequency
from .result import Diagnostic, DistributionTest, PowerMoments, RawMoments, Result


@dataclass(frozen=True)
class Analysis:
    """A result, with the intermediate steps from which its curves are drawn."""

    result: Result
    parts: Decomposition | None
    stirring: Stirring | None


def analyze_snapshot(
    snapshot: Snapshot,
    options: Options,
    samples: int,
    gaps: int,
    repetition: Repetition | None = None,
) -> Analysis:
    """Compute every figure that a snapshot supports, and give a reason for each of the others."""
    parts = stirring = None
    if problems := why_no_spectrum(snapshot):
        fields = _refused(snapshot, problems)
    else:
        parts = decompose(snapshot, options, repetition)
        fields, stirring = _fields_of(parts, options)
    for key in FIGURES.keys() & fields.keys():
        fields[key] = _in_axis_units(key, fields[key], options.step)
    if own := fields["power"]:
        scaled = (_in_axis_units(key, value, options.step) for key, value in vars(own).items())
        fields["power"] = PowerMoments(*scaled)
    result = Result(
        input="field" if snapshot.field else "power",
        axis_unit=options.axis_unit,
        step=options.step,
        samples=samples,
        averaged_samples=snapshot.raw.count,
        gaps=gaps,
        raw=raw_moments(snapshot.raw, snapshot.field, options.step),
        **fields,
    )
    return Analysis(result, parts, stirring)


def _fields_of(parts: Decomposition, options: Options) -> tuple[dict[str, Any], Stirring | None]:
    """Return the fields of the result per input sample, and the stirring if it supports any."""
    figures: dict[str, Estimate] = {}
    if tone := dominant_tone(parts):
        if fades(parts, tone):
            problems = [off_centre(tone.omega + options.mixed, options)]
        else:
            problems, figures = [ONLY_LINES], tone_figures(parts, tone, options)
    elif parts.stirred:
        stirring = Stirring(parts, parts.stirred, options)
        if not (problems := why_no_figures(stirring)):
            return _checked(stirring), stirring
    else:
        problems = why_no_stirring(parts)
    lines = list_lines(parts, options, parts.snapshot.raw.variance, unstirred=[])
    return _refused(parts.snapshot, problems) | figures | {"lines": lines}, None


def _checked(stirring: Stirring) -> dict[str, Any]:
    """Return the figures with their warnings, less those that a problem spoils."""
    problems = run_checks(stirring)
    gravest = min([Problem(None, ""), *problems], key=lambda problem: problem.highest_order)
    fields = stirring.figures(gravest.highest_order, gravest.message)
    for problem in problems:
        fields |= withheld(problem.spoils, problem.message)
    fields |= level_figures(stirring, fields) | {"fastest_stirrer": NO_RESPONSE_TIME}
    fields["misfit"] = misfit(stirring.correlation, fields, stirring.share)
    return fields | {"warnings": as_warnings(problems)}


def _refused(snapshot: Snapshot, problems: list[Problem]) -> dict[str, Any]:
    """Return the fields of a result that has no figure."""
    reason = " ".join(problem.message for problem in problems)
    return withheld((*FIGURES, "distribution"), reason) | {
        "power": None if snapshot.field else PowerMoments(missing(reason), missing(reason)),
        "warnings": as_warnings(problems),
    }


def withheld(keys: tuple[str, ...], reason: str) -> dict[str, Any]:
    """Return these fields of a result, each with the reason in place of its value."""
    return {
        key: missing(reason) if key in FIGURES else DistributionTest(reason=reason) for key in keys
    }


def as_warnings(problems: list[Problem]) -> list[Diagnostic]:
    """Return one warning for each code, with the message of its first problem."""
    messages: dict[str, str] = {}
    for problem in problems:
        if problem.code:
            messages.setdefault(problem.code, problem.message)
    return [Diagnostic(*warning) for warning in messages.items()]


def _in_axis_units(key: str, estimate: Estimate, step: float) -> Estimate:
    factor = step ** FIGURES[key].unit.step_power
    return estimate if factor == 1 else mapped(estimate, lambda value: value * factor)


def raw_moments(raw: Differences, field: bool, step: float) -> RawMoments:
    """Return the finite-difference figures in axis units."""
    moments = [
        None if value is None or (order % 2 and not field) else value / step**order
        for order, value in enumerate(raw.moments, start=1)
    ]
    second, fourth = raw.moments[1], raw.moments[3]
    kappa = (
        fourth / (6 * second**2) - 1 if second and second > 1e-100 and fourth is not None else None
    )
    omega = corner_frequency(moments[1], kappa) if kappa is not None and moments[1] else None
    k_factor = abs(raw.mean) ** 2 / raw.variance if field and raw.variance else None
    return RawMoments(*[*moments, kappa, omega, k_factor])
