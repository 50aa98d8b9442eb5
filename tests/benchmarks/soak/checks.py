"""Compares the counters, the logs and the processes with what was done to them.

Each check yields findings: a text, and whether it is as it should be.
"""

import math
import statistics
from collections import Counter
from itertools import pairwise

from scipy.stats import theilslopes

from stirscope.acquire.log.reader import LogReader
from stirscope.acquire.log.times import to_seconds
from tests.benchmarks.soak.rig import MEMORY_REVOLUTIONS, PARTS, SPECTRUM_SECONDS
from tests.benchmarks.soak.sizes import CHANNELS
from tests.support.logs import query

_FATES = ("analysed", "invalid", "overrun")
_SIZE_TOLERANCES = {"level": 0.2, "speed": 1.0, "stopped": 0, "restarted": 0}
"""In dB and in %."""
_MEAN_TOLERANCES = {"lambda2": 0.02, "kappa": 0.03, "k_factor": 0.02, "snr_db": 0.2}
"""That of λ₂ is relative."""
_SNR_TOLERANCE_DB = 1.0
_GROWTH_MB = 8
_WARM_UP = 0.25
"""The share of the recorded time that is not judged."""
_PRUNING_SECONDS = 15
"""A log prunes every ten seconds."""


class Log:
    """All that one file holds. `rows` has its results and events, by run and sequence number."""

    def __init__(self, path):
        self.path = path
        with LogReader(path) as log:
            self.runs = {run["run"]: run for run in log.runs()}
            self.results, self.events = list(log.results()), list(log.events())
            self.spectra, self.holes = _by_key(log.spectra()), log.holes()
        self.rows = _by_key([*self.results, *self.events])
        self.intact = query(path, "PRAGMA integrity_check") == [("ok",)]

    def coded(self, code):
        return [event for event in self.events if event["code"] == code]

    def counters(self, run):
        return self.runs[run.name]["status"]["counters"]


def _by_key(messages):
    return {(message["run"], message["sequence"]): message for message in messages}


def check_samples(story, log):
    runs = story.rig.runs
    totals = sum((Counter(log.counters(run)) for run in runs), Counter())
    yield (
        ", ".join(f"{totals[f'{kind}_samples']:,} {kind}" for kind in (*_FATES, "discarded")),
        totals["analysed_samples"] >= story.size.samples,
    )
    wrong, last_moments, unsent = Counter(), 0, 0
    for run in runs:
        counters, account = log.counters(run), run.account
        buffered = log.runs[run.name]["status"]["buffered_samples"]
        fates = sum(counters[f"{kind}_samples"] for kind in _FATES)
        counted = counters["input_samples"] + counters["discarded_samples"]
        wrong["fateless"] += abs(counters["input_samples"] - fates - buffered)
        wrong["invented"] += max(0, counted - account.offered, fates - account.served)
        if run.killed:
            last_moments += max(0, account.served - counted) + buffered
            continue
        wrong["uncounted"] += max(0, account.served - counted)
        unsent += max(0, counted - account.served)
        told = sum(event["lost_samples"] for event in log.events if event["run"] == run.name)
        wrong["untold"] += abs(counters["discarded_samples"] + counters["overrun_samples"] - told)
        last = {one["channel"]: one["samples"] for one in log.results if one["run"] == run.name}
        wrong["unused"] += abs(counters["analysed_samples"] - sum(last.values()))
    for key, text in {
        "uncounted": f"served are uncounted, beside {last_moments:,} that died with killed daemons",
        "invented": f"were counted and never offered; {unsent:,} were offered and never sent",
        "fateless": "entered a daemon and have no fate",
        "untold": "separate the counted losses from those that events tell of",
        "unused": "separate the analysed samples from those in the channels' last results",
    }.items():
        yield f"{wrong[key]:,} samples {text}", not wrong[key]


def check_estimates(story, log):
    """Between them, the results with a full memory hold nearly every sample, right or wrong."""
    ends = [*(change.made for change in story.changes), math.inf]
    starts = [0, *(change.due for change in story.changes)]
    full = 0.9 * MEMORY_REVOLUTIONS * story.size.revolution
    pairs = [
        (result, truth)
        for start, end, truth in zip(starts, ends, story.truths, strict=True)
        for result in log.results
        if truth and result["channel"] == CHANNELS[0] and result["averaged_samples"] > full
        if start < to_seconds(result["time"]) < end
    ]
    wrong = [
        f"{name} at {result['time']}"
        for result, truth in pairs
        for name in _MEAN_TOLERANCES
        if not _holds(result[name], getattr(truth, name), name)
    ]
    yield (
        f"of {len(pairs)} steady results, these miss the truth: {wrong or 'none'}",
        bool(pairs and not wrong),
    )
    # One result scatters by more than these tolerances, and a short soak has too few.
    for name, tolerance in _MEAN_TOLERANCES.items() if story.size.long else ():
        error = statistics.mean(
            ((result[name]["value"] or math.nan) - (true := getattr(truth, name)))
            / (true if name == "lambda2" else 1)
            for result, truth in pairs
        )
        yield f"the mean error of {name} is {error:+.3f}", abs(error) < tolerance


def _holds(estimate, true, name):
    if estimate["value"] is None:
        return False
    if name == "snr_db":
        return abs(estimate["value"] - true) < _SNR_TOLERANCE_DB
    return estimate["low"] < true < estimate["high"]


def check_changes(changes, events, where):
    """Each change must be told once for each channel, in time, and with its cause and size."""
    left, missed = list(events), []
    for change in changes:
        for channel in CHANNELS:
            if told := next((one for one in left if _tells(one, change, channel)), None):
                left.remove(told)
            else:
                missed.append(f"{change.cause} on {channel}")
    invented = [f"{event['time']} {event['message']}" for event in left]
    yield (
        f"{where} {len(changes)} changes on both channels; missed: {missed or 'none'}; "
        f"invented: {invented or 'none'}",
        not (missed or invented),
    )


