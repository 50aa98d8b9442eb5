"""A small read-only HTTP server for the dashboard and the metrics, and opening a browser."""

import errno
import ipaddress
import os
import socket
import socketserver
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

Route = Callable[[str], tuple[str, str]]
"""A function that takes a request's query string, and returns a content type and a body."""

_BACKLOG = 64
# A page may load nothing from elsewhere. Bokeh styles its plots inline.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"


@contextmanager
def serve(routes: Mapping[str, Route], host: str, port: int) -> Iterator[str]:
    """Serve paths in the background, and yield the root's URL. Port 0 picks a free one.

    Raises ValueError if it cannot listen there.
    """
    try:
        server = _Server(routes, host, port)
    except (OSError, OverflowError, TypeError) as error:
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "the port is in use" if in_use else getattr(error, "strerror", None) or error
        raise ValueError(f"cannot listen on {host} port {port}: {cause}") from None
    thread = threading.Thread(target=server.serve_forever, args=[0.1], name="web", daemon=True)
    thread.start()
    try:
        name = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        yield f"http://{f'[{name}]' if ':' in name else name}:{server.server_address[1]}/"
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


def open_browser(url: str) -> None:
    """Show a page if there is a desktop, without waiting for the browser."""
    # Without a desktop, a text browser would take over the terminal.
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform in ("win32", "darwin") or any(map(os.environ.get, hints)):
        threading.Thread(target=webbrowser.open, args=[url], name="browser", daemon=True).start()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = _BACKLOG
    # On Windows this option would let two programs share the port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, routes: Mapping[str, Route], host: str, port: int) -> None:
        self.routes = routes
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.private = _is_loopback(str(self.server_address[0]))

    def handle_error(self, request: object, client_address: object) -> None:
        if not isinstance(sys.exception(), OSError):  # A browser may hang up at any moment.
            super().handle_error(request, client_address)  # type: ignore[arg-type]


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        host = self.headers.get("Host", "localhost")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        # A web page could otherwise read a loopback server, by pointing a name of its own at it.
        if self.server.private and not _is_loopback(name):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open this page as localhost")
        elif path not in self.server.routes:
            self.send_error(HTTPStatus.NOT_FOUND, explain=f"Try {next(iter(self.server.routes))}")
        else:
            content_type, text = self.server.routes[path](query)
            body = text.encode(errors="replace")
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", f"{content_type}; charset=utf-8")
            self.send_header("Content-Security-Policy", _POLICY)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        pass


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name.lower() == "localhost"
