"""What import-linter cannot say: that its rules cover every package, and what comes from outside.

The rules themselves are in pyproject.toml, and `make imports` checks them.
"""

import sys
import tomllib
from collections import defaultdict
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]
RULES = PROJECT["tool"]["importlinter"]
NUMBERS_ONLY = {"abc", "collections", "dataclasses", "functools", "itertools", "math", "typing"}


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph(*FOLDERS, include_external_packages=True, cache_dir=None)


def imported_from_outside(graph, package):
    ours = [module for module in graph.modules if f"{module}.".startswith(f"{package}.")]
    imported = set().union(*map(graph.find_modules_directly_imported_by, ours))
    return {name.split(".")[0] for name in imported} - {"stirscope"}


def test_every_package_is_installed_and_checked():
    found = {f"stirscope.{path.parent.name}" for path in ROOT.glob("*/__init__.py")}
    assert found == set(FOLDERS) == set(RULES["root_packages"])


def test_every_subpackage_has_its_place_among_its_siblings():
    layers = {
        f"{container}.{name.strip()}".lstrip(".")
        for contract in RULES["contracts"]
        for container in contract.get("containers", [""])
        for layer in contract.get("layers", [])
        for name in layer.split("|")
    }
    children = defaultdict(set)
    for folder in {path.parent for top in FOLDERS.values() for path in (ROOT / top).rglob("*.py")}:
        assert (folder / "__init__.py").exists(), f"import-linter does not look into {folder}"
        children[folder.parent].add(".".join(["stirscope", *folder.relative_to(ROOT).parts]))
    to_order = {name for names in children.values() if len(names) > 1 for name in names}
    assert to_order - layers == set(), "add it to a layers contract in pyproject.toml"


def test_analysis_has_no_files_threads_or_clocks(graph):
    assert imported_from_outside(graph, "stirscope.analysis") - NUMBERS_ONLY == {"numpy", "scipy"}


def test_the_declared_dependencies_are_those_that_we_import(graph):
    project, providers = PROJECT["project"], packages_distributions()
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["dask"], *extras["hdf5"]]
    modules = imported_from_outside(graph, "stirscope") - sys.stdlib_module_names
    used = {canonicalize_name(providers[module][0]) for module in modules}
    assert used == {canonicalize_name(Requirement(text).name) for text in declared}
