"""Daemon, loggers and dashboard on two channels, through faults, changes, full disks and kills.

    python -m tests.benchmarks.soak [--short | --samples N] [--seed N] [--keep FOLDER]

`story` does things to the `rig` and its `instrument`. `checks` and `timeline` then compare the
logs and the report with what was done. The full disk needs Linux.
"""

import random
from contextlib import ExitStack, closing

from stirscope.simulators.simulation import Simulator
from stirscope.simulators.transport.protocols import RawSocket
from tests.benchmarks.soak import checks
from tests.benchmarks.soak.instrument import PacedAnalyser
from tests.benchmarks.soak.rig import Rig
from tests.benchmarks.soak.story import Story
from tests.benchmarks.soak.timeline import check_report


def soak(folder, size, seed=0, tell=lambda story: None):
    """Return each finding as a text, with whether it is as it should be."""
    device = PacedAnalyser(size, seed)
    with closing(Simulator(device, RawSocket, 0)) as simulator, ExitStack() as stack:
        story = Story(Rig(folder, simulator, size, stack), random.Random(seed), tell)
        story.play()
    return list(_findings(story))


def _findings(story):
    paths = story.rig.logs
    remote, pruned = checks.Log(paths["logger"]), checks.Log(paths["pruning logger"])
    own = [checks.Log(path) for path in (*story.rotated, paths["daemon"])]
    errors = story.rig.errors + [event["message"] for event in remote.coded("analysis_failed")]
    yield (
        f"{story.faults.total()} faults of {len(story.faults)} kinds, {story.restarts['kills']} "
        f"kills and {story.restarts['stops']} orderly restarts; errors: {errors or 'none'}",
        not errors,
    )
    yield from checks.check_samples(story, remote)
    yield from checks.check_estimates(story, remote)
    told = {(one["run"], one["sequence"]): one for log in own for one in log.coded("change")}
    yield from checks.check_changes(story.changes, told.values(), "the daemon's log has")
    yield from checks.check_logs(story, remote, own)
    dropped = checks.dropped_rows(story, remote, own)
    yield from checks.check_full_disks(story, remote, own, dropped)
    yield from checks.check_retention(story, remote, pruned)
    yield from check_report(story, remote, own, dropped)
    if story.size.long:
        yield from checks.check_usage(story.usage)
