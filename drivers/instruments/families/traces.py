"""The two ways in which network analysers address their traces: by name, and by number."""

import re
from typing import ClassVar

from ...visa.scpi import same_value, whole_number
from .network_analyser import NetworkAnalyser, plain_parameter

_OURS = "stirscope_"
_SELECTION = "CALC1:PAR:SEL"


class NamedTraceAnalyser(NetworkAnalyser):
    """Adds traces of its own beside the user's, and uses the CW sweep type where there is one."""

    define: ClassVar[str]
    """The command that adds a trace, with `{name}` and `{parameter}`."""
    data_query: ClassVar[str]
    """Reads the selected trace."""
    catalogue_queries: ClassVar[tuple[str, ...]] = ("CALC1:PAR:CAT?",)

    def choose_traces(self, parameters: tuple[str, ...]) -> list[str]:
        self.setup.keep(_SELECTION)
        found = self.catalogue() or {}
        users = {name: parameter for name, parameter in found.items() if not _is_ours(name)}
        # A run that was killed left its own trace selected, and that one will be deleted.
        if _is_ours(self.setup.original(_SELECTION).strip("'\"")):
            self.setup.restore_to(_SELECTION, f"'{next(iter(users))}'" if users else "")
        names = {parameter: self.trace_name(parameter, users) for parameter in parameters}
        for name, parameter in list(found.items()):
            # It is left from another run, or was redefined at the panel.
            if _is_ours(name) and names.get(parameter, "").lower() != name.lower():
                self.scpi.accepts(f"{self.address(name)[0]};:CALC1:PAR:DEL '{name}'")
                del found[name]
        return [self._prepare(parameter, names[parameter], found) for parameter in parameters]

    def trace_name(self, parameter: str, users: dict[str, str]) -> str:
        """Return the name of the trace to read a parameter from, given the user's traces."""
        return _OURS + parameter

    def address(self, name: str) -> tuple[str, str]:
        """Return the command that selects a trace, and the query that reads its data."""
        select = f"{_SELECTION} '{name}'"
        return select, f"{select};:{self.data_query}"

    def catalogue(self) -> dict[str, str] | None:
        """Return the parameter of each trace in channel 1 by its name, if the instrument tells."""
        for query in self.catalogue_queries:
            if (reply := self.setup.ask(query)) is not None:
                self.setup.watch(query)
                # The parameter of a receiver measurement may itself end in a comma and a port.
                entries = re.findall(r"([^,]+),([^,]+(?:,\s*\d+(?=,|$))?)", reply.strip("'\""))
                return {name.strip(): plain_parameter(parameter) for name, parameter in entries}
        return None

    def set_carrier(self, frequency: float) -> float:
        has_cw_sweep = self.setup.try_set("SENS1:SWE:TYPE", "CW")
        if not (has_cw_sweep and same_value(self.setup.ask("SENS1:SWE:TYPE?") or "CW", "CW")):
            return super().set_carrier(frequency)
        self.setup.set("SENS1:FREQ:CW", frequency)
        return self.scpi.ask_number("SENS1:FREQ:CW?")

    def _prepare(self, parameter: str, name: str, found: dict[str, str]) -> str:
        """Make sure that a trace exists and holds `parameter`. Return the query for its data."""
        exists = name.lower() in map(str.lower, found)
        defined = exists or self.scpi.accepts(self.define.format(name=name, parameter=parameter))
        fault = self.cannot_measure(parameter)
        catalogue = self.catalogue()
        # Without a catalogue, a refusal may only mean that an earlier set-up added the trace.
        if not defined and catalogue is not None:
            raise fault
        select, query = self.address(name)
        if not self.scpi.accepts(select):
            raise self.cannot_measure(parameter) if defined else fault
        if _is_ours(name):
            # A PNA deletes a trace only while some trace is selected.
            self.setup.undo_with(f"{select};:CALC1:PAR:DEL '{name}'", key=name)
        held = {trace.lower(): held for trace, held in (catalogue or {}).items()}
        self.confirm_trace(parameter, None if catalogue is None else held.get(name.lower(), ""))
        return query


def _is_ours(name: str) -> bool:
    return name.lower().startswith(_OURS)


class NumberedTraceAnalyser(NetworkAnalyser):
    """Borrows the first traces of channel 1, and gives them back at the end."""

    data_query: ClassVar[str]
    """Reads trace `{trace}`. `{select}` makes it the active one, in the same message."""
    active_trace_query: ClassVar[str] = "SERV:CHAN1:TRAC:ACT?"
    format_header = "FORM:DATA"
    binary_format = ("REAL", "<f8")
    _noted_active_trace = False

    def choose_traces(self, parameters: tuple[str, ...]) -> list[str]:
        self._keep_active_trace()
        count = self.setup.ask("CALC1:PAR:COUN?")
        if len(parameters) > (whole_number(count, "CALC1:PAR:COUN?") if count else 1):
            self.setup.set("CALC1:PAR:COUN", len(parameters))
        return [self._prepare(parameter, trace) for trace, parameter in enumerate(parameters, 1)]

    def _prepare(self, parameter: str, trace: int) -> str:
        header, select = f"CALC1:PAR{trace}:DEF", f"CALC1:PAR{trace}:SEL"
        if not self.setup.try_set(header, parameter):
            raise self.cannot_measure(parameter)
        self.confirm_trace(parameter, self.setup.ask(f"{header}?"))
        if "{select}" in self.data_query:
            self.scpi.require(select)
        return self.data_query.format(trace=trace, select=f"{select};:")

    def _keep_active_trace(self) -> None:
        if "{select}" in self.data_query and not self._noted_active_trace:
            active = (self.setup.ask(self.active_trace_query) or "").lstrip("+")
            self._noted_active_trace = True
            if active.isdigit() and int(active):
                self.setup.undo_with(f"CALC1:PAR{active}:SEL")
