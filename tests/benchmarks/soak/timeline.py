"""Compares what `stirscope report` shows with what was injected.

The daemon works through a backlog, so an injection has no exact time on the timeline. Each has a
stretch in which its state is possible, and a shorter one in which it is certain. Both come from the
order of events, and so hold on a slow machine too.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise

from stirscope.acquire.log.times import to_seconds, to_text
from stirscope.subscribers.pages.log_summary import read_log
from tests.benchmarks.soak.checks import check_changes
from tests.benchmarks.soak.story import MOMENT, Stretch
from tests.support.daemons import invoke

_FITTING = {
    "pass": ("pass", "warn", "no data"),
    "fail": ("fail", "no data"),
    "no data": ("no data",),
}
"""A sound chamber gets a warning now and then. Whether an outage has a cause is checked apart."""
_EVENT_BURST = 30
_MERGING_SECONDS = 1.1
"""After a burst of one code, the daemon holds an event back for up to a second."""


def check_report(story, remote, own, dropped):
    [report] = read_log(remote.path).values()
    told = [event for event in report.marks if event["code"] == "change"]
    yield from check_changes(story.changes, told, "the report has")
    page = remote.path.with_suffix(".html")
    invoke("report", remote.path, "--output", page)
    listed = page.read_text(encoding="utf-8").count('<td class="short">change: ')
    yield f"its page lists {listed} changes", listed == len(told)

    breaks = list(_breaks(story.rig.runs))
    hidden = [one for one in breaks if not _shows(one, report.spans, remote)]
    yield (
        f"it shows {len(breaks) - len(hidden)} of {len(breaks)} new connections as outages",
        (not hidden),
    )
    yield from _compare("the remote log's", story, [(remote, report.spans)], breaks, [])
    holes = [
        Stretch(min(times), max(times))
        for start, end in story.full_disks
        if (times := [t for row in dropped if start < (t := to_seconds(row["time"])) < end])
    ]
    timelines = [(log, one.spans) for log in own for one in read_log(log.path).values()]
    yield from _compare("the daemon's", story, timelines, breaks, holes)


def _compare(whose, story, timelines, breaks, holes):
    stops = [
        Stretch(stop.made, restart.due)
        for stop, restart in pairwise(story.changes)
        if stop.cause == "stopped"
    ]
    certain = story.certain | {"no data": story.certain["no data"] + holes}
    wrong, invented = [], []
    for log, spans in timelines:
        # A file that rotation began has no data until its first result.
        outages = [Stretch(spans[0].start, spans[0].start), *breaks, *holes]
        possible = {"fail": stops, "no data": _joined(_widened(outages, log))}
        for span in spans:
            text = f"{span.state} from {to_text(span.start)} for {span.end - span.start:.2f} s"
            if span.state in possible and not any(_within(span, p) for p in possible[span.state]):
                invented.append(f"{text} ({span.reason})")
            wrong += [
                f"{text}, not {state}"
                for state, stretches in certain.items()
                if span.state not in _FITTING[state]
                and any(_overlap(span, one) > MOMENT for one in stretches)
            ]
    passing = [span for _, spans in timelines for span in spans if span.state == "pass"]
    passed = sum(any(_overlap(span, one) > 0 for span in passing) for one in certain["pass"])
    if 2 * passed < len(certain["pass"]):
        wrong.append(f"only {passed} stretches pass")
    counts = ", ".join(f"{len(stretches)} of {state}" for state, stretches in certain.items())
    yield (
        f"{whose} timeline has the known stretches ({counts}); wrong: {wrong or 'none'}",
        (not wrong),
    )
    yield f"{whose} timeline has no other outage or failure: {invented or 'none'}", not invented


def _breaks(runs):
    """Yield a stretch for each new connection, until the daemon had analysed samples from it."""
    start = -math.inf
    for run in runs:
        late = _MERGING_SECONDS * (len(run.account.connections) > _EVENT_BURST)
        for connection in run.account.connections:
            if connection.last_served:
                yield Stretch(start, _caught_up(run, connection.opened) + late)
                start = connection.last_served


def _caught_up(run, moment):
    later = run.progress[bisect_right(run.progress, moment, key=lambda one: one.time) :]
    return next((one.time for one in later if one.left > later[0].entered), run.progress[-1].time)


def _shows(stretch, spans, log):
    """Tell whether a break is on the timeline, unless it kept two results only a moment apart."""
    if any(span.state == "no data" and _overlap(span, stretch) > 0 for span in spans):
        return True
    times = [to_seconds(event["time"]) for event in log.coded("connected")]
    moments = [Stretch(time, time) for time in times if stretch.start < time < stretch.end]
    return any(end - start < MOMENT for start, end in _widened(moments, log))


def _widened(stretches, log):
    """An outage lasts from the last result before it to the first after it."""
    times = [-math.inf, *(to_seconds(result["time"]) for result in log.results), math.inf]
    return [
        Stretch(times[bisect_right(times, start) - 1], times[bisect_left(times, end)])
        for start, end in stretches
    ]


def _joined(stretches):
    joined = []
    for start, end in sorted(stretches):
        if joined and start <= joined[-1].end + MOMENT:
            start, end = joined[-1].start, max(end, joined.pop().end)
        joined.append(Stretch(start, end))
    return joined


def _within(span, stretch):
    return stretch.start - MOMENT <= span.start and span.end <= stretch.end + MOMENT


def _overlap(one, other):
    return min(one.end, other.end) - max(one.start, other.start)
