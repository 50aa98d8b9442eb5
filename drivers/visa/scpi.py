"""Commands, queries and the error queue."""

import math
import re
import time
from typing import NamedTuple

from .faults import LinkFault, SetupFault, excerpt
from .link import Link

_ERROR_ENTRY = re.compile(r"""([-+]?\d{1,9})\s*,\s*(["'].*|[A-Za-z].*)""")
_LEADING_CODE = re.compile(r"[-+]?\d{1,9}\b")
_NO_ERROR = re.compile(r"\W*no errors?\W*", re.IGNORECASE)
_IDENTITY = re.compile(r"[A-Za-z][^,]*,")
_MOST_ERRORS = 120
_MOST_STRAY_LINES = 64
_LONGEST_ANSWER = 2**23
_USUAL_REPLY_TIME = 0.25
"""Seconds after which a query is suspected of having been rejected."""
_GREETING_TIME = 1.0
"""Seconds within which the identity follows a greeting."""
_OUT_OF_TURN = (-410, -420)
"""The errors "query interrupted" and "query unterminated", which our own probing can cause."""
_OVERLOAD_CODES = (332, -231)
_STATUS_ERRORS = {32: "command error", 16: "execution error", 8: "device error"}
"""The bits of `*ESR?` that report an error."""


class QueuedError(NamedTuple):
    """An entry of the error queue."""

    code: int | None
    entry: str

    @property
    def is_overload(self) -> bool:
        """Whether it reports a signal that is too strong. That is no refusal of a command."""
        return self.code in _OVERLOAD_CODES or "overload" in self.entry.lower()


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
    """Return the count, register or truth value in a reply. A count may be written as 5.07e6."""
    return round(number(_plain(reply), query))


def same_value(reply: str, value: str) -> bool:
    """Return whether a reply means `value`, which is a number or a mnemonic in its short form."""
    reply, value = _plain(reply), _plain(value)
    try:
        return float(reply) == float(value)
    except ValueError:
        return reply.startswith(value)


def _plain(text: str) -> str:
    text = text.strip("'\" ").upper()
    return {"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}.get(text, text)


class Scpi:
    """An SCPI conversation over a link. It begins with `identify`."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.identity = ""
        self.has_error_queue = True
        """If not, errors are read from the event status register."""
        self.refusal = ""
        """What the instrument said of the last query or command that it rejected."""
        self.remarks: list[QueuedError] = []
        """Warnings that came with commands that were carried out."""
        self.busy_until = 0.0
        """The monotonic time until which an unanswered query may keep the instrument busy."""
        self._numbered_errors = True

    def identify(self, expected: str = "", extra_time: float = 0) -> str:
        """Return the answer to `*IDN?`, skipping a greeting or the tail of an old reply."""
        reply = self.query("*IDN?", extra_time)
        for _ in range(_MOST_STRAY_LINES):
            believable = reply == expected if expected else _IDENTITY.match(reply)
            if believable or not self.link.peek(min(self.link.timeout, _GREETING_TIME)):
                break
            reply = self._answer()
        self.identity = reply
        return reply

    def write(self, command: str, extra_time: float = 0) -> None:
        """Send a command, without checking that it was accepted.

        Here and below, `extra_time` is the seconds beyond the timeout that the instrument may need.
        """
        self.busy_until = max(self.busy_until, time.monotonic() + extra_time)
        self.link.write(command, extra_time)

    def query(self, query: str, extra_time: float = 0) -> str:
        """Return the answer to a query that the instrument is known to accept."""
        self.write(query, extra_time)
        reply = self._answer(extra_time)
        self.busy_until = 0.0
        return reply

    def ask(self, query: str) -> str | None:
        """Return the answer to a query, or None if the instrument rejects it.

        A rejected query gets no reply, so the error queue tells it from a slow one.
        """
        self.link.write(query)
        if not self.link.peek(_USUAL_REPLY_TIME):
            late = self.synchronise()
        elif (reply := self._answer()) != "ERROR":  # The answer of some LibreVNA versions.
            return reply
        else:
            self.errors()
            self.refusal = excerpt(reply)
            return None
        errors = self.errors()
        if self._any_refusal(errors):
            return None
        if late:
            return late[0]
        if not self.link.resource.has_messages and not errors:
            self.refusal = "it gave no answer"
            return None
        return self.query(query)  # Our own `*IDN?` made the instrument drop its slow reply.

    def synchronise(self) -> list[str]:
        """Return the replies that are still on their way, so that later ones match their queries.

        The known answer to `*IDN?` marks where they end.
        """
        late: list[str] = []
        reply = self.query("*IDN?")
        while reply != self.identity:
            if len(late) > _MOST_STRAY_LINES:
                raise LinkFault("bad_block", f"the replies do not end: {excerpt(reply)}")
            late.append(reply)
            reply = self._answer()
        return late

    def require_answer(self, query: str) -> str:
        """Return the answer to a query, or raise with the instrument's own words."""
        if (reply := self.ask(query)) is None:
            raise self.refused(query)
        return reply

    def ask_number(self, query: str) -> float:
        """As `require_answer`, for a number."""
        return number(self.require_answer(query), query)

    def accepts(self, command: str, extra_time: float = 0) -> bool:
        """Send a command, and return whether it was carried out."""
        self.write(command, extra_time)
        return not self._any_refusal(self.errors(extra_time))

    def require(self, command: str, extra_time: float = 0) -> None:
        """Send a command, and raise with the instrument's own words if it is rejected."""
        if not self.accepts(command, extra_time):
            raise self.refused(command)

    def refused(self, command: str) -> SetupFault:
        """Return the fault for a command that was just rejected, in the instrument's own words."""
        return SetupFault("setup_failed", f"the instrument refused {command}: {self.refusal}")

    def clear(self, extra_time: float = 0) -> None:
        """Empty the status registers and the error queue, and learn how the latter answers."""
        self.write("*CLS", extra_time)
        if not self.has_error_queue:
            self.errors(extra_time)
            return
        reply = self.query("SYST:ERR?", extra_time)
        self._numbered_errors = bool(_ERROR_ENTRY.fullmatch(reply))
        self._drain(reply)

    def errors(self, extra_time: float = 0) -> list[QueuedError]:
        """Empty the error queue, and return what it held."""
        if self.has_error_queue:
            return self._drain(self.query("SYST:ERR?", extra_time))
        status = whole_number(self.query("*ESR?", extra_time), "*ESR?")
        return [QueuedError(None, text) for bit, text in _STATUS_ERRORS.items() if status & bit]

    def _drain(self, reply: str) -> list[QueuedError]:
        errors: list[QueuedError] = []
        for _ in range(_MOST_ERRORS):
            code = int(found[0]) if (found := _LEADING_CODE.match(reply)) else None
            if _NO_ERROR.fullmatch(reply):
                return errors
            if self._numbered_errors and not _ERROR_ENTRY.fullmatch(reply):
                reply = self._answer()  # That was a stray line, and the entry is still to come.
            elif code == 0:
                return errors
            else:
                errors.append(QueuedError(code, reply))
                reply = self.query("SYST:ERR?")
        raise LinkFault("instrument_error", f"the error queue does not end: {excerpt(reply)}")

    def _any_refusal(self, errors: list[QueuedError]) -> bool:
        """Return whether any error is a refusal, as all are unless known to be harmless."""
        self.remarks = [*self.remarks, *(error for error in errors if error.is_overload)][-5:]
        refusals = [e for e in errors if not (e.is_overload or e.code in _OUT_OF_TURN)]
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
