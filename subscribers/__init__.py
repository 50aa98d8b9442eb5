"""What listens to a daemon."""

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
