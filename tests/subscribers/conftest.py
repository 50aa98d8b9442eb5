import re
import threading

import pytest

from stirscope.subscribers import subscribe
from stirscope.subscribers.terminal import watch


@pytest.fixture
def last_screen(monkeypatch, capsys):
    """Watch in what passes for a terminal, and return the text that it is left with."""
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)

    def run(daemon, **options):
        with subscribe(daemon.address) as subscription:
            watch(subscription, threading.Event(), count=6, **options)
        return re.sub(r"\x1b\[[\d;?]*\w", "", capsys.readouterr().out.rpartition("\x1b[2K")[2])

    return run
