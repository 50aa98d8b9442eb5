"""The reasons and warnings that a view shows, with each of them said only once."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_UNKNOWN = " is not known: "
_PLACE = r"(?:[\d.e+]+ MHz|an unknown carrier)(?:, [^:, ]+)?|[A-Z]\w*\d"
_REASON = re.compile(rf"(?:({_PLACE}): )?(?:([^.:]+){_UNKNOWN})?(.*)", re.DOTALL)
_PENDING = "The latest result points to"
_MOST_NAMED = 4


def remarks(reasons: Sequence[str], result: Mapping[str, Any] | None = None) -> list[str]:
    """Return a verdict's reasons and a result's warnings, with those that share a cause merged."""
    causes: dict[str, tuple[dict[str, None], dict[str, None]]] = {}
    # That a verdict is about to change matters less than why it stands.
    for reason in sorted(reasons, key=lambda reason: _PENDING in reason):
        match = _REASON.fullmatch(reason)
        assert match
        places, subjects = causes.setdefault(match[3], ({}, {}))
        places[match[1]] = subjects[match[2]] = None
    merged = [
        _merged(list(places), list(subjects), cause) for cause, (places, subjects) in causes.items()
    ]
    warnings = dict.fromkeys(warning["message"] for warning in result["warnings"]) if result else {}
    return merged + [text for text in warnings if not any(text in said for said in merged)]


def without_repeats(text: str) -> str:
    """Shorten the reasons of a verdict's event, by leaving out sentences that add no cause."""
    sentences: dict[str, str] = {}
    for sentence in re.split(r"(?<=\.) ", text):
        match = _REASON.fullmatch(sentence)
        assert match
        shared = text.count(f"{_UNKNOWN}{match[3]}") > 1
        place = f"{match[1]}: " if match[1] else ""
        sentences.setdefault(place + match[3], place + match[3] if shared else sentence)
    return " ".join(sentences.values())


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Return names as "a, b and c". Of more than `most`, the rest are counted."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if names[most:] else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _merged(places: list[str], subjects: list[str], cause: str) -> str:
    # A cause that also stands alone is a warning, and the figures that it hides need no naming.
    if all(subjects):
        names = [subjects[0], *(re.sub("^The ", "the ", subject) for subject in subjects[1:])]
        cause = f"{listed(names, len(names))} {'are' if names[1:] else 'is'} not known: {cause}"
    return (
        f"{listed([place.replace(',', '') for place in places])}: {cause}" if all(places) else cause
    )
