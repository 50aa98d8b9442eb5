"""The `--chamber` option, by which `simulate` and `demo` set any argument of `Chamber`."""

import tomllib
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from .errors import fail

if TYPE_CHECKING:
    from ..simulators import Chamber

ChamberSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--chamber",
        metavar="NAME=VALUE",
        help="A setting of the simulated chamber, such as shape=paddle, blades=2 or "
        "speed_jitter=0.02. May be repeated.",
        rich_help_panel="The chamber",
    ),
]


def build_chamber(texts: list[str] | None, **defaults: Any) -> "Chamber":
    """Return the chamber that `--chamber` describes, or end the command with the reason."""
    from ..simulators import Chamber

    settings = dict(_setting(text, get_type_hints(Chamber)) for text in texts or ())
    if settings.get("shape", "mixture") != "mixture":
        defaults.pop("kappa", None)  # Only the mixture has one.
    try:
        return Chamber(**defaults | settings)
    except ValueError as error:
        fail(str(error))


def _setting(text: str, types: dict[str, Any]) -> tuple[str, Any]:
    """Read NAME=VALUE, whose value is written as in TOML, except that a word needs no quotes."""
    from pydantic import TypeAdapter, ValidationError

    name, _, written = text.partition("=")
    name = name.strip().replace("-", "_")
    if name not in types:
        fail(f"--chamber: there is no setting {name!r}; choose from {', '.join(types)}")
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except tomllib.TOMLDecodeError:
        value = written.strip()
    try:
        return name, TypeAdapter(types[name]).validate_python(value)
    except ValidationError as error:
        fail(f"--chamber: {name} cannot be {written!r}: {error.errors()[0]['msg']}")
