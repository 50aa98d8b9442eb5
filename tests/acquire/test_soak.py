import pytest

from tests.benchmarks.soak import SHORT, soak


@pytest.mark.slow
def test_a_short_soak(tmp_path):
    assert [text for text, right in soak(tmp_path, SHORT) if not right] == []
