"""How much a soak does."""

from dataclasses import dataclass

CHANNELS = ("S21", "S31")
SLOWER = 20 / 21
GRAIN = 20 * 21
"""After a multiple of this many samples, the stirrer's angle is on the grid of both speeds."""


@dataclass(frozen=True)
class Size:
    samples: float
    """To be analysed, over both channels."""
    faults: int
    rounds: int
    """Each round steps the level and the speed, and stops and restarts the stirrer."""
    restarts: int
    rotations: int
    outages: int
    full_disks: int
    rate: int
    """The stated sample rate. A power of two keeps the chamber exactly on its grid, which is fast.

    The driver would time the stream for itself if it ever came at less than twice this rate.
    """
    revolution: int
    """Samples of one channel, as are those of a `batch`."""
    batch: int
    result_revolutions: float
    """From one result to the next."""
    timeout: float
    retention: float
    long: bool
    """A long soak never holds the stream back, and lasts long enough to judge trends."""

    @property
    def trickle(self):
        """What each channel gets while the stream is held back, so that no query times out."""
        return GRAIN * (self.rate // 1024)


SHORT = Size(
    samples=1e7,
    faults=9,
    rounds=1,
    restarts=1,
    rotations=1,
    outages=1,
    full_disks=1,
    rate=2**12,
    revolution=20 * 2**13,
    batch=144 * GRAIN,
    result_revolutions=1.5,
    timeout=1.5,
    retention=5,
    long=False,
)


def long_size(samples=1e10):
    """Return the full soak, or one with its events as far apart but fewer samples."""

    def scaled(count, least=1):
        return max(least, round(count * samples / 1e10))

    return Size(
        samples=samples,
        faults=scaled(1000),
        rounds=scaled(6),
        restarts=scaled(18, least=3),
        rotations=scaled(8, least=2),
        outages=scaled(2),
        full_disks=scaled(2),
        rate=2**15,
        revolution=20 * 2**17,
        batch=576 * GRAIN,
        result_revolutions=4,
        timeout=0.25,
        retention=20,
        long=True,
    )
