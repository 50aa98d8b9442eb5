"""The flags of `stirscope analyze`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import fail
from ..options import JsonLines


class _PhaseUnit(StrEnum):
    DEG = "deg"
    RAD = "rad"


class _DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _reading(metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Reading", **more)


def _analysis(metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Analysis", **more)


def analyze(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            readable=False,
            help="Tables, instrument exports or recordings; or a folder of stirrer positions.",
        ),
    ],
    as_json: JsonLines = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all results as a table.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with plots.")
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, metavar="N", help="Analyse N files at a time.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Analyse on this Dask cluster.")
    ] = None,
    rate: Annotated[
        str | None, _reading("HZ", "The sample rate, such as 6750 or '6.75 kHz'.")
    ] = None,
    angle_step: Annotated[
        float | None, _reading("DEG", "The stirrer's angle between samples.")
    ] = None,
    frequency: Annotated[str | None, _reading("HZ", "The carrier, to label the result.")] = None,
    column: Annotated[
        str | None, _reading("NAME", "The signal: a column, variable or channel.")
    ] = None,
    unit: Annotated[
        str | None, _reading("UNIT", "The signal's unit: dBm, dB, W, mW, V/m, power or magnitude.")
    ] = None,
    phase_unit: Annotated[_PhaseUnit | None, _reading(None, "The unit of the phase.")] = None,
    axis: Annotated[str | None, _reading("NAME", "The column of times or angles.")] = None,
    axis_unit: Annotated[
        str | None, _reading("UNIT", "Its unit: s, ms, us, min, h, d, deg or rad.")
    ] = None,
    header: Annotated[
        str | None, _reading("NAMES", "Names for all columns, such as time_s,re,im.")
    ] = None,
    decimal: Annotated[_DecimalMark | None, _reading(None, "The decimal mark.")] = None,
    section: Annotated[
        int | None, _reading("N", "Which of a file's channels or traces, from 1.", min=1)
    ] = None,
    gap_at_empty_rows: Annotated[
        bool | None,
        _reading(
            None, "Whether empty rows are lost samples.", "--gap-at-empty-rows/--skip-empty-rows"
        ),
    ] = None,
    ensemble: Annotated[
        bool, _analysis(None, "Average all files, as sweeps of one set-up.", "--ensemble")
    ] = False,
    period: Annotated[
        str | None, _analysis("S", "The time of one revolution.", show_default="from the data")
    ] = None,
    threshold: Annotated[
        float, _analysis("R", "The correlation of independent samples.", show_default="1/e")
    ] = 1 / math.e,
    independent: Annotated[
        float, _analysis("N", "The independent samples that a stepped measurement must have.")
    ] = 12,
    remove_carrier_offset: Annotated[
        bool,
        _analysis(None, "Undo an offset between source and receiver.", "--remove-carrier-offset"),
    ] = False,
) -> None:
    """Analyse saved measurements."""
    from ...acquire.offline.options import Options
    from .batch import run_batch

    try:
        options = Options.parse({name: context.params[name] for name in Options.model_fields})
    except ValueError as error:
        fail(str(error))
    raise typer.Exit(run_batch(files, options, as_json=as_json, csv=csv, report=report))
