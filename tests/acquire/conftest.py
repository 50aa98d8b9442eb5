import pytest

from stirscope.acquire import recording
from tests.support.daemons import PATIENCE


@pytest.fixture
def patient_recorder(monkeypatch):
    """Let a closing recorder wait for the disk of a loaded machine."""
    monkeypatch.setattr(recording, "_CLOSE_SECONDS", PATIENCE)
