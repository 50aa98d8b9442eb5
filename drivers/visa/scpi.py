"""Commands, queries and the error queue."""

import math
import re
from typing import NamedTuple

from .faults import LinkFault, SetupFault, excerpt
from .link import Link

_ERROR_ENTRY = re.compile(r"""([-+]?\d{1,9})\s*,\s*(["'].*|[A-Za-z].*)""")
_BARE_CODE = re.compile(r"([-+]?\d{1,9})(,.*)?")
_MOST_ERRORS = 120
_LONGEST_ANSWER = 2**23
_USUAL_REPLY_TIME = 0.25
"""Seconds after which a query is suspected of having been rejected."""
_OUT_OF_TURN = (-410, -420)
"""The errors "query interrupted" and "query unterminated", which our own probing can cause."""


class QueuedError(NamedTuple):
    """An entry of the error queue."""

    code: int
    entry: str


def quote_errors(errors: list[QueuedError]) -> str:
    """Return the first few errors as the instrument worded them, safe to print."""
    return "; ".join(excerpt(error.entry, 200) for error in errors[:5])


def number(reply: str, query: str) -> float:
    """Return the number in a reply."""
    try:
        if math.isfinite(value := float(reply)) and abs(value) < 9e37:
            return value
    except ValueError:
        pass
    raise SetupFault("setup_failed", f"{query} was answered with {excerpt(reply)}, not a number")


def whole_number(reply: str, query: str) -> int:
    """Return the count or the register in a reply, which may be written as 5.07e6."""
    return round(number(reply, query))


class Scpi:
    """An SCPI conversation over a link."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.refusal = ""
        """What the instrument said of the last query or command that it rejected."""
        self.remarks: list[QueuedError] = []
        """Warnings that came with commands that were carried out."""
        self._bare_codes = False
        self._overdue: str | None = None

    def write(self, command: str) -> None:
        """Send a command, without checking that it was accepted."""
        self.link.write(command)

    def query(self, query: str, extra_time: float = 0) -> str:
        """Return the answer to a query that the instrument is known to accept."""
        self.link.write(query)
        return self._answer(extra_time)

    def ask(self, query: str) -> str | None:
        """Return the answer to a query, or None if the instrument rejects it.

        A rejected query gets no reply, so the error queue tells it from a slow one.
        """
        self.link.write(query)
        # Where the error queue answers with a bare number, only time can tell the two apart.
        if self.link.peek(self.link.timeout if self._bare_codes else _USUAL_REPLY_TIME):
            return self._answer()
        errors = self.errors()
        if self._refused([error for error in errors if error.code not in _OUT_OF_TURN]):
            return None
        if self._overdue is not None:
            return self._overdue
        if self.link.is_raw_socket and not errors:
            self.refusal = "it gave no answer"
            return None
        return self.query(query)

    def require_answer(self, query: str) -> str:
        """Return the answer to a query, or raise with the instrument's own words."""
        if (reply := self.ask(query)) is None:
            raise SetupFault("setup_failed", f"the instrument refused {query}: {self.refusal}")
        return reply

    def ask_number(self, query: str) -> float:
        """As `require_answer`, for a number."""
        return number(self.require_answer(query), query)

    def accepts(self, command: str, extra_time: float = 0) -> bool:
        """Send a command, and return whether it was carried out."""
        self.write(command)
        return not self._refused(self.errors(extra_time))

    def require(self, command: str, extra_time: float = 0) -> None:
        """Send a command, and raise with the instrument's own words if it is rejected."""
        if not self.accepts(command, extra_time):
            raise SetupFault("setup_failed", f"the instrument refused {command}: {self.refusal}")

    def clear(self) -> None:
        """Empty the status registers and the error queue, and learn how the latter answers."""
        self.write("*CLS")
        reply = self.query("SYST:ERR?")
        self._bare_codes = reply in ("0", "+0")
        self._drain(reply)

    def errors(self, extra_time: float = 0) -> list[QueuedError]:
        """Empty the error queue, and skip any late answer to an earlier query."""
        return self._drain(self.query("SYST:ERR?", extra_time))

    def _drain(self, reply: str) -> list[QueuedError]:
        errors: list[QueuedError] = []
        self._overdue = None
        for _ in range(_MOST_ERRORS):
            if not (entry := (_BARE_CODE if self._bare_codes else _ERROR_ENTRY).fullmatch(reply)):
                self._overdue, reply = reply, self._answer()
            elif code := int(entry[1]):
                errors.append(QueuedError(code, reply))
                reply = self.query("SYST:ERR?")
            else:
                return errors
        raise LinkFault("instrument_error", f"the error queue does not end: {excerpt(reply)}")

    def _refused(self, errors: list[QueuedError]) -> bool:
        # Positive codes are the maker's own, and mostly warnings. -231 reports an overload.
        refusals = [error for error in errors if error.code < 0 and error.code != -231]
        self.remarks = [*self.remarks, *(error for error in errors if error not in refusals)][-5:]
        if refusals:
            self.refusal = quote_errors(refusals)
        return bool(refusals)

    def _answer(self, extra_time: float = 0) -> str:
        # A block's terminator may come so late that it was thought missing.
        for _ in range(2):
            self.link.await_reply(extra_time)
            if line := self.link.read_line(_LONGEST_ANSWER).decode("latin-1").strip():
                break
        return line
