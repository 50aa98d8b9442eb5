"""What listens to a daemon."""

from ..acquire.messages import EventMessage, Message, ResultMessage, SpectrumMessage, StatusMessage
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
