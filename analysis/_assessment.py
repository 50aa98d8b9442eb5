"""From a snapshot to a result."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ._checks import advice
from ._checks.quality import NO_PHASE, Findings, Unsupported
from ._checks.stationarity import Changes
from ._figures.distribution import judge_distribution, recent_power
from ._figures.k_factor import k_factor_of_mean
from ._figures.misfit import misfit
from ._figures.moments import MomentEstimator, combined, corner, drop, inflection, mapped
from ._setup import Setup
from ._spectrum.decomposition import Survey, survey
from ._spectrum.lines import Tone
from ._spectrum.mains import mains_name
from ._spectrum.offset import dominant_tone
from ._stream.periodogram import SHORTEST_WINDOW
from ._stream.snapshot import Snapshot
from ._uncertain import Z95, Uncertain, interval, missing
from .models import corner_frequency
from .result import (
    Diagnostic,
    DistributionTest,
    Estimate,
    Line,
    Misfit,
    PowerMoments,
    RawMoments,
    Result,
)

FEWEST_SAMPLES = 2 * SHORTEST_WINDOW
_ESTIMATES = [item.name for item in fields(Result) if item.type is Estimate]
_POWERS_OF_STEP = {
    **{f"lambda{order}": -order for order in range(1, 7)},
    **dict.fromkeys(["stir_bandwidth", "corner_frequency", "carrier_offset"], -1),
    **dict.fromkeys(["corner_time", "inflection_time", "correlation_lag"], 1),
    **dict.fromkeys(["revolution_period", "noise_floor"], 1),
}
_ENOUGH_TO_JUDGE = 100  # samples, from which seeing nothing means that there is nothing
_NO_PERIOD = "The revolution period is not known yet."
_NO_OFFSET = "None was found. A small one shows only with an unstirred part."


@dataclass(frozen=True)
class Assessment:
    """A result, with what the curves need of the work behind it."""

    result: Result
    survey: Survey | None = None
    findings: Findings | None = None


def assess(snapshot: Snapshot, setup: Setup, samples: int, gaps: int) -> Assessment:
    """Work out everything that a snapshot supports."""
    surveyed = findings = None
    try:
        _require_spectrum(snapshot)
        surveyed = survey(snapshot, setup)
        if tone := dominant_tone(surveyed):
            figures = _of_one_tone(surveyed, tone, setup)
        elif surveyed.stir:
            findings = Findings.of(surveyed, surveyed.stir, setup)
            figures = _of_stirring(findings)
        else:
            raise Unsupported(*_why_no_stirring(surveyed))
    except Unsupported as refusal:
        figures = _withheld(snapshot, refusal.faults)
    if surveyed:
        _add_lines(figures, surveyed, findings, setup)
    for name, power in _POWERS_OF_STEP.items():
        figures[name] = _scaled(figures[name], setup.step**power)
    if own := figures["power"]:
        figures["power"] = PowerMoments(
            _scaled(own.lambda2, setup.step**-2), _scaled(own.lambda4, setup.step**-4)
        )
    result = Result(
        input="field" if snapshot.field else "power",
        axis_unit=setup.axis_unit,
        step=setup.step,
        samples=samples,
        averaged_samples=snapshot.plain.count,
        gaps=gaps,
        raw=_raw(snapshot, setup.step),
        **figures,
    )
    return Assessment(result, surveyed, findings)


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    return mapped(estimate, lambda value: value * factor)


def _require_spectrum(snapshot: Snapshot) -> None:
    count = snapshot.plain.count
    if count < FEWEST_SAMPLES:
        raise Unsupported(advice.too_few(count) if count else advice.NO_SAMPLES)
    if snapshot.plain.variance < 1e-100:
        raise Unsupported(advice.CONSTANT)
    if not snapshot.stages or snapshot.stages[0].periodogram.stride > 1:
        raise Unsupported(advice.SHORT_RUNS)


def _why_no_stirring(surveyed: Survey) -> list[Diagnostic]:
    plain = surveyed.snapshot.plain
    if sum(tone.power for tone in surveyed.tones) > 0.5 * plain.variance:
        if surveyed.tones[0].is_at_dc:
            return [advice.UNRESOLVED, advice.NO_STIRRING]
        return [advice.ONLY_LINES]
    faults = [advice.too_few(plain.count) if plain.count < _ENOUGH_TO_JUDGE else advice.ONLY_NOISE]
    # Without a strong steady part, noise and stirring that is sampled too coarsely look alike.
    if abs(plain.mean) ** 2 < 20 * plain.variance and (plain.moments[1] or 0) > 0.5:
        faults.insert(0, advice.UNCORRELATED)
    return faults


def _withheld(snapshot: Snapshot, faults: list[Diagnostic]) -> dict[str, Any]:
    reason = " ".join(fault.message for fault in faults)
    return {
        **dict.fromkeys(_ESTIMATES, missing(reason)),
        "power": None if snapshot.field else PowerMoments(missing(reason), missing(reason)),
        "misfit": Misfit(),
        "distribution": DistributionTest(reason=reason),
        "warnings": faults,
    }


def _of_one_tone(surveyed: Survey, tone: Tone, setup: Setup) -> dict[str, Any]:
    """Report a pure tone as it is. A line that fades is a stirred field far off centre."""
    snapshot = surveyed.snapshot
    power = np.abs(snapshot.trace(tone.stride).since(snapshot.start).values) ** 2
    noise = math.tau * float(np.median(surveyed.profile.level)) / tone.stride / tone.power
    leftover = surveyed.stir.content.power.value / tone.power if surveyed.stir else 0.0
    fades = len(power) and power.var() > (0.02 + 3 * noise + 3 * leftover) * power.mean() ** 2
    fault = advice.carrier_offset(tone.omega + setup.mixed, setup) if fades else advice.ONLY_LINES
    figures = _withheld(snapshot, [fault])
    omega = Uncertain(tone.omega, np.array([tone.omega_error]))
    if fades or setup.mixed or omega.relative > 0.1:
        return figures
    plain = snapshot.plain
    if plain.mean and not snapshot.gapped:  # An unfinished cycle adds this much to the mean.
        chance = 2 / (tone.omega * plain.count) ** 2
        ratio = abs(plain.mean) ** 2 / tone.power
        figures["k_factor"] = k_factor_of_mean(ratio, chance, tone.power_error / tone.power, Z95)
    moments = [omega**order for order in range(7)]
    return figures | _of_moments(MomentEstimator(moments, None, Changes(), Z95, 6, ""), setup)


def _of_moments(estimator: MomentEstimator, setup: Setup) -> dict[str, Any]:
    figures = {f"lambda{order}": estimator.moment(order) for order in range(1, 7)}
    lambda2, kappa = figures["lambda2"], estimator.deviation(2)
    corner_estimate = corner(lambda2, kappa, setup.frequency_text)
    return figures | {
        "kappa": kappa,
        "kappa3": estimator.deviation(3),
        "kappa_cross": estimator.cross_deviation(),
        "stir_bandwidth": mapped(lambda2, lambda value: math.sqrt(value) / math.tau),
        "corner_frequency": corner_estimate,
        "corner_time": mapped(corner_estimate, lambda omega: math.tau / omega),
        "inflection_time": inflection(lambda2, kappa),
        "level_drop": drop(kappa, corner_estimate),
    }


def _of_stirring(found: Findings) -> dict[str, Any]:
    surveyed, stir, setup = found.survey, found.stir, found.setup
    field = surveyed.snapshot.field
    moments = stir.content.moments_about(found.centre) if found.centre else stir.content.moments
    estimator = MomentEstimator(
        moments, found.share, found.changes, found.z, found.highest, found.why_not_higher
    )
    own = None if field else PowerMoments(estimator.own_moment(2), estimator.own_moment(4))
    if found.why_no_field:
        estimator = replace(estimator, highest=0, why_not_higher=found.why_no_field)
    figures = _of_moments(estimator, setup)
    lag, distribution = _of_power(found)
    period = _period(surveyed)
    if period.value is None:
        independent = missing(f"{_NO_PERIOD} {period.reason}")
    else:
        independent = combined(lambda turn, step: turn / step, period, lag)
    return figures | {
        "k_factor": found.k_factor,
        "snr_db": found.snr_db,
        "noise_floor": _noise_floor(found),
        "correlation_lag": lag,
        "independent_samples": independent,
        "circularity": found.circularity,
        "revolution_period": period,
        "repeatability": surveyed.repetition.likeness,
        "carrier_offset": _carrier_offset(found),
        "power": own,
        "misfit": misfit(found, figures, lag),
        "distribution": distribution,
        "warnings": list({fault.code: fault for fault in reversed(found.faults)}.values())[::-1],
    }


def _of_power(found: Findings) -> tuple[Estimate, DistributionTest]:
    k_factor, field = found.k_factor.value, found.survey.snapshot.field
    if field and (k_factor is None or found.highest == 1):
        return missing(found.why_not_higher), DistributionTest(reason=found.why_not_higher)
    lag = found.correlation.power_lag(
        k_factor if field else None, found.setup.threshold, found.stir.rate, found.z
    )
    if k_factor is None:
        return lag, DistributionTest(reason=found.k_factor.reason)
    power, stride = recent_power(found.survey, found.stir)
    return lag, judge_distribution(
        power, max(lag.value or 0, 1 / found.stir.rate) / stride, k_factor
    )


def _period(surveyed: Survey) -> Estimate:
    measured, period = surveyed.repetition.period, surveyed.period
    if period is None or (measured.value and measured.value < 1.5 * period):
        return measured
    return interval(period)


def _noise_floor(found: Findings) -> Estimate:
    if found.snr_db.value is None:
        return found.snr_db
    band, power = found.stir.band, found.stir.content.power
    errors = np.array([band.floor_error / band.floor, power.relative])
    return (Uncertain(1.0, errors) * (2 * band.floor / power.value)).positive_estimate(found.z)


def _carrier_offset(found: Findings) -> Estimate:
    omega = found.offset.omega + found.setup.mixed
    if not omega:
        return missing(_NO_OFFSET if found.survey.snapshot.field else NO_PHASE)
    error = found.offset.error or found.stir.content.moments[1].deviation
    return (Uncertain(omega, np.array([error])) / math.tau).estimate()


def _add_lines(
    figures: dict[str, Any], surveyed: Survey, found: Findings | None, setup: Setup
) -> None:
    snapshot = surveyed.snapshot
    stirred = found.stir.content.power.value if found else snapshot.plain.variance
    unstirred = found.offset.unstirred if found else []
    figures["lines"] = lines = [
        Line(
            setup.cycles(tone.omega + setup.mixed),
            10 * math.log10(tone.power * (1 if snapshot.field else 2) / stirred),
            mains_name(tone, surveyed.tones, setup),
        )
        for tone in surveyed.tones
        if not (tone in unstirred or tone.is_at_dc) and (snapshot.field or tone.omega > 0)
    ]
    if lines and found:
        figures["warnings"].append(advice.interference(lines, setup))


def _raw(snapshot: Snapshot, step: float) -> RawMoments:
    plain = snapshot.plain
    moments = [
        None if value is None or (order % 2 and not snapshot.field) else value / step**order
        for order, value in enumerate(plain.moments, start=1)
    ]
    second, fourth = plain.moments[1], plain.moments[3]
    kappa = (
        fourth / (6 * second**2) - 1 if second and second > 1e-100 and fourth is not None else None
    )
    omega = corner_frequency(moments[1], kappa) if kappa is not None and moments[1] else None
    k_factor = abs(plain.mean) ** 2 / plain.variance if snapshot.field and plain.variance else None
    return replace(RawMoments(*moments), kappa=kappa, corner_frequency=omega, k_factor=k_factor)
