"""A server for one page, so that a class can open the lesson on its phones."""

import os
import socket
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

EVERY_NETWORK = "0.0.0.0"
_ELSEWHERE = "192.0.2.1", 9  # an address that is reserved for examples


class PageServer(ThreadingTCPServer):
    """It holds the page in memory, and reads no file."""

    daemon_threads = True
    request_queue_size = 256  # a whole class may come at once
    allow_reuse_address = os.name != "nt"  # Windows would let it take a port that is in use

    def __init__(self, page: str, host: str, port: int) -> None:
        if not host.strip():  # which a socket would take for every network
            raise ValueError("the host is empty")
        self.page = page.encode()
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:  # the second for a name that cannot be encoded
            reason = getattr(error, "strerror", error)
            raise ValueError(
                f"cannot serve on host {host}, port {port}: {reason}; --host takes an IPv4 "
                "address or a name of this computer, and --port a free port"
            ) from None

    def address(self) -> str:
        """What to type into a browser."""
        host, port = self.socket.getsockname()
        return f"http://{_own_host() if host == EVERY_NETWORK else host}:{port}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # as when a phone leaves the network
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 30

    def do_HEAD(self) -> None:
        if not self._asks_for_page():
            self.send_error(HTTPStatus.NOT_FOUND, explain="The lesson is at /")
            return
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(self.server.page)))
        self.end_headers()

    def do_GET(self) -> None:
        self.do_HEAD()
        if self._asks_for_page():
            self.wfile.write(self.server.page)

    def _asks_for_page(self) -> bool:
        return self.path.partition("?")[0].lower() in ("/", "/lesson.html")

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would push the address off the teacher's screen."""


def _own_host() -> str:
    """This computer's address on its main network, or without one its name."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(_ELSEWHERE)  # it only chooses a route, and sends nothing
        except OSError:
            return socket.gethostname()
        return str(probe.getsockname()[0])
