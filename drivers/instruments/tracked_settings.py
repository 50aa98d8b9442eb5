"""Changes an instrument's settings, watches them while measuring, and puts them back."""

from collections.abc import Iterable

from ..visa.faults import SetupFault, excerpt
from ..visa.scpi import Scpi, same_value

Value = str | float
SLOWEST_SETTING = 45.0
"""Seconds that a setting may take beyond the timeout, as when it loads another application."""


class TrackedSettings:
    """The settings that a driver has changed, with the values that the user had.

    One object serves across reconnections. Otherwise the driver's own values would be read back
    after a lost link and taken for the user's.
    """

    scpi: Scpi

    def __init__(self) -> None:
        self._undo: dict[str, str] = {}
        self._rejected_queries: set[str] = set()
        self._watched: dict[str, str] = {}
        self._status_queries: list[str] = []
        self._answers_chained_queries = False

    def attach(self, scpi: Scpi) -> None:
        """Use a new connection. An instrument that was still starting may now answer more."""
        self.scpi = scpi
        self._rejected_queries.clear()

    def begin(self) -> None:
        """Start a new set-up, and stop watching the settings of the previous one."""
        self._watched = {}

    def ask(self, query: str) -> str | None:
        """Return an answer, or None for a query that the instrument rejects now or did before."""
        if query not in self._rejected_queries and (reply := self.scpi.ask(query)) is not None:
            return reply
        self._rejected_queries.add(query)
        return None

    def keep(self, *headers: str) -> None:
        """Remember the values of settings, which `restore` puts back in reverse order.

        `set` does this by itself. Call it for a setting that changes as a side effect of another.
        """
        for header in headers:
            if header not in self._undo:
                value = self.ask(f"{header}?") or ""
                self._undo[header] = f"{header} {value}" if value.strip("'\"") else ""

    def restore_to(self, header: str, value: str) -> None:
        """Replace the value that `restore` will give a setting. An empty one is not restored."""
        self._undo[header] = f"{header} {value}" if value else ""

    def original(self, header: str) -> str:
        """Return the user's value of a kept setting, or "" if the instrument did not tell it."""
        return self._undo.get(header, "").removeprefix(f"{header} ")

    def undo_with(self, command: str, key: str | None = None) -> None:
        """Have `restore` send a command that removes something which the driver has added.

        It replaces any earlier command with the same `key`.
        """
        self._undo[key or command] = command

    @property
    def unrestored(self) -> list[str]:
        """The commands that would put back what is still changed, in the order to send them."""
        return [command for command in reversed(list(self._undo.values())) if command]

    def try_set(
        self, header: str, *values: Value, watch: bool = True, extra_time: float = 0
    ) -> bool:
        """Give a setting the first of `values` that the instrument takes, and say if one was."""
        kept_before = header in self._undo
        self.keep(header)
        for value in dict.fromkeys(values):
            if self.scpi.accepts(f"{header} {_text(value)}", extra_time):
                if watch:
                    self.watch(f"{header}?")
                return True
        if not kept_before and self._is_unchanged(header):
            del self._undo[header]
        return False

    def set(self, header: str, *values: Value, watch: bool = True, extra_time: float = 0) -> None:
        """As `try_set`, but raise with the instrument's own words if it takes none."""
        if not self.try_set(header, *values, watch=watch, extra_time=extra_time):
            raise self.scpi.refused(f"{header} {_text(values[0])}")

    def enforce(
        self, header: str, value: Value, *, optional: bool = False, extra_time: float = 0
    ) -> None:
        """Make sure of a setting on which the meaning of the samples depends.

        It is read back, since an instrument may ignore a command without an error. One that is
        right already is only watched. An `optional` one may be missing from some models.
        """
        query, wanted = f"{header}?", _text(value)
        if (found := self.ask(query)) is None or not same_value(found, wanted):
            if not self.try_set(header, value, extra_time=extra_time):
                if optional and found is None:
                    return
                raise self.scpi.refused(f"{header} {wanted}")
            if (found := self.ask(query)) is not None and not same_value(found, wanted):
                message = f"the instrument ignored {header} {wanted}, and keeps {excerpt(found)}"
                raise SetupFault("setup_failed", message)
        self.watch(query)

    def watch(self, *queries: str) -> None:
        """Have `verify` fail when the answer to any of these changes."""
        self._watched |= dict.fromkeys(queries, "")

    def settle(self, status_queries: Iterable[str]) -> None:
        """End a set-up. `verify` will expect the present answers, and ask `status_queries` too."""
        watched, status = (
            [query for query in queries if query not in self._rejected_queries]
            for queries in (self._watched, status_queries)
        )
        # One message is quicker, but it fails if the instrument rejects any query in it.
        answers = self._ask_together([*watched, *status])
        self._answers_chained_queries = answers is not None
        if answers is None:
            asked = {query: self.ask(query) for query in [*watched, *status]}
            answers = {query: reply for query, reply in asked.items() if reply is not None}
            if len(answers) < len(asked):
                self._answers_chained_queries = self._ask_together(list(answers)) is not None
        self._watched = {query: answers[query] for query in watched if query in answers}
        self._status_queries = [query for query in status if query in answers]
        self.scpi.errors()

    def _ask_together(self, queries: list[str]) -> dict[str, str] | None:
        """Return the answers to queries sent in one message, or None if that does not work."""
        if len(queries) < 2 or (reply := self.scpi.ask(_chain(queries))) is None:
            return None
        if reply.count(";") == len(queries) - 1:
            return dict(zip(queries, map(str.strip, reply.split(";")), strict=True))
        self.scpi.synchronise()  # It may have answered each query on a line of its own.
        self.scpi.errors()
        return None

    def verify(self, *, status: bool = True) -> dict[str, str]:
        """Raise if a watched setting has changed. Return the answers to the status queries."""
        queries = [*self._watched, *(self._status_queries if status else ())]
        replies = iter(
            self.scpi.query(_chain(queries)).split(";")
            if self._answers_chained_queries and queries
            else map(self.scpi.query, queries)
        )
        for query, expected in self._watched.items():
            if (found := next(replies, "").strip()) != expected:
                raise SetupFault(
                    "settings_changed",
                    f"the instrument's settings were changed: {query} gives {excerpt(found)} "
                    f"instead of {excerpt(expected)}; setting it up again",
                )
        return dict(zip(self._status_queries, replies, strict=False))

    def restore(self) -> None:
        """Put back what was changed, one setting at a time. A refusal does not stop the rest."""
        refusals = []
        for key, command in reversed(list(self._undo.items())):
            if command and not self.scpi.accepts(command, SLOWEST_SETTING):
                refusal = self.scpi.refusal
                if not (command.startswith(f"{key} ") and self._is_unchanged(key)):
                    refusals.append(refusal)
                    continue
            del self._undo[key]
        if refusals:
            raise SetupFault("restore_failed", f"the instrument said {'; '.join(refusals[:5])}")

    def _is_unchanged(self, header: str) -> bool:
        refusal, original = self.scpi.refusal, self.original(header)
        unchanged = not original or self.ask(f"{header}?") == original
        self.scpi.refusal = refusal
        return unchanged


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _chain(queries: list[str]) -> str:
    return ";".join(query if query[0] in ":*" else f":{query}" for query in queries)
