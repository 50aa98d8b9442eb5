"""Everything that users' programs can depend on, as lines of text.

python -m tests.support.surface adds what is new to the pinned list. It never removes a line.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

from stirscope.cli.main import app
from stirscope.config import Settings

ROOT = Path(__file__).parents[2]
PINNED = ROOT / "tests" / "project" / "public_surface.txt"
PACKAGES = "acquire", "analysis", "config", "drivers", "simulators", "subscribers"
PACKAGES += "analysis.models", "drivers.files"


def surface():
    return {*_python(), *_commands(get_command(app), "stirscope"), *_settings(), *_messages()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def _python():
    for package in PACKAGES:
        module = importlib.import_module(f"stirscope.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"python {package}.{name}"
            # The keys of settings and messages are pinned from their schemas.
            if inspect.isclass(thing) and not issubclass(thing, (BaseModel, Exception)):
                yield from _members(thing, f"{package}.{name}")
            elif inspect.isfunction(thing):
                yield from _arguments(thing, f"{package}.{name}")


def _members(kind, prefix):
    if dataclasses.is_dataclass(kind):
        yield from (f"python {prefix}.{field.name}" for field in dataclasses.fields(kind))
    elif not getattr(kind, "_is_protocol", False) and inspect.isfunction(kind.__init__):
        yield from _arguments(kind, prefix)
    for name, member in vars(kind).items():
        if not name.startswith("_") and (inspect.isfunction(member) or type(member) is property):
            yield f"python {prefix}.{name}"
            if inspect.isfunction(member):
                yield from _arguments(member, f"{prefix}.{name}")


def _arguments(function, prefix):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        by_name = parameter.kind is parameter.KEYWORD_ONLY
        yield f"python {prefix}({parameter.name}{'=' if by_name else f' at {place}'})"


def _commands(command, prefix):
    yield f"command {prefix}"
    for parameter in command.params:
        flags = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"command {prefix} {flag}" for flag in flags if flag.startswith("-"))
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{prefix} {name}")


def _settings():
    schema = Settings.model_json_schema()
    return _keys(schema, schema, "setting ")


def _messages():
    for path in (ROOT / "docs" / "schemas").glob("*.json"):
        schema = json.loads(path.read_text(encoding="utf-8"))
        yield from _keys(schema, schema, f"message {path.stem}.")


def _keys(node, root, prefix):
    if "$ref" in node:
        node = root["$defs"][node["$ref"].rsplit("/", 1)[1]]
    yield from (f"{prefix[:-1]} = {value}" for value in node.get("enum", []))
    for option in [*node.get("anyOf", []), *node.get("oneOf", []), *[node.get("items")]]:
        if option:
            yield from _keys(option, root, prefix)
    for name, child in node.get("properties", {}).items():
        yield prefix + name
        yield from _keys(child, root, f"{prefix}{name}.")


if __name__ == "__main__":
    known = pinned() if PINNED.exists() else set()
    PINNED.write_text("".join(f"{line}\n" for line in sorted(known | surface())), encoding="utf-8")
