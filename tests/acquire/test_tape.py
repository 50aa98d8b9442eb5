import numpy as np
import pytest

from stirscope.acquire.tape import Tape


def test_any_part_comes_back_with_its_gaps():
    rng, tape, gaps = np.random.default_rng(0), Tape(0.5), []
    for _ in range(50):
        if after_gap := bool(tape.end and rng.random() < 0.3):
            gaps.append(tape.end)
        tape.add(tape.end + np.arange(rng.integers(1, 40)), after_gap, 10 if after_gap else None)
    tape.forget(200)
    assert 160 < tape.start <= 200
    for first, end in np.sort(rng.integers(200, tape.end, (30, 2))) + np.array([0, 1]):
        pieces = list(tape.pieces(first, end))
        assert np.concatenate([piece.samples for piece in pieces]).tolist() == [*range(first, end)]
        assert [p.first for p in pieces if p.after_gap] == [g for g in gaps if first <= g < end]
        assert tape.on_axis(first) == pytest.approx(first / 2 + 10 * sum(g <= first for g in gaps))


def test_two_pauses_that_happen_to_be_alike_prove_no_exact_timing():
    tape = Tape(1e-3)
    for number in range(3):
        tape.add(np.ones(10), number > 0, 0.1)
    assert 0.002 < tape.timing_error < 0.02
