import psutil
import pytest

from tests.benchmarks.soak import soak
from tests.benchmarks.soak.sizes import SHORT


@pytest.mark.slow
@pytest.mark.timeout(900)  # Each of its waits has a limit of its own.
@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="the full disk needs prlimit")
def test_a_short_soak(tmp_path):
    assert [text for text, right in soak(tmp_path, SHORT) if not right] == []
