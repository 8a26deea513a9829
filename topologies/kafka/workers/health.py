"""Serves /metrics, /live and /ready, on a thread that answers even if the worker is stuck."""

import threading
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ....schemas.errors import EpicycleError

DEFAULT_ADDRESS = ("127.0.0.1", 9464)


def serve(
    address: str | None,
    checks: Mapping[str, Callable[[], bool | list[str]]],
    default: tuple[str, int] = DEFAULT_ADDRESS,
) -> str:
    """Returns the address. With none given, a second worker on a machine takes any free port.

    A check gives whether it passes, or the reasons why it does not.
    """

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            status, body, kind = 404, b"try /metrics, /live or /ready\n", "text/plain"
            if path == "/metrics":
                status, body, kind = 200, generate_latest(), CONTENT_TYPE_LATEST
            elif path in checks:
                status, body = _verdict(checks[path]())
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            pass

    try:
        server = ThreadingHTTPServer(_parsed(address) if address else default, Handler)
    except (OSError, OverflowError) as error:
        if address:
            raise EpicycleError(f"--metrics {address}: {error}") from None
        server = ThreadingHTTPServer((DEFAULT_ADDRESS[0], 0), Handler)
    threading.Thread(target=server.serve_forever, name="health", daemon=True).start()
    return "{}:{}".format(*server.server_address)


def _verdict(found: bool | list[str]) -> tuple[int, bytes]:
    if found in (True, []):
        return 200, b"yes\n"
    lines = ["no", *found] if isinstance(found, list) else ["no"]
    return 503, "".join(f"{line}\n" for line in lines).encode()


def _parsed(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not port.isdecimal():
        raise EpicycleError(f"--metrics {address}: write PORT, HOST:PORT or off")
    return host or DEFAULT_ADDRESS[0], int(port)
