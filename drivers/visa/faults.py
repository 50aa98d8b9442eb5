"""The faults of an instrument, grouped by what is needed to recover from them."""

from ..source import Notice


class Fault(Exception):
    """A fault, with the code and the message of the notice that will report it."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code

    def notice(self, lost_samples: int = 0) -> Notice:
        """Return the notice that reports this fault."""
        fatal = self.code in ("unreachable", "setup_failed")
        return Notice(self.code, str(self), "error" if fatal else "warning", lost_samples)


class SweepFault(Fault):
    """One sweep is spoilt, and the next may be good."""


class SetupFault(Fault):
    """The instrument is not set up as it should be."""


class MissingOption(SetupFault):
    """The instrument lacks an option that this driver needs, and the `fallback` driver does not."""

    def __init__(self, message: str, fallback: str) -> None:
        super().__init__("setup_failed", f'{message}; driver = "{fallback}" does without it')
        self.cause, self.fallback = message, fallback


class LinkFault(Fault):
    """Replies may be out of step with queries. Only a new connection is sure to mend that."""


class Interrupted(Exception):
    """A wait was given up, because the caller wants to stop or to do something else."""


def excerpt(text: str | bytes | bytearray, length: int = 60) -> str:
    """Return the beginning of what an instrument sent, quoted and safe to print."""
    beginning = text[:length]
    shown = beginning if isinstance(beginning, str) else beginning.decode("latin-1")
    return ascii(shown) + ("..." if len(text) > length else "")
