"""Clients of a daemon: the Python subscription, the views, the remote logger and the exports."""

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
