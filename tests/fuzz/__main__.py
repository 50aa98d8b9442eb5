"""Feeds damaged input to our parsers: `python -m tests.fuzz [--seed N --count N --only NAME]`.

A case must end in success or in a message of ours, within the caps on time and memory.
"""

import argparse
import random
import sys
import time
from collections import Counter
from contextlib import closing

from tests.fuzz import TARGETS
from tests.fuzz.harness import ROOT, Caps, Runner

_MOST_HANGS = 3


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="default: new")
    parser.add_argument("--count", type=int, default=2000, help="cases for each target")
    parser.add_argument("--only", nargs="+", choices=TARGETS, default=TARGETS)
    parser.add_argument("--case", type=int, help="run one case, and keep its input in build/fuzz")
    options = parser.parse_args()
    is_single, caps = options.case is not None, Caps()
    cases = [options.case] if is_single else range(options.count)
    print(f"Seed {options.seed}. A case may take {caps.cpu_seconds} CPU s and {caps.megabytes} MB.")
    with closing(Runner(caps, keep=ROOT / "build" / "fuzz" if is_single else None)) as runner:
        findings = sum(fuzz(runner, name, options.seed, cases) for name in options.only)
    return 1 if findings else 0


def fuzz(runner, name, seed, cases):
    """Print the first case of each finding and a tally, and return the number of findings."""
    began, tally, seen = time.monotonic(), Counter(), set()
    for case in cases:
        outcome = runner.run(TARGETS[name], seed, case)
        tally[outcome.kind] += 1
        if len(cases) == 1:
            print(outcome.text)
        if outcome.is_finding and (outcome.kind, outcome.place) not in seen:
            seen.add((outcome.kind, outcome.place))
            print(f"{outcome.kind.upper()} {outcome.place}: {outcome.gist}")
            print(f"    python -m tests.fuzz --only {name} --seed {seed} --case {case}", flush=True)
        if tally["hang"] == _MOST_HANGS:
            break
    counts = ", ".join(f"{count} {kind}" for kind, count in tally.most_common())
    print(f"{name}: {counts} ({time.monotonic() - began:.0f} s)", flush=True)
    return len(seen)


if __name__ == "__main__":
    sys.exit(main())
