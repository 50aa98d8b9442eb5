"""Simulated Anritsu network analysers."""

from typing import ClassVar

from ..device import DeviceReply, command
from ..settings import Choice, Number, Switch
from .network_analyser import TRACE_COUNT, NumberedTraceAnalyser, common_settings


class AnritsuVectorStar(NumberedTraceAnalyser):
    """An MS4644B. It puts text in blocks, and gives its errors no numbers."""

    identity = "ANRITSU,MS4644B,SIMULATED,V2023.9.1"
    block_header = "fixed"
    other_mode: ClassVar = {"cw": False}
    overload_error = 221
    lacks = ("OUTPut.+", "INITiate.+", "ABORt")
    settings: ClassVar = {
        **common_settings(25000, 1e3, 1e6),
        "trace_count": TRACE_COUNT,
        "type": Choice("SENSe#:SWEep:TYPe", "LINear LOGarithmic FSEGMent POWer"),
        "cw": Switch("SENSe#:SWEep:CW[:STATe]", False),
        "points": Number("SENSe#:SWEep:CW:POINt", 1, 1, 25000, 1),
        "span_points": Number("SENSe#:SWEep:POINt", 201, 2, 25000, 1),
        "power": Number("SOURce#:POWer:PORT[1]", -10.0, -30, 30, 0.01),
        **{f"power_{n}": Number(f"SOURce#:POWer:PORT{n}", -10.0, -30, 30, 0.01) for n in (2, 3, 4)},
        "time": Number("SENSe#:SWEep:TIMe", 0.0, 0, 1e5),
        "timed": Switch("SENSe#:SWEep:TIMe:STATe", False),
        "hold": Choice("SENSe#:HOLD:FUNCtion", "CONTinuous HOLD SINGle"),
        "trigger": Choice("TRIGger[:SEQuence]:SOURce", "AUTO MANual EXTernal REMote"),
        "format": Choice("FORMat:DATA", "ASCii REAL REAL32"),
        "order": Choice("FORMat:BORDer", "SWAPped NORMal"),
    }

    @property
    def points(self) -> int:
        return int(self.values["points" if self.values["cw"] else "span_points"])

    @property
    def asked_step(self) -> float:
        return float(self.values["timed"] * self.values["time"] / max(self.points - 1, 1))

    @property
    def at_one_frequency(self) -> bool:
        return bool(self.values["cw"] and self.values["type"] == "LIN")

    @property
    def free_running(self) -> bool:
        return bool(self.values["hold"] == "CONT")

    def _next_error(self) -> str:
        return self.errors.popleft().text if self.errors else "No Error"

    @command("SENSe#:SWEep:TIMe?")
    def _sweep_time(self) -> float:
        return self.duration() if self.values["timed"] else float(self.values["time"])

    @command("TRIGger[:SEQuence][:REMote]:SINGle")
    def _trigger_single(self) -> None:
        """The next command is carried out only once the sweep is over."""
        self.trigger()
        self.wait()

    @command("CALCulate#:PARameter:SELect?")
    def _active_trace(self) -> int:
        return int(self.values["active"])

    @command("CALCulate#[:SELected]:DATA:SDATa?")
    def _data(self) -> DeviceReply:
        return self.fetch_trace(self.parameter)


class AnritsuShockLine(AnritsuVectorStar):
    """An MS46522B, which greets each new client of its socket."""

    identity = "ANRITSU,MS46522B,SIMULATED,V2022.6.1"
    greeting = b"100 Connection accepted\r\n"
    ports = 2
    settings: ClassVar = AnritsuVectorStar.settings | {
        "points": Number("SENSe#:SWEep:CW:POINt", 1, 1, 20001, 1)
    }
