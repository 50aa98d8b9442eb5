"""Plant small faults in analysis/, one at a time, and count how many its tests catch.

python -m tests.project.mutate [--count 100] [--seed 0] [--jobs 2] [--only TEXT] [--all-tests]

A first run notes which tests reach each line, and how long they take. Each mutant then meets only
those tests, on a copy of the project, and only as many as fit into --seconds. So the score errs on
the low side; --all-tests runs all of them, and the other tests too.

This module is also the pytest plugin of those runs.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

import coverage
import pytest

from tests.project.mutants import mutants_of

ROOT = Path(__file__).parents[2]
LEAST_CAUGHT = 0.85
SLOWDOWN, SPARE_SECONDS = 4, 15
"""A mutant counts as caught once its tests take this many times as long, and these seconds more."""
MOST_BYTES = 4 << 30
CHOSEN, DURATIONS = Path("chosen.json"), Path("durations.json")
"""Files in the copy: the tests to run, in order, and the seconds that each took."""
durations = {}


def pytest_configure():
    if sys.platform == "linux":  # A mutant can fill the memory before its time is up.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))


def pytest_collection_modifyitems(items):
    if CHOSEN.exists():
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[name] for name in json.loads(CHOSEN.read_text()) if name in by_name]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if measuring := coverage.Coverage.current():
        measuring.switch_context(item.nodeid)


def pytest_runtest_logreport(report):
    durations[report.nodeid] = durations.get(report.nodeid, 0) + report.duration


def pytest_sessionfinish():
    DURATIONS.write_text(json.dumps(durations))


def copy_project(source, parent):
    """Copy the project under its package's name, so that `parent` on the path makes it win."""
    skipped = shutil.ignore_patterns(".*", "build", "*.egg-info")
    return Path(shutil.copytree(source, Path(parent, "stirscope"), ignore=skipped)).resolve()


def run_tests(copy, arguments, runner=(), limit=None):
    plugin = "-p", "tests.project.mutate", "-p", "no:cacheprovider", "-p", "no:xdist"
    return subprocess.run(
        [sys.executable, *runner, "-m", "pytest", "-xq", "--tb=line", *plugin, *arguments],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy.parent), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=limit,
    )


def measure_tests(copy):
    """Run the tests unchanged. Return their durations, and which of them reach each line."""
    (copy / "coverage.ini").write_text("[run]\ninclude = analysis/*\ndata_file = .reached\n")
    outcome = run_tests(
        copy, ["tests/analysis"], ["-m", "coverage", "run", "--rcfile=coverage.ini"]
    )
    if outcome.returncode:
        sys.exit(f"The tests fail without any mutant:\n{outcome.stdout}{outcome.stderr}")
    data = coverage.CoverageData(copy / ".reached")
    data.read()
    reached = {
        Path(file).relative_to(copy).as_posix(): data.contexts_by_lineno(file)
        for file in data.measured_files()
    }
    if not any(reached.values()):
        sys.exit("The tests did not import the copy of analysis/, so no mutant could be caught.")
    return json.loads((copy / DURATIONS).read_text()), reached


def tests_for(mutant, seconds, reached, all_tests, budget):
    """Return the tests to run: those that are most specific to the mutated line come first."""
    contexts = reached.get(mutant.path, {})
    reaching = {name for line in mutant.lines for name in contexts.get(line, ())}
    # A line that runs on import, such as a constant, has no test's name and may matter to any.
    chosen = seconds if all_tests or "" in reaching else reaching
    in_file = {name for names in contexts.values() for name in names}
    mirror = f"test_{Path(mutant.path).stem.lstrip('_')}.py::"
    folder = f"tests/{Path(mutant.path).parent.as_posix()}/test_"
    ranked = sorted(
        chosen,
        key=lambda name: (
            name not in (reaching if "" not in reaching else in_file),
            mirror not in name,
            not name.startswith(folder),
            seconds[name],
        ),
    )
    spent = accumulate(seconds[name] for name in ranked)
    return [name for name, total in zip(ranked, spent, strict=True) if all_tests or total < budget]


def is_caught(mutant, project, tests, seconds):
    if not tests:
        return False
    with TemporaryDirectory(prefix="mutant-") as parent:
        copy = copy_project(project, parent)
        (copy / mutant.path).write_text(mutant.source, encoding="utf-8")
        (copy / CHOSEN).write_text(json.dumps(tests))
        each, whole = (SLOWDOWN * of(map(seconds.get, tests)) + SPARE_SECONDS for of in (max, sum))
        files = sorted({name.partition("::")[0] for name in tests})
        try:
            outcome = run_tests(copy, [f"--timeout={each}", *files], limit=whole + SPARE_SECONDS)
        except subprocess.TimeoutExpired:
            return True
    if outcome.returncode in (pytest.ExitCode.INTERNAL_ERROR, pytest.ExitCode.NO_TESTS_COLLECTED):
        sys.exit(f"pytest could not judge\n{mutant.diff}{outcome.stdout}{outcome.stderr}")
    return outcome.returncode != 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100, help="mutants in the sample")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", metavar="TEXT", help="part of a file's path")
    parser.add_argument("--all-tests", action="store_true", help="also those that miss the line")
    parser.add_argument("--seconds", type=float, default=40, help="of tests for each mutant")
    options = parser.parse_args()
    with TemporaryDirectory(prefix="mutate-") as parent, ThreadPoolExecutor(options.jobs) as pool:
        project = copy_project(ROOT, parent)
        paths = sorted(
            path.relative_to(project).as_posix() for path in project.glob("analysis/**/*.py")
        )
        every = [
            mutant
            for path in paths
            if options.only in path
            for mutant in mutants_of(path, (project / path).read_text(encoding="utf-8"))
        ]
        if not every or options.count < 1:
            parser.error("that leaves no mutants")
        sample = random.Random(options.seed).sample(every, min(options.count, len(every)))
        print(f"{len(sample)} of {len(every)} mutants. These survive:", flush=True)
        seconds, reached = measure_tests(project)

        def judge(mutant):
            tests = tests_for(mutant, seconds, reached, options.all_tests, options.seconds)
            if not (caught := is_caught(mutant, project, tests, seconds)):
                print(f"\n{mutant.diff}Tests that passed: {len(tests)}", flush=True)
            return caught

        caught = sum(pool.map(judge, sample))
    print(f"\nCaught {caught} of {len(sample)}; the target is {LEAST_CAUGHT:.0%}.")
    return 0 if caught / len(sample) >= LEAST_CAUGHT else 1


if __name__ == "__main__":
    sys.exit(main())
