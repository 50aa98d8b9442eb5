"""Requests to a running daemon: their form, and both ends of the control socket."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import zmq
from pydantic import Field, TypeAdapter, ValidationError

from ...config.address import Address
from ...config.base import Section
from ...config.daemon import PublishSettings
from ...config.units import Frequency
from .messages import (
    MAX_MESSAGE_BYTES,
    VERSION,
    WireError,
    describe_first_error,
    parse_object,
    serialise,
)
from .sockets import Endpoint, connect, countdown

MAX_REQUEST_BYTES = 2**14


class _Request(Section):
    version: Literal[1]


class PlainRequest(_Request):
    """Ask for the status, forget the averages, keep the baseline, or end the daemon."""

    command: Literal["status", "reset", "baseline", "stop"]


class MarkRequest(_Request):
    """Publish and log an operator's note."""

    command: Literal["mark"]
    text: str = Field(min_length=1, max_length=2000)


class FrequencyRequest(_Request):
    """Measure at another carrier, in Hz."""

    command: Literal["frequency"]
    frequency: Frequency


class RecordRequest(_Request):
    """Start or end a recording of the raw samples."""

    command: Literal["record"]
    on: bool = True


class HistoryRequest(_Request):
    """Ask for the messages of a run from one sequence number to another."""

    command: Literal["history"]
    run: str
    first: int = Field(ge=0)
    last: int = Field(ge=0)


Request = PlainRequest | MarkRequest | FrequencyRequest | RecordRequest | HistoryRequest
REQUESTS: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="command")])


class ControlReply(NamedTuple):
    """The JSON object of an answer, and any frames that follow it."""

    content: dict[str, Any]
    frames: Sequence[bytes] = ()


class RefusedError(ValueError):
    """The daemon received the request and declined it."""


class NoAnswerError(ConnectionError):
    """No daemon answered."""


class ControlServer:
    """The daemon's end of the control socket."""

    def __init__(self, context: zmq.SyncContext, settings: PublishSettings) -> None:
        self.bad_requests = 0
        self.endpoint = Endpoint(context, zmq.ROUTER, Address.parse(settings.control))
        self.endpoint.socket.hwm = 4
        self.endpoint.bind("publish.control", settings.keys)

    def serve(self, handle: Callable[[Request], ControlReply]) -> None:
        """Answer waiting requests without blocking. To decline one, `handle` raises ValueError."""
        for frames in self.endpoint.waiting(most=10):
            try:
                reply = handle(self._parse(frames))
                content = {"ok": True} | reply.content
            except ValueError as error:
                reply, content = ControlReply({}), {"ok": False, "error": str(error)}
            body = serialise({"version": VERSION} | content)
            self.endpoint.socket.send_multipart([frames[0], b"", body, *reply.frames])

    def _parse(self, frames: list[bytes]) -> Request:
        try:
            if len(frames) != 3 or frames[1]:
                raise WireError("a request is one frame from a REQ socket")
            return REQUESTS.validate_python(parse_object(frames[2], MAX_REQUEST_BYTES))
        except ValueError as error:
            self.bad_requests += 1
            if isinstance(error, ValidationError):
                # It may quote the request, line breaks and all.
                raise WireError(" ".join(describe_first_error(error).split())) from None
            raise


def ask(
    address: str,
    command: str,
    *,
    key: Path | None = None,
    timeout: float = 3.0,
    stop: threading.Event | None = None,
    **arguments: Any,
) -> ControlReply:
    """Send one request. Raises NoAnswerError after `timeout` seconds, or ValueError."""
    body = serialise({"version": VERSION, "command": command} | arguments)
    with zmq.Context() as context:
        endpoint = connect(context, zmq.REQ, address, key)
        try:
            answer = _exchange(endpoint, body, timeout, stop or threading.Event())
            content = parse_object(answer[0], MAX_MESSAGE_BYTES)
        except WireError as error:
            raise NoAnswerError(f"the answer from {address} cannot be read: {error}") from None
        finally:
            endpoint.close()
    if not content.get("ok"):
        raise RefusedError(str(content.get("error")))
    return ControlReply(content, answer[1:])


def _exchange(
    endpoint: Endpoint, body: bytes, timeout: float, stop: threading.Event
) -> list[bytes]:
    sent = False
    for remaining in countdown(timeout):
        # The polls are short because Windows delivers Ctrl-C only between two of them.
        if endpoint.socket.poll(round(1000 * min(remaining, 0.1)), zmq.POLLIN | zmq.POLLOUT):
            if sent:
                return endpoint.socket.recv_multipart()
            endpoint.socket.send(body)
            sent = True
        if stop.is_set():
            raise NoAnswerError("stopped while waiting for an answer")
        endpoint.refresh()
        if endpoint.refusals:
            raise NoAnswerError(
                f"{endpoint.address} refused the connection: check that it is a daemon's "
                "control address, and that --key is given if, and as, the daemon needs it"
            )
    raise NoAnswerError(
        f"no daemon answered at {endpoint.address} within {timeout:g} s: "
        "is it running, and is that its control address?"
    )