def _tells(event, change, channel):
    details = event["details"]
    return (
        (details["cause"], details["channel"]) == (change.cause, channel)
        and change.made < to_seconds(event["time"]) < change.due
        and abs(details["size"] - change.size) <= _SIZE_TOLERANCES[change.cause]
    )


def dropped_rows(story, remote, own):
    """Return the messages that the daemon's files should hold and do not, in order of time."""
    firsts = {}
    for key, spectrum in remote.spectra.items():
        slot = to_seconds(spectrum["time"]) // SPECTRUM_SECONDS
        firsts.setdefault((spectrum["run"], spectrum["channel"], slot), key)
    due = remote.rows | {key: remote.spectra[key] for key in firsts.values()}
    kept = set().union(*(log.rows.keys() | log.spectra.keys() for log in own))
    dropped = [due[key] for key in _before_kills(story, due.keys() - kept)]
    return sorted(dropped, key=lambda message: message["time"])


def _before_kills(story, keys):
    limits = {run.name: run.logged_until for run in story.rig.runs}
    return {(run, sequence) for run, sequence in keys if sequence <= limits[run]}


def check_logs(story, remote, own):
    killed = {run.name for run in story.rig.runs if run.killed}
    yield f"all {len(own) + 1} files are intact", all(log.intact for log in (remote, *own))
    for name, logs in {"remote log": [remote], "daemon's log": own}.items():
        ends = {hole["run"] for log in logs for hole in log.holes if hole["last_sequence"] is None}
        yield f"the {name} marks the ends of {len(killed)} killed runs as holes", ends == killed
    marks = len(remote.coded("mark"))
    yield (
        f"the remote log has no other hole, and {marks:,} of {story.marks:,} marks",
        len(remote.holes) == len(killed) and marks == story.marks,
    )
    unlike = {key for log in own for key, row in log.rows.items() if remote.rows.get(key) != row}
    unlike = _before_kills(story, unlike)
    yield (
        f"{len(unlike)} of the daemon's rows are not among the remote {len(remote.rows):,}",
        (not unlike),
    )
    twice = sum(
        len(old.rows.keys() & new.rows.keys())
        for old, new in pairwise(own)
        if not story.rotated[old.path]
    )
    told = len(remote.coded("log_rotated"))
    yield (
        f"{told} of {len(story.rotated)} rotations are told; renaming left {twice} rows in both",
        told == len(story.rotated) and not twice,
    )


def check_full_disks(story, remote, own, dropped):
    counted = sum(remote.counters(run)["unlogged_messages"] for run in story.rig.runs)
    yield (
        f"the daemon's log lacks {len(dropped)} rows, and counts {counted}",
        (len(dropped) == counted),
    )
    holes = {
        (hole["run"], hole["first_sequence"], hole["last_sequence"])
        for log in own
        for hole in log.holes
        if hole["last_sequence"] is not None
    }
    expected, elsewhere = set(), len(dropped)
    for start, end in story.full_disks:
        if rows := [row for row in dropped if start < to_seconds(row["time"]) < end]:
            expected.add((rows[0]["run"], rows[0]["sequence"], rows[-1]["sequence"]))
            elsewhere -= len(rows)
    yield (
        f"{len(holes)} holes span just what {len(story.full_disks)} full disks cost, "
        f"and {elsewhere} rows were lost at other times",
        holes == expected and len(holes) == len(story.full_disks) and not elsewhere,
    )
    for code in ("log_failed", "log_resumed"):
        told = len(_by_key(event for log in own for event in log.coded(code)))
        yield f"the daemon's log has {told} events {code}", told >= len(story.full_disks)


def check_retention(story, remote, pruned):
    retention, last_run = story.size.retention, story.rig.run.name
    young = {
        key
        for key, row in remote.rows.items()
        if row["run"] == last_run and to_seconds(row["time"]) > story.pruned_until
    }
    lost = young - pruned.rows.keys()
    yield f"retention took {len(lost)} of {len(young)} young rows", pruned.intact and not lost
    if story.size.long:
        times = [to_seconds(row["time"]) for row in pruned.rows.values()]
        kept = max(times) - min(times)
        yield f"a retention of {retention} s kept {kept:.0f} s", kept < retention + _PRUNING_SECONDS


def check_usage(usage):
    """Judge the trend after the warm-up, by a slope that passing peaks do not move."""
    start, end = usage[0][0], usage[-1][0]
    times, rows = zip(*(u for u in usage if u[0] >= start + _WARM_UP * (end - start)), strict=True)
    seconds, third = times[-1] - times[0], len(rows) // 3
    if third < 3:
        yield f"{seconds:.0f} s after the warm-up are too few to judge the memory", False
        return
    for part in PARTS:
        megabytes, *counts = zip(*(row[part] for row in rows), strict=True)
        growth = theilslopes(megabytes, [time - start for time in times]).slope * seconds
        yield (
            f"{part}: {statistics.median(megabytes):.0f} MB, with a trend of {growth:+.1f} MB "
            f"in {seconds:.0f} s",
            growth < _GROWTH_MB,
        )
        # A connection that is just being replaced has a handle or a thread more.
        for name, series, slack in zip(("threads", "handles"), counts, (1, 2), strict=True):
            warm, late = statistics.median(series[:third]), statistics.median(series[-third:])
            yield (
                f"{part}: {warm:.0f} {name} when warm, {late:.0f} at the end",
                late <= warm + slack,
            )
