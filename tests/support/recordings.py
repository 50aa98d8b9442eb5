"""Blocks to record, and what a replay gives back."""

import threading

import numpy as np

from stirscope.drivers.files import open_recording
from stirscope.drivers.source import Block, Stream
from tests.support.files import Read, stirred

STREAM = Stream("field", 1e-3, "s", 2.45e9, "IF 10 kHz")
E = stirred(4000).astype(np.complex64)


def blocks(size=100, field=E):
    return [Block(field[i : i + size], STREAM, i > 0, i * 1e-3) for i in range(0, len(field), size)]


def replayed(path, realtime=False):
    items = open_recording(path, realtime).read(threading.Event())
    return Read([item for item in items if isinstance(item, Block)], None)
