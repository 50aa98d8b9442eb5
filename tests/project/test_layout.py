"""The folders import each other in one direction only, and all of them get installed."""

import ast
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WIRE = "messages", "sockets", "keys", "control"
STORE = "log_reader", "log_schema", "log_writer"
MAY_IMPORT = {
    "analysis": [],
    "config": [],
    "drivers": ["config"],
    "simulators": ["config"],
    "acquire": ["analysis", "drivers", "config"],
    "subscribers": ["analysis", "config", *(f"acquire.{name}" for name in WIRE + STORE)],
    "cli": ["analysis", "config", "drivers", "simulators", "acquire", "subscribers"],
}
NUMBERS_ONLY = {"collections", "dataclasses", "functools", "itertools", "math", "typing"}


def imports(folder):
    """Yield each file of a folder with the full name of each thing that it imports."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ["stirscope", *path.relative_to(ROOT).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else []
                module = ".".join(filter(None, [*base, node.module]))
                yield from ((path.name, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_import_directions(folder):
    allowed = tuple(f"stirscope.{name}." for name in [folder, *MAY_IMPORT[folder]])
    ours = [(file, name) for file, name in imports(folder) if name.startswith("stirscope.")]
    assert ours
    assert [(file, name) for file, name in ours if not f"{name}.".startswith(allowed)] == []


def test_analysis_has_no_files_threads_or_clocks():
    used = {name.split(".")[0] for _, name in imports("analysis")}
    assert used - NUMBERS_ONLY == {"numpy", "scipy", "stirscope"}


def test_every_package_is_listed_for_installing():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    found = {
        ".".join(["stirscope", *path.relative_to(ROOT).parts[:-1]])
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(project["tool"]["setuptools"]["packages"]) == found
