"""The streaming part of the estimator: stages of short FFTs, each at a quarter of the last's rate.

A stage works in chunks whose ends depend only on the count of samples, so the sums are the same
to the last bit however the stream was cut into blocks. A snapshot also sums the unfinished
chunks, but does not keep those sums.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .batches import BATCHES, Batch, BatchedSums
from .centring import Centred
from .decimator import FACTOR, PASSBAND, TAPS
from .differences import Differences
from .one_pass import one_pass
from .packing import PackedBatch
from .periodogram import BINS, SHORTEST_WINDOW, Floats, Periodogram, periodogram_sums, weight_of
from .snapshot import Runs, Snapshot, StageView
from .trace import KEPT, Piece, RecentPieces

_DENSE_HOP, _LONG_RUN_HOP, _TAIL_HOP, _FLOOR_HOP = BINS // 4, BINS // 2, 2 * BINS, 8 * BINS
_LONG_RUN = 1 << 20
_CHUNKS_PER_REVIEW = 4
_MOST_RUNS = 2048
_DEEPEST_THINNED = 16  # The slower stages cost too little to matter.
# Chunks are small where a snapshot costs more than the stream does.
_CHUNKS = 1 << 17, 1 << 16, 1 << 15, 1 << 13, 1 << 12, 1 << 10
_HANDOVER = round(PASSBAND / FACTOR / (2 * np.pi) * BINS)


@dataclass
class Timeline:
    """Where the stream stands, shared by all stages. Lengths are in input samples."""

    memory: float = math.inf
    paused: float = 0.0
    """The total length of the gaps so far, as far as it is known."""
    run: int = 0
    """The number of the present run. A run is a stretch of samples with no gap."""
    epoch: int = 0
    """The number of the present epoch. A gap of unknown length starts a new one."""
    reference: complex | None = None
    """Sums are taken about this value, which is near the mean."""


@dataclass
class _ChunkSums:
    """What one chunk adds to its stage, and the decimated samples for the next stage."""

    piece: Piece
    decimated: NDArray[Any]
    decimated_first: float
    spectrum: Batch | None = None
    window_class: int = 0
    differences: Batch | None = None


@dataclass
class _Stage:
    """One sample rate of the cascade. `stride` is the input samples per sample of this stage."""

    stride: int
    timeline: Timeline
    longest_chunk: int
    buffer: NDArray[Any]
    """It grows with the chunks, so short sweeps keep it small."""
    filled: int = 0
    carried: int = 0
    """How many samples at the buffer's start have been processed before."""
    first: float = 0.0
    """The input sample number of the buffer's start."""
    processed: int = 0
    hop: int = _DENSE_HOP
    unreviewed: int = 0
    """Chunks since the hop was chosen."""
    recent_power: Floats = field(default_factory=lambda: np.zeros(BINS))
    # Short windows leak far, so each octave of window length is summed apart.
    spectra: defaultdict[int, BatchedSums] = field(default_factory=lambda: defaultdict(BatchedSums))
    recent: RecentPieces = field(default_factory=RecentPieces)

    def room(self) -> int:
        """Return how many more samples complete the chunk."""
        # Each chunk costs as much as 10⁴ samples, so the newest may make a batch twice too long.
        span = min(max(2 * self.processed, 1 << 14), self.timeline.memory / self.stride) / BATCHES
        chunk = min(1 << max(int(span), _DENSE_HOP).bit_length() - 1, self.longest_chunk)
        return max(BINS + chunk - self.filled, -self.filled % FACTOR)

    def append(self, samples: NDArray[Any]) -> None:
        """Put samples into the buffer. There must be no more than there is `room` for."""
        first, self.filled = self.filled, self.filled + len(samples)
        if self.filled > len(self.buffer):
            size = min(2 * self.filled, BINS + self.longest_chunk)
            held, self.buffer = self.buffer[:first], np.empty(size, self.buffer.dtype)
            self.buffer[:first] = held
        self.buffer[first : self.filled] = samples

    @property
    def averaged(self) -> float:
        """How many of its samples are within the memory."""
        return min(self.processed, self.timeline.memory / self.stride)

    def sum_chunk(
        self, samples: NDArray[Any], first: float, reference: complex, least: float = 0
    ) -> _ChunkSums:
        """Compute a chunk's sums without changing the stage. Spikes are repaired in `samples`.

        The spectrum is skipped unless there are more than `least` new samples.
        """
        carried, count = self.carried, len(samples)
        start = carried and carried - TAPS + FACTOR
        centred, decimated, differences = one_pass(
            samples, carried, start, reference, is_full_rate=self.stride == 1
        )
        new, end = first + carried * self.stride, first + count * self.stride
        skipped = max(carried, count - KEPT)
        place = self.timeline.paused, self.timeline.run, self.timeline.epoch
        piece = Piece(samples[skipped:].copy(), first + skipped * self.stride, *place)
        chunk = _ChunkSums(piece, decimated, first + (start + (TAPS - 1) / 2) * self.stride)
        if count >= SHORTEST_WINDOW and count - carried > least:
            length = min(count, BINS)
            sums = periodogram_sums(centred, length, self.hop, carried > 0, reference)
            chunk.spectrum = Batch(first + carried / 2 * self.stride, end, sums)
            chunk.window_class = length.bit_length()
        if differences is not None:
            chunk.differences = Batch(new, end, differences)
        return chunk

    def commit(self, chunk: _ChunkSums) -> None:
        """Add the sums of the buffer, and keep the buffer's end to overlap the next chunk."""
        self.recent.add(chunk.piece)
        self.processed += self.filled - self.carried
        if chunk.spectrum:
            self.spectra[chunk.window_class].add(chunk.spectrum, self.timeline.memory)
            self.hop = self._next_hop(chunk.spectrum)
        if self.filled >= BINS:
            self.buffer[:BINS] = self.buffer[self.filled - BINS : self.filled]
            self.first += (self.filled - BINS) * self.stride
            self.filled = self.carried = BINS

    def _next_hop(self, latest: Batch) -> int:
        """Space the windows further apart in a long run, and where a stage sees mostly noise."""
        averaged = self.averaged
        long_run = averaged * self.stride >= _LONG_RUN
        if averaged >= _LONG_RUN / 8 and self.stride <= _DEEPEST_THINNED:
            self.recent_power += latest.sums[:BINS].real
            self.unreviewed += 1
            if self.hop > _DENSE_HOP and self.unreviewed < _CHUNKS_PER_REVIEW:
                return self.hop
            beyond = _weight_beyond_handover(self.recent_power)
            self.recent_power, self.unreviewed = self.recent_power / 2, 0
            if beyond < 0.06:
                return _FLOOR_HOP if averaged >= _LONG_RUN else _TAIL_HOP
            if beyond < 0.3 and long_run:
                return _TAIL_HOP
        return _LONG_RUN_HOP if long_run and averaged >= _LONG_RUN / 256 else _DENSE_HOP


