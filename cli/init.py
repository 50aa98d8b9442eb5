"""`stirscope init`: write an example settings file."""

from pathlib import Path
from typing import Annotated

import typer

from .errors import fail, note
from .options import INSTRUMENTS


def init(
    driver: Annotated[
        str | None,
        typer.Argument(help=f"{INSTRUMENTS}; or zmq for a radio.", show_default="found from *IDN?"),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write; - prints it.")
    ] = Path("stirscope.toml"),
    resource: Annotated[
        str | None, typer.Option(help="The VISA resource name.", show_default="the simulator's")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Write a commented settings file."""
    from ..config.address import Address
    from ..config.examples import EXAMPLE_RESOURCE, example_settings
    from ..drivers.registry import BUILT_IN, load_driver
    from ..drivers.visa.resource import parse_resource

    if driver and driver.lower().endswith(".toml"):
        fail(f"the argument names a driver; to choose the file, use --output {driver}")
    resource = EXAMPLE_RESOURCE if resource is None else resource
    try:
        if driver == "zmq":
            families = []
            if resource != EXAMPLE_RESOURCE:
                Address.parse(resource)
        else:
            parse_resource(resource, "--resource")
            families = [load_driver(driver)] if driver else list(BUILT_IN.values())
    except ValueError as error:
        fail(str(error))
    options = {option for family in families for option in family.understood_settings()}
    text = example_settings(driver, options, resource)
    if str(output) == "-":
        print(text, end="")
        return
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        fail(f"{output} exists already: choose another --output, or overwrite it with --force")
    except OSError as error:
        fail(f"cannot write {output}: {error.strerror}")
    note(f"Wrote {output}. Edit it, then try it with: stirscope check {output}")
