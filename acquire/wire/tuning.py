"""Changing a running daemon's carrier, and finding out whether the instrument accepted it."""

import json
import time
from functools import partial
from pathlib import Path
from typing import Any

from .control import ask
from .sockets import countdown


def tune(address: str, frequency: float, *, key: Path | None, timeout: float) -> dict[str, Any]:
    """Ask for a carrier in Hz, and wait up to `timeout` seconds for the instrument to confirm it.

    Returns the daemon's answer. Raises ValueError on a refusal, or NoAnswerError.
    """
    send = partial(ask, address, key=key, timeout=timeout)
    before = send("status").content["status"]
    answer = send("frequency", frequency=frequency).content
    for _ in countdown(timeout):
        since = send("history", run=before["run"], first=before["sequence"], last=2**53).frames
        for message in map(json.loads, since[1::2]):
            if message.get("code") == "tune_failed":
                raise ValueError(message["message"])
            if message.get("code") == "tuned":
                return answer | {"message": message["message"]}
        time.sleep(0.1)
    return answer | {"message": f"{answer['message']} It has not answered yet."}
