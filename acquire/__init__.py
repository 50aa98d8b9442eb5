"""The daemon that analyses live samples, and `analyze` for saved ones."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .offline.library import analyze
    from .offline.measurement import FileResult

__all__ = ["FileResult", "analyze"]


def __getattr__(name: str) -> Any:
    # Every subscriber imports this package for its wire format, and needs no file readers.
    if name in __all__:
        from .offline import library

        return getattr(library, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
