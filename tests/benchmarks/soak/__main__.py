import argparse
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from tests.benchmarks import soak as package
from tests.benchmarks.soak.sizes import SHORT, long_size
from tests.support.targets import report

_PROGRESS_SECONDS = 15


class ProgressLines:
    def __init__(self):
        self.start = self._last = time.monotonic()
        self._analysed = 0

    def tell(self, story):
        now, analysed = time.monotonic(), story.rig.analysed
        if now - self._last >= _PROGRESS_SECONDS:
            rate = (analysed - self._analysed) / (now - self._last) / 1e6
            megabytes = " ".join(f"{one[0]:.0f}" for one in story.rig.usage().values())
            print(
                f"{now - self.start:5.0f} s  {analysed / story.size.samples:4.0%}  {rate:4.1f} MS/s"
                f"  {story.faults.total()} faults, {len(story.changes)} changes, "
                f"{story.restarts.total()} restarts  {megabytes} MB",
                flush=True,
            )
            self._last, self._analysed = now, analysed


def main():
    parser = argparse.ArgumentParser(description=package.__doc__.splitlines()[0])
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--short", action="store_true")
    length.add_argument("--samples", type=float, default=1e10, help="the events scale with it")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which the logs stay")
    options, progress = parser.parse_args(), ProgressLines()
    size = SHORT if options.short else long_size(options.samples)
    if options.keep:
        options.keep.mkdir()
    with nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as folder:
        rows = package.soak(Path(folder).resolve(), size, options.seed, progress.tell)
    print(f"The soak took {time.monotonic() - progress.start:.0f} s.")
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