def _weight_beyond_handover(power: Floats) -> float:
    """Return λ₄ per unit of ln ϖ where the next stage ends, relative to what that stage sees."""
    folded = power[1 : FACTOR * _HANDOVER + 1] + power[: -FACTOR * _HANDOVER - 1 : -1]
    floor = np.partition(folded[_HANDOVER:], _HANDOVER // 2)[_HANDOVER // 2]
    excess = folded[_HANDOVER - 2 : _HANDOVER + 1].sum() / 3 - 1.5 * floor
    handed_on = folded[3:_HANDOVER] @ np.arange(4.0, _HANDOVER + 1) ** 4
    return float(excess * _HANDOVER**5 / (handed_on + 1e-300))


class Cascade:
    """Takes finite samples of one kind, and gives snapshots of their statistics."""

    def __init__(self, dtype: np.dtype[Any], memory: float) -> None:
        # Once it has freed a block this large, glibc stops giving back the pages of temporaries.
        np.empty(1 << 23, np.uint8)
        self.dtype = dtype
        self.timeline = Timeline(memory)
        self.count = 0
        self._runs: deque[tuple[int, float, int]] = deque(maxlen=_MOST_RUNS)
        self._differences = BatchedSums()
        self._stages = [self._new_stage(0)]

    def frozen(self) -> "Cascade":
        """Return the present state, which is good for a snapshot but takes no more samples."""
        twin = object.__new__(Cascade)
        twin.dtype, twin.count, twin.timeline = self.dtype, self.count, replace(self.timeline)
        twin._runs, twin._differences = self._runs.copy(), self._differences.copy()
        twin._stages = [
            replace(
                stage,
                timeline=twin.timeline,
                buffer=stage.buffer[: stage.filled].copy(),
                spectra=defaultdict(BatchedSums, {k: v.copy() for k, v in stage.spectra.items()}),
                recent=stage.recent.copy(),
            )
            for stage in self._stages
        ]
        return twin

    def _new_stage(self, depth: int) -> _Stage:
        chunk = _CHUNKS[min(depth, len(_CHUNKS) - 1)]
        return _Stage(FACTOR**depth, self.timeline, chunk, np.empty(0, self.dtype))

    def widen(self, dtype: np.dtype[Any]) -> None:
        """Switch the buffers to a type of higher precision."""
        self.dtype = dtype
        for stage in self._stages:
            stage.buffer = stage.buffer.astype(dtype)

    def pack(self) -> None:
        """Shrink the spectra's sums so far. That rounds them, by about one part in 10⁷."""
        for stage in self._stages:
            for batched in stage.spectra.values():
                batched.convert(PackedBatch.of)

    def update(self, samples: NDArray[Any]) -> None:
        """Add samples to the present run."""
        if not self._stages[0].filled:
            self._runs.append((self.count, self.timeline.paused, self.timeline.epoch))
        self._feed(0, samples, self.count)
        self.count += len(samples)

    def gap(self, length: float | None) -> None:
        """End the run. `length` is the count of missing samples, where known."""
        if self._stages[0].filled:
            for depth, stage in enumerate(self._stages):  # The list may grow meanwhile.
                if stage.filled > stage.carried:
                    self._process(depth)
                stage.filled = stage.carried = 0
            self.timeline.run += 1
        if length is None:
            self.timeline.epoch += 1
        else:
            self.timeline.paused += length

    def _feed(self, depth: int, samples: NDArray[Any], first: float) -> None:
        if depth == len(self._stages):
            self._stages.append(self._new_stage(depth))
        stage = self._stages[depth]
        if not stage.filled:
            stage.first = first
        while len(samples):
            room = stage.room()
            taken = samples[:room]
            stage.append(taken)
            samples = samples[room:]
            if len(taken) == room:
                self._process(depth)

    def _process(self, depth: int) -> None:
        stage = self._stages[depth]
        samples = stage.buffer[: stage.filled]
        self.timeline.reference = self._reference()
        chunk = stage.sum_chunk(samples, stage.first, self.timeline.reference)
        stage.commit(chunk)
        if chunk.differences:
            self._differences.add(chunk.differences, self.timeline.memory)
        if len(chunk.decimated):
            self._feed(depth + 1, chunk.decimated, chunk.decimated_first)

    def _reference(self) -> complex:
        top = self._stages[0]
        if self.timeline.reference is None:
            return Centred.of(top.buffer[: top.filled]).offset if top.filled else 0j
        return self.timeline.reference

    def snapshot(self) -> Snapshot:
        """Gather everything within the memory, pending samples included."""
        reference, oldest = self._reference(), self.count - self.timeline.memory
        chunks = self._pending(reference)
        batches = self._differences.since(oldest)
        if chunks[0][1] and chunks[0][1].differences:
            batches.append(chunks[0][1].differences)
        raw = Differences.of([batch.sums for batch in batches], reference)
        views = [_view(*pair, oldest, raw.mean - reference) for pair in chunks]
        return Snapshot(
            raw,
            [view for view in views if view],
            field=self.dtype.kind == "c",
            reference=reference,
            end=self.count,
            runs=Runs.of(self._runs, self.count - raw.count, self.count),
        )

    def _pending(self, reference: complex) -> list[tuple[_Stage, _ChunkSums | None]]:
        pending: list[tuple[_Stage, _ChunkSums | None]] = []
        above: _ChunkSums | None = None
        while len(pending) < len(self._stages) or (above and len(above.decimated)):
            depth = len(pending)
            stage = self._stages[depth] if depth < len(self._stages) else self._new_stage(depth)
            samples, first = stage.buffer[: stage.filled].copy(), stage.first
            if above and len(above.decimated):
                first = first if stage.filled else above.decimated_first
                samples = np.concatenate([samples, above.decimated])
            above = None
            if len(samples) > stage.carried:
                # In a long run the few pending samples can wait for their chunk.
                least = stage.averaged / 100 if stage.carried else 0
                above = stage.sum_chunk(samples, first, reference, least)
            pending.append((stage, above))
        return pending


def _view(
    stage: _Stage, chunk: _ChunkSums | None, oldest: float, mean: complex
) -> StageView | None:
    classes = {
        key: held for key, batched in stage.spectra.items() if (held := batched.since(oldest))
    }
    totals = {key: stage.spectra[key].total(len(held)) for key, held in classes.items()}
    if chunk and chunk.spectrum and (chunk.spectrum.first >= oldest or stage.stride == 1):
        classes.setdefault(chunk.window_class, []).append(chunk.spectrum)
        totals[chunk.window_class] = totals.get(chunk.window_class, 0) + chunk.spectrum.sums
    weights = {key: weight_of(total) for key, total in totals.items()}
    used: list[int] = []
    for key in sorted(weights, reverse=True):
        # A shorter class joins if it is needed, or if it is large enough to be worth its leakage.
        if sum(weights[k] for k in used) < 3 * sum(weights[k] for k in weights if k <= key):
            used.append(key)
    if not used:
        return None
    total = np.asarray(sum(totals[key] for key in used))
    return StageView(
        Periodogram.of(total, mean, stage.stride),
        total,
        classes[max(used, key=weights.__getitem__)],
        [*stage.recent.pieces, *([chunk.piece] if chunk else [])],
    )
