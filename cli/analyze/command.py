"""The flags of `stirscope analyze`."""

import math
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import fail


class _PhaseUnit(StrEnum):
    DEG = "deg"
    RAD = "rad"


class _DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _option(panel: str, metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **more)


_output = partial(_option, "Output")
_signal = partial(_option, "The signal")
_axes = partial(_option, "The axes")
_text = partial(_option, "Text files")
_analysis = partial(_option, "Analysis")
_chamber = partial(_option, "Stepped measurements")
_baseline = partial(_option, "Baseline")
_workers = partial(_option, "Many files")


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
    as_json: Annotated[bool, _output(None, "Print one JSON object per line.", "--json")] = False,
    csv: Annotated[Path | None, _output("FILE", "Write all results as a table.")] = None,
    report: Annotated[Path | None, _output("FILE", "Write an HTML page with plots.")] = None,
    column: Annotated[str | None, _signal("NAME", "Its column, variable or channel.")] = None,
    unit: Annotated[
        str | None, _signal("UNIT", "Its unit: dBm, dB, W, mW, V/m, power or magnitude.")
    ] = None,
    phase_unit: Annotated[_PhaseUnit | None, _signal(None, "The unit of its phase.")] = None,
    frequency: Annotated[
        str | None,
        _signal("HZ", "Its carrier; or the span of sweeps that lack frequencies, as 2GHz:3GHz."),
    ] = None,
    frequency_unit: Annotated[
        str | None, _signal("UNIT", "That of frequencies which state none: Hz, kHz, MHz or GHz.")
    ] = None,
    start: Annotated[
        str | None,
        _axes("X", "Leave out what comes before this: in s, degrees or samples, or 50ms."),
    ] = None,
    end: Annotated[str | None, _axes("X", "Leave out what comes from there on.")] = None,
    rate: Annotated[str | None, _axes("HZ", "The sample rate, such as 6750 or '6.75 kHz'.")] = None,
    angle_step: Annotated[
        float | None, _axes("DEG", "The stirrer's angle between samples.")
    ] = None,
    axis: Annotated[str | None, _axes("NAME", "The column of times or angles.")] = None,
    axis_unit: Annotated[
        str | None, _axes("UNIT", "Its unit: s, ms, us, min, h, d, deg or rad.")
    ] = None,
    axes: Annotated[
        str | None,
        _axes(
            "NAMES",
            "What each axis of an array is, or each number in the names of files, such as "
            "position,frequency,antenna.",
        ),
    ] = None,
    header: Annotated[
        str | None, _text("NAMES", "Names for all columns, such as time_s,re,im.")
    ] = None,
    decimal: Annotated[_DecimalMark | None, _text(None, "The decimal mark.")] = None,
    section: Annotated[
        int | None, _text("N", "Which of a file's channels or traces, from 1.", min=1)
    ] = None,
    gap_at_empty_rows: Annotated[
        bool | None,
        _text(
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
    band: Annotated[
        str | None,
        _chamber("WIDTH", "One result for each band of this width: 100MHz, 10%, all or auto."),
    ] = None,
    volume: Annotated[float | None, _chamber("M3", "The chamber's volume in cubic metres.")] = None,
    reference: Annotated[
        Path | None, _chamber("FOLDER", "The same chamber empty, to find the loading.")
    ] = None,
    remove_carrier_offset: Annotated[
        bool,
        _analysis(None, "Undo an offset between source and receiver.", "--remove-carrier-offset"),
    ] = False,
    if_bandwidth: Annotated[
        str | None, _analysis("HZ", "The width of the receiver's IF filter.")
    ] = None,
    response_time: Annotated[
        str | None, _analysis("S", "That of the device under test, to find the fastest stirrer.")
    ] = None,
    baseline: Annotated[
        Path | None, _baseline("FILE", "Compare with this one, and exit with 1 on a difference.")
    ] = None,
    save_baseline: Annotated[
        Path | None, _baseline("FILE", "Keep the result as the known good state.")
    ] = None,
    within: Annotated[
        str | None, _baseline("LIMITS", "Differences to accept, as in level_db=2,kappa=0.3.")
    ] = None,
    jobs: Annotated[int, _workers("N", "Analyse N files at a time.", "--jobs", "-j", min=1)] = 1,
    scheduler: Annotated[str | None, _workers("ADDRESS", "Analyse on this Dask cluster.")] = None,
) -> None:
    """Analyse saved measurements."""
    from ...acquire.offline.options import Options
    from .batch import run_batch

    try:
        options = Options.parse({name: context.params[name] for name in Options.model_fields})
    except ValueError as error:
        fail(str(error))
    raise typer.Exit(run_batch(files, options, as_json=as_json, csv=csv, report=report))
