"""Turns a TOML or validation error into one message that names the key and the fix."""

import difflib
import re
from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel, ValidationError

Key = tuple[str, ...]

UNKNOWN_ENCODING = "a character is in an unknown encoding: save the file as UTF-8"
_SYNTAX_ADVICE = {
    r"^```": "remove this line, which belongs to the page that the text was copied from",
    r"[“”„‘’]": 'use straight quotes (")',
    r'=\s*\[?\s*"[^"]*\\': "put a Windows path in 'single quotes'",
    r"=\s*[-+]?\d+,\d": "use a decimal point and no thousands separator",
    r"(?i)=\s*(true|false|yes|no)\s*$": "write true or false, in lower case",
    r"^\s*(;|//)": "start a comment with #",
    r"""^[^"']*=\s*[^\s"'\[{]""": 'put a text or a number with a unit in "quotes"',
    r"^\s*\w+\s*(:|=\s*$)": "write key = value",
}
_TYPE_ADVICE = {
    "model_type": "this must be a section: put its name in [brackets] on a line of its own",
    "tuple_type": 'this must be a list, such as ["a", "b"]',
    "string_type": 'this must be a text in "quotes"',
    "path_type": 'this must be a path in "quotes"',
    "bool_type": "write true or false",
    "bool_parsing": "write true or false",
}


def explain_syntax(error: Exception, text: str) -> str:
    """Describe a mistake in TOML's syntax, quoting its line."""
    lines = text.split("\n")
    place = re.search(r"\(at line (\d+)", str(error))
    number = int(place[1]) if place else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    problem = str(error).split(" (at ")[0]
    if "\N{REPLACEMENT CHARACTER}" in line.partition("#")[0]:
        advice = UNKNOWN_ENCODING
    elif "twice" in problem or "overwrite" in problem:
        advice = "this was already set above: keep only one"
    else:
        fitting = (advice for sign, advice in _SYNTAX_ADVICE.items() if re.search(sign, line))
        advice = next(fitting, f"this is not TOML ({problem})")
    return f"line {number}, `{line}`: {advice}"


def explain_values(error: ValidationError, model: type[BaseModel]) -> str:
    """Describe the first wrong setting.

    An unknown key is reported before a missing one, because a misspelling causes both.
    """
    mistake = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    key = tuple(part for part in mistake["loc"] if isinstance(part, str))
    kind = mistake["type"]
    if kind == "extra_forbidden":
        advice = f"unknown setting: {_suggest(key, list(_keys(model)))}"
    elif kind == "missing":
        advice = "this is missing: add it (`stirscope init` writes an example)"
    elif kind == "value_error":
        advice = mistake["msg"].removeprefix("Value error, ")
    else:
        wanted = re.sub(r"^\w+ should", "it should", mistake["msg"])
        advice = _TYPE_ADVICE.get(kind, f"{mistake['input']!r:.80} will not do: {wanted}")
    return f"{'.'.join(key)}: {advice}"


def _keys(model: type[BaseModel], section: Key = ()) -> Iterator[Key]:
    for name, field in model.model_fields.items():
        yield (*section, name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _keys(kind, (*section, name))


def _suggest(key: Key, known: list[Key]) -> str:
    name = key[-1].lower()
    siblings = [other[-1] for other in known if other[:-1] == key[:-1]]
    homes = [".".join(other[:-1]) for other in known if other[-1] == name]
    close = [sibling for sibling in siblings if not homes and name in sibling.split("_")]
    close = close or difflib.get_close_matches(name, siblings, n=1, cutoff=0.8 if homes else 0.6)
    if close:
        return f"did you mean {' or '.join(close)}?"
    if homes:
        places = (f"under [{home}]" if home else "above the first section" for home in homes)
        return f"move it {' or '.join(places)}"
    return f"use one of {', '.join(siblings)}"
