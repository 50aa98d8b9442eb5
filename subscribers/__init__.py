"""Clients of a daemon: the Python subscription, the views, the remote logger and the exports."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..acquire.wire.messages import (
        EventMessage,
        Message,
        ResultMessage,
        SpectrumMessage,
        StatusMessage,
    )
    from .client import Subscription, subscribe

__all__ = [
    "EventMessage",
    "Message",
    "ResultMessage",
    "SpectrumMessage",
    "StatusMessage",
    "Subscription",
    "subscribe",
]


def __getattr__(name: str) -> Any:
    # `analyze` takes only its texts from this package, and needs no sockets.
    if name in __all__:
        from ..acquire.wire import messages
        from . import client

        return getattr(client, name, None) or getattr(messages, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
