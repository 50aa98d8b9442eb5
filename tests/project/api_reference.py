"""Build the API reference from the docstrings of the public names.

python -m tests.project.api_reference FOLDER
"""

import importlib
import sys
from pathlib import Path

import pdoc
import pdoc.doc
import pdoc.render

from tests.support.surface import PACKAGES


def load(package):
    """Import a package together with its lazily loaded names, which pdoc would not find."""
    module = importlib.import_module(package)
    vars(module).update({name: getattr(module, name) for name in module.__all__})
    return module


def show_inherited_members(module):
    """List what a class inherits from our internal classes, such as the figures of a result."""
    for kind in module.classes:
        kind.own_members = [
            member
            for member in kind.members.values()
            if member.taken_from[0].startswith("stirscope.")
        ]
        kind.inherited_members = {}


def main(folder):
    # Given a package's name, pdoc would also document its internal modules.
    names = sorted(f"stirscope.{package}" for package in PACKAGES)
    modules = {name: pdoc.doc.Module(load(name)) for name in names}
    for module in modules.values():
        show_inherited_members(module)
    pdoc.render.configure(show_source=False)
    pages = {
        f"{name.replace('.', '/')}.html": pdoc.render.html_module(module, modules)
        for name, module in modules.items()
    }
    pages["index.html"] = pdoc.render.html_index(modules)
    pages["search.js"] = pdoc.render.search_index(modules)
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    print(f"Wrote {folder / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
