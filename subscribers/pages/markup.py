"""The pages' templates, which escape all text, and the files that go with them."""

from functools import cache
from importlib.resources import files
from typing import Any

from bokeh.resources import Resources
from jinja2 import Environment, FunctionLoader, StrictUndefined

from ...acquire.log.times import duration_text
from ...analysis.figures import HEADLINES
from .. import readings, remarks
from .timeline import lay_out


def asset(name: str) -> str:
    """Return the text of a file in this folder."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@cache
def scripts(page: str) -> str:
    """Return a page's JavaScript, including Bokeh's from the installed package."""
    bokeh = Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw
    return "\n".join([*bokeh, asset("plots.js"), asset(f"{page}.js")])


def render(template: str, **values: Any) -> str:
    """Return a filled template."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Bokeh defines each model where it first occurs, so the keys must keep their order.
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False}
    environment.globals["text"] = readings
    environment.globals["headlines"] = HEADLINES
    environment.globals["once"] = remarks
    environment.globals["lay_out"] = lay_out
    environment.filters["moment"] = readings.moment_text
    environment.filters["duration"] = duration_text
    return environment
