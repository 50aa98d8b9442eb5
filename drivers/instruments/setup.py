"""Changes an instrument's settings, watches them while measuring, and puts them back."""

from collections.abc import Iterable

from ..visa.faults import SetupFault, excerpt
from ..visa.scpi import Scpi, words

Value = str | float


class Setup:
    """Outlives connections, so that the user's values are never replaced by our own."""

    scpi: Scpi

    def __init__(self) -> None:
        self._undo: dict[str, str] = {}
        self._unanswered: set[str] = set()
        self._watched: dict[str, str] = {}
        self._extra: list[str] = []
        self._chains = False

    def attach(self, scpi: Scpi) -> None:
        """Use a new connection. An instrument that was still starting may now answer more."""
        self.scpi = scpi
        self._unanswered.clear()

    def begin(self) -> None:
        """Start a new round of settings."""
        self._watched = {}

    def ask(self, query: str) -> str | None:
        """Return an answer, or None for a query that the instrument rejects now or did before."""
        if query not in self._unanswered and (reply := self.scpi.ask(query)) is not None:
            return reply
        self._unanswered.add(query)
        return None

    def keep(self, *headers: str) -> None:
        """Note settings, to be put back in reverse order. Needed for those that others change."""
        for header in headers:
            if header not in self._undo:
                value = self.ask(f"{header}?") or ""
                self._undo[header] = f"{header} {value}" if value.strip("'\"") else ""

    def restore_to(self, header: str, value: str) -> None:
        """Put a kept setting back to another value than it had; to none if that is empty."""
        self._undo[header] = f"{header} {value}" if value else ""

    def original(self, header: str) -> str:
        """Return what a kept setting was before we came, or "" if the instrument did not say."""
        return self._undo.get(header, "").removeprefix(f"{header} ")

    def undo_with(self, command: str) -> None:
        """Note a command that removes something of ours."""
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
        """End a round: take today's answers as the ones to expect, and add queries to `verify`."""
        answers = {query: self.ask(query) for query in self._watched}
        self._watched = {query: reply for query, reply in answers.items() if reply is not None}
        self._extra = [query for query in status_queries if self.ask(query) is not None]
        queries = [*self._watched, *self._extra]
        reply = self.ask(_chain(queries)) if len(queries) > 1 else None
        self._chains = reply is not None and reply.count(";") == len(queries) - 1
        self.scpi.errors()

    def verify(self, *, status: bool = True) -> dict[str, str]:
        """Raise if a watched setting has changed. Return the answers to the status queries."""
        queries = [*self._watched, *(self._extra if status else ())]
        replies = iter(
            self.scpi.query(_chain(queries)).split(";")
            if self._chains and queries
            else map(self.scpi.query, queries)
        )
        for query, expected in self._watched.items():
            if (found := next(replies, "").strip()) != expected:
                raise SetupFault(
                    "settings_changed",
                    f"the instrument's settings were changed: {query} gives {excerpt(found)} "
                    f"instead of {excerpt(expected)}; setting it up again",
                )
        return dict(zip(self._extra, replies, strict=False))

    def restore(self) -> None:
        """Put back what was changed."""
        for command in filter(None, reversed(self._undo.values())):
            self.scpi.write(command)
        if errors := self.scpi.errors():
            raise SetupFault("restore_failed", f"the instrument said {words(errors)}")


def _text(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _chain(queries: list[str]) -> str:
    return ";".join(query if query[0] in ":*" else f":{query}" for query in queries)
