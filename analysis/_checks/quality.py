"""Weigh a survey: which faults it shows, and how much of the theory it can support."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._figures.correlation import Correlation, tallied_acf
from .._figures.k_factor import Share, field_k_factor, power_share, variance_scatter
from .._setup import Setup
from .._spectrum.decomposition import Stir, Survey
from .._spectrum.offset import Offset, find_offset
from .._uncertain import interval, missing, widened_z
from ..result import Diagnostic, Estimate
from . import advice
from .stationarity import Changes, find_changes, has_stopped

_FEWEST_INDEPENDENT, _FEW_INDEPENDENT = 8, 20
_FEWEST_RADIANS = 20  # of √λ₂ times the length; a short record overstates its own independence
_LOW_SNR_DB = 15.0
_HIGHEST_SNR_DB = 75.0  # Beyond this the floor is the estimator's own leakage and rounding.
_HIGHEST_STIRRED_K = 1000.0
_LEAST_NON_CIRCULARITY = 0.05
_MOST_EXCESS = 0.3  # of ln(var(U)/⟨U⟩²)
_TAIL_UNDER_FLOOR = (
    "Most of this moment lies in the tail that the noise hides. Raise the signal-to-noise ratio."
)
_DIVERGES = (
    "The spectrum falls only as frequency to the power −{:.1f} until the noise hides it, so this "
    "moment has no limit. Look for jumps, such as sweeps that were joined or a stepping stirrer."
)
NO_PHASE = "Power has no phase."
_NO_FLOOR = "No noise floor shows beside the stir spectrum. Sample more finely to see it."
_NO_NOISE = f"The noise is more than {_HIGHEST_SNR_DB:.0f} dB down, too low to measure."


class Unsupported(Exception):
    """The record supports no figure at all."""

    def __init__(self, *faults: Diagnostic) -> None:
        self.faults = list(faults)


@dataclass
class Findings:
    """Figures are per input sample."""

    survey: Survey
    stir: Stir
    setup: Setup
    offset: Offset
    z: float
    """The 95 % point, widened where the errors are themselves uncertain."""
    faults: list[Diagnostic] = field(default_factory=list)
    highest: int = 6
    """The highest order of moment that can be trusted."""
    why_not_higher: str = ""
    why_no_field: str = ""
    """Why power input says nothing of the field, if it does not."""
    folded: bool = False
    """Whether the record is undersampled."""
    centre: float = 0.0
    share: Share | None = None
    changes: Changes = field(default_factory=Changes)
    k_factor: Estimate = field(default_factory=lambda: missing(advice.NOT_LINEAR.message))
    snr_db: Estimate = field(default_factory=lambda: missing(_NO_FLOOR))
    circularity: Estimate = field(default_factory=lambda: missing(NO_PHASE))

    @classmethod
    def of(cls, survey: Survey, stir: Stir, setup: Setup) -> "Findings":
        """Run every check. Raises Unsupported if nothing may be reported."""
        independent = stir.content.independent
        scarce = advice.too_short(independent, survey.repeats > 1.5)
        if has_stopped(survey, stir):
            raise Unsupported(advice.STOPPED)
        radians = stir.rate * survey.snapshot.plain.count / survey.repeats
        if independent < _FEWEST_INDEPENDENT or radians < _FEWEST_RADIANS:
            plain = survey.snapshot.plain
            drifts = abs(plain.mean) ** 2 > _HIGHEST_STIRRED_K * plain.variance
            raise Unsupported(scarce, *[advice.NO_STIRRING] * drifts)
        found = cls(survey, stir, setup, find_offset(survey, stir, setup), widened_z(independent))
        if independent < _FEW_INDEPENDENT:
            found.faults.append(scarce)
        found._check_tail()
        found._check_offset()
        if survey.snapshot.field:
            found._check_field()
        else:
            found._check_power()
        if found.highest == 1 and found.offset.widths > 1:
            found.k_factor = found.snr_db = found.circularity = missing(found.why_not_higher)
        found._check_levels()
        if setup.copies == 1 and (changes := find_changes(survey, stir)):
            found.changes = changes
            found.faults.append(advice.non_stationary(changes))
        return found

    @cached_property
    def correlation(self) -> Correlation:
        return Correlation(self.stir.content, self.centre, tallied_acf(self.survey, self.stir))

    def _withhold(self, highest: int, reason: str) -> None:
        if highest < self.highest:
            self.highest, self.why_not_higher = highest, reason

    def _check_tail(self) -> None:
        band, content, profile = self.stir.band, self.stir.content, self.survey.profile
        if band.has_floor:
            folds = band.cut > 0.5 * math.pi and content.tail_share(4) > 0.25
            lost = {order: content.tail_share(order) > 0.5 for order in (6, 4, 2)}
            # A wide, low hump on a high floor is what a spectrum looks like once it has folded.
            if self.stir.rate > 0.3 and math.tau * band.floor > 0.3 * content.power.value:
                folds = lost[2] = True
        else:
            top = {m: profile.share_above(0.7 * math.pi, m, band.floor) for m in (6, 4)}
            folds = top[4] > 0.04
            lost = {6: top[6] > 0.1, 4: folds, 2: profile.share_above(0.7 * math.pi, 2) > 0.12}
        if folds:
            self.faults.append(advice.undersampled(self.stir.rate, self.setup))
            self._withhold(0 if lost[2] else 2, self.faults[-1].message)
            self.folded = True
        for order in (order for order, is_lost in lost.items() if is_lost):
            self._withhold(order - 2, _TAIL_UNDER_FLOOR if band.has_floor else _NO_FLOOR)
        exponent = profile.power_law(band.cut, band.floor) if band.has_floor else math.inf
        for order in (order for order in lost if exponent < order + 1.2):
            self._withhold(order - 2, _DIVERGES.format(exponent))

    def _check_offset(self) -> None:
        offset, snapshot = self.offset, self.survey.snapshot
        if self.setup.remove_carrier_offset:
            self.centre = offset.omega
        elif offset.omega:
            self.faults.append(advice.carrier_offset(offset.omega, self.setup))
            if offset.line or offset.widths > 2:
                self._withhold(1, self.faults[-1].message)
        if offset.wander and not snapshot.field:
            self.faults.append(advice.MEAN_DRIFTS)
        elif offset.wander and not self.setup.remove_carrier_offset:
            self.faults.append(advice.PHASE_JUMPS if snapshot.gapped else advice.WANDERS)

    def _check_field(self) -> None:
        content, band = self.stir.content, self.stir.band
        mean = self.survey.snapshot.plain.mean
        self.k_factor = field_k_factor(mean, self.offset.unstirred, content, self.z)
        self._measure_snr(content.power.value, math.tau * band.floor, content.power.relative)
        self._check_circularity()
        if self._power_is_too_steady():
            self.faults.append(advice.HIDDEN_UNSTIRRED)
            self._withhold(0, advice.HIDDEN_UNSTIRRED.message)
            self.k_factor = missing(advice.HIDDEN_UNSTIRRED.message)

    def _check_circularity(self) -> None:
        plain = abs(self.correlation.pseudo_at(np.zeros(1), self.stir.band.cut)[0])
        scatter = self.stir.content.independent**-0.5
        value = min(math.sqrt(max(plain**2 - 2 * scatter**2, 0.0)), 1.0)
        low = plain - self.z * scatter if plain > 2.5 * scatter else 0.0
        self.circularity = interval(value, max(low, 0.0), min(plain + self.z * scatter, 1.0))
        if plain > max(3.9 * scatter, _LEAST_NON_CIRCULARITY):
            self.faults.append(advice.non_circular(value))
            self.z *= math.hypot(1, value)

    def _power_is_too_steady(self) -> bool:
        """Compare the power's variance with what the K-factor implies."""
        content, plain = self.stir.content, self.survey.snapshot.plain
        others = sum(t.power for t in self.survey.tones if t not in self.offset.unstirred)
        _, _, high = self.k_factor.limits()
        high += others / content.power.value
        share = high / (1 + high)
        scatter = float(variance_scatter(share, 1 / (1 / content.independent + 1 / plain.selected)))
        expected = (1 - share**2) * math.exp(-max(4 * scatter, 0.12))
        return share < 0.9 and plain.power_ratio < expected

    def _check_power(self) -> None:
        content, mean = self.stir.content, self.survey.snapshot.plain.mean.real
        # Noise N beside a signal P puts 2PN + N² on the floor, and N on the mean.
        floor = math.tau * self.stir.band.floor
        if mean <= 0 or mean**2 <= max(floor, 0.02 * content.power.value):
            self.faults.append(advice.NOT_LINEAR)
            self.why_no_field = advice.NOT_LINEAR.message
            return
        variance = content.power.value
        if self.folded:  # What looks like a floor is stirring.
            variance, floor = variance + floor, 0.0
        signal = math.sqrt(mean**2 - floor)
        ratio = variance / signal**2
        if math.log(ratio) > max(5 * float(variance_scatter(0, content.independent)), _MOST_EXCESS):
            self.faults.append(advice.non_gaussian(ratio))
            self.why_no_field = self.faults[-1].message
        self.share = power_share(ratio, content.independent, self.z)
        self.k_factor = self.share.k_factor
        self._measure_snr(signal * (1 - self.share.value), floor / (mean + signal), 0.0)
        if self.snr_db.value is not None:
            value, low, high = self.snr_db.limits()
            lowest, highest = (
                10 * math.log10((1 - share) / (1 - self.share.value))
                for share in (self.share.high, self.share.low)
            )
            self.snr_db = interval(value, low + lowest, high + highest)

    def _measure_snr(self, stirred: float, noise: float, relative: float) -> None:
        band = self.stir.band
        if self.folded or not band.has_floor:
            return
        if noise < stirred * 10 ** (-_HIGHEST_SNR_DB / 10):
            self.snr_db = missing(_NO_NOISE)
            return
        value = 10 * math.log10(stirred / noise)
        reach = self.z * 10 / math.log(10) * math.hypot(relative, band.floor_error / band.floor)
        self.snr_db = interval(value, value - reach, value + reach)

    def _check_levels(self) -> None:
        if self.snr_db.value is not None and self.snr_db.value < _LOW_SNR_DB:
            self.faults.append(advice.low_snr(self.snr_db.value))
        if self.k_factor.value is not None and self.k_factor.value > _HIGHEST_STIRRED_K:
            self.faults.append(advice.weakly_stirred(self.k_factor.value))
