"""Changes an instrument's settings, watches them while measuring, and puts them back."""

from collections.abc import Iterable

from ..visa.faults import SetupFault, excerpt
from ..visa.scpi import Scpi, quote_errors

Value = str | float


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

    def undo_with(self, command: str) -> None:
        """Have `restore` send this command, to remove something that the driver has added."""
        self._undo.setdefault(command, command)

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
        if not kept_before:
            self._undo.pop(header, None)
        return False

    def set(self, header: str, *values: Value, watch: bool = True, extra_time: float = 0) -> None:
        """As `try_set`, but raise with the instrument's own words if it takes none."""
        if not self.try_set(header, *values, watch=watch, extra_time=extra_time):
            command = f"{header} {_text(values[0])}"
            raise SetupFault(
                "setup_failed", f"the instrument refused {command}: {self.scpi.refusal}"
            )

    def watch(self, *queries: str) -> None:
        """Have `verify` fail when the answer to any of these changes."""
        self._watched |= dict.fromkeys(queries, "")

    def settle(self, status_queries: Iterable[str]) -> None:
        """End a set-up. `verify` will expect the present answers, and ask `status_queries` too."""
        answers = {query: self.ask(query) for query in self._watched}
        self._watched = {query: reply for query, reply in answers.items() if reply is not None}
        self._status_queries = [query for query in status_queries if self.ask(query) is not None]
        queries = [*self._watched, *self._status_queries]
        reply = self.ask(_chain(queries)) if len(queries) > 1 else None
        self._answers_chained_queries = reply is not None and reply.count(";") == len(queries) - 1
        self.scpi.errors()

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
        """Put back what was changed."""
        for command in filter(None, reversed(self._undo.values())):
            self.scpi.write(command)
        if errors := self.scpi.errors():
            raise SetupFault("restore_failed", f"the instrument said {quote_errors(errors)}")


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _chain(queries: list[str]) -> str:
    return ";".join(query if query[0] in ":*" else f":{query}" for query in queries)
