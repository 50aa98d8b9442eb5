"""`--baseline` and `--save-baseline`: compare saved measurements with a known good one."""

from dataclasses import replace

from ...analysis.baseline import NOTICEABLE, State, compare, same_pattern, why_incomplete
from ..baseline_file import Baseline
from .measurement import MeasurementAnalysis
from .options import Options

_NO_STREAM = "the baseline has no stream of this carrier, channel, kind of signal and axis"


class BaselineCheck:
    """Follows the analyses of one call. Making it and `save` raise ValueError with the cause."""

    def __init__(self, options: Options) -> None:
        self.failures = 0
        """How many results differed from the baseline, or had no steady figures to compare."""
        self._baseline = Baseline.read(options.baseline) if options.baseline else None
        self._noticeable = NOTICEABLE | options.within
        self._target = options.save_baseline
        self._states: list[State] = []
        self._has_changed = False
        if self._target and self._target.exists():
            Baseline.read(self._target)  # Only a baseline may be overwritten.

    def compared(self, analysis: MeasurementAnalysis) -> MeasurementAnalysis:
        """Return an analysis whose results say how they differ from the baseline."""
        if self._target:
            self._states += analysis.states
            self._has_changed |= any(result.changes for result in analysis.results)
        if self._baseline is None or analysis.error:
            return analysis
        results, count = [], len(analysis.results)
        for result, now in zip(analysis.results, analysis.states, strict=True):
            if (then := self._baseline.state_of(now)) is None:
                return MeasurementAnalysis(analysis.file, error=_NO_STREAM, bad_input=True)
            same = same_pattern(now, then)
            difference = compare(now, then, same, noticeable=self._noticeable, streams=count)
            is_unsure = result.level_db.value is None or result.changes or why_incomplete(now, then)
            self.failures += bool(difference.cause or is_unsure)
            results.append(replace(result, baseline=difference))
        return replace(analysis, results=results)

    def save(self) -> None:
        """Write the baseline that was asked for, if any, unless the check has failed."""
        if self._has_changed:
            raise ValueError("the record holds a change: choose a part with --start and --end")
        if self._target and not self.failures:
            Baseline(1).with_states(self._states).write(self._target)
