"""Targets with a known fault each, which the harness must notice."""

import re
import threading
import warnings

from tests.fuzz.harness import refusing


def clear_refusal(damage, folder):
    with refusing(ValueError):
        raise ValueError("line 3 has no numbers")


def crash(damage, folder):
    with refusing(ValueError):
        [].pop()


def crash_in_a_thread(damage, folder):
    (thread := threading.Thread(target=[].pop)).start()
    thread.join()


def leak(damage, folder):
    with refusing(ValueError):
        try:
            float("x")
        except ValueError as error:
            raise ValueError(f"it is damaged: {error}") from None


def warning(damage, folder):
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)


def spin(damage, folder):
    re.fullmatch("(a*)*b", "a" * 100)


def wait(damage, folder):
    threading.Event().wait()


def hog(damage, folder):
    with refusing(ValueError):
        try:
            bytes(2**30)
        except MemoryError:
            raise ValueError("it is damaged") from None
