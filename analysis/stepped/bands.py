"""Pools the revolutions of a band, so that they give the figures of one at its centre."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._uncertain import missing
from ..result import Estimate, Result
from .decay import Decay, find_decay
from .pool import Pool, gain_trend, independent_frequencies, variance_of_mean
from .revolution import (
    FEWEST_POSITIONS,
    as_power,
    as_readings,
    batches,
    is_arc,
    result_fields,
    scaled,
)
from .row import Row
from .rows import Rows
from .sums import MOST_MISSING, Array, Sums, row_means
from .sweep import Band, Sweep


@dataclass(frozen=True)
class PooledBand:
    """Computes what a band gives, each part when it is first needed."""

    band: Band
    sweep: Sweep
    threshold: float
    exponent: float = 1.0
    """The power of frequency that the stir bandwidth is taken to follow."""

    @cached_property
    def result(self) -> Result:
        """The usual figures, at the band's centre."""
        return Result(**result_fields(self.row))

    @cached_property
    def decay(self) -> Decay:
        """The power delay profile and its decay time."""
        if spoilt := [w for w in self.result.warnings if w.code == "not_stirred"]:
            return Decay(missing(spoilt[0].message))
        return self._decay

    @cached_property
    def _decay(self) -> Decay:
        row = self._plain_row
        rows = row.rows
        # Noise is white over the stirrer's angle too, so the top of the stir spectrum limits it.
        floor, error = (
            float(each[0]) * rows.count / max(float(rows.sums.variance[0]), 1e-30)
            for each in (rows.spectra.floor, rows.spectra.floor_error)
        )
        most = 1.0 if row.is_buried else min(floor + 2 * error, 1.0)
        noise = 1.0 if row.is_buried else min(floor, most) * row.has_floor, most
        harmonics = float(min(rows.harmonics[0], row.valid - 1))
        trend = np.interp(self.sweep.frequencies, self._frequencies, self._trend)
        values = scaled(as_readings(self.sweep.values), trend)
        return find_decay(self.sweep.frequencies, values, harmonics, noise)

    @cached_property
    def stirred_power(self) -> Estimate:
        """The stirred part of a field's power at the band's centre, without noise."""
        rows, stirred = self.row.rows, self.row.stirred
        if stirred.value <= 0 or self.result.k_factor.value is None:
            return missing(self.result.k_factor.reason or "Nothing changes with the stirrer.")
        at_centre = float(np.interp(self.band.centre, self._frequencies, self._trend))
        scatter = float(np.sqrt(rows.pool.stirred_variance))
        return (stirred * at_centre).positive_estimate(self.row.z, scatter)

    def with_values(self, values: Array) -> "PooledBand":
        """Return the same band of other readings, such as a reflection."""
        return replace(self, sweep=replace(self.sweep, values=values))

    @cached_property
    def row(self) -> Row:
        """The pooled sums. Where the stir spectrum cannot tell the noise, the delay profile may."""
        row = self._plain_row
        is_open = row.valid >= FEWEST_POSITIONS and row.is_buried and not row.is_steady
        if is_open and (floor := self._decay.floor):
            return Row(row.rows.with_floor(floor), 0)
        return row

    @cached_property
    def _plain_row(self) -> Row:
        """The mean of all frequencies' sums, once the smooth trend of the gain is divided out."""
        options = self.sweep.options(self.threshold)
        readings = scaled(self._readings, self._trend)
        is_part = is_arc(self.sweep.values.shape[1], options)
        parts = [Sums.of(batch, is_part) for batch in batches(readings)]
        sums, is_field = Sums.pooled(parts), np.iscomplexobj(readings)
        if len(readings) == 1:
            return Row(Rows(sums, self._trend, is_field, options, as_power(readings)), 0)

        def scatter(series: Array) -> float:
            return variance_of_mean(series, self._independent)

        def share(series: Array) -> Array:
            return np.asarray(series / (series.mean() or 1))

        level, variance, peak = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("mean_power", "variance", "peak")
        )
        unstirred = (level - variance) / (variance.mean() or 1)
        pool = Pool(
            independent=self._independent,
            speeds=(self._frequencies / self.band.centre) ** self.exponent,
            level_variance=scatter(share(level)),
            stirred_variance=scatter(share(variance)),
            k_variance=scatter(unstirred - unstirred.mean() * share(variance)),
            peak_variance=scatter(share(peak)),
        )
        scale = np.array([np.mean(self._trend * share(level))])
        return Row(Rows(sums, scale, is_field, options, pool=pool), 0)

    @cached_property
    def _is_used(self) -> Array:
        """Leaves out the frequencies that lack far more readings than the rest, or are all 0."""
        values = self.sweep.values
        valid = (np.isfinite(values) & (values != 0)).sum(axis=1)
        return np.asarray(valid >= (1 - MOST_MISSING) * np.quantile(valid, 0.75))

    @cached_property
    def _frequencies(self) -> Array:
        return np.asarray(self.sweep.frequencies[self._is_used])

    @cached_property
    def _readings(self) -> Array:
        return as_readings(self.sweep.values[self._is_used])

    @cached_property
    def _independent(self) -> float:
        return independent_frequencies(self._readings)

    @cached_property
    def _trend(self) -> Array:
        power = row_means(as_power(self._readings))
        return gain_trend(self._frequencies, power, self._independent)
