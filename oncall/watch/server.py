"""Serves the page and its data on loopback."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from ...backtest import report
from ...schemas.errors import EpicycleError
from ...schemas.limits import NAME_CHARACTERS
from ...topologies.kafka.connection import KafkaProblem
from ..marks.export import labels_of, labels_text
from .alerts import ORDERS
from .monitor import Monitor

_HERE = Path(__file__).parent
_REPORT = Path(report.__file__).parent
_SHARED_SCRIPTS = ("wording.js", "chart.js", "visits.js", "fold.js", "periods.js", "elements.js")
_FILES = {
    "/": ("text/html", [_HERE / "page.html"]),
    "/page.css": ("text/css", [_REPORT / "page.css", _HERE / "page.css"]),
    "/page.js": (
        "text/javascript",
        [
            *(_REPORT / name for name in _SHARED_SCRIPTS),
            *(_HERE / name for name in ("health.js", "marks.js", "event.js", "page.js")),
        ],
    ),
}
_ADDRESS = "127.0.0.1"
_HOST_NAMES = (_ADDRESS, "localhost")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_ROWS = 2000
_MOST_BYTES = 2**16  # of a request


async def serve(monitor: Monitor, port: int, announce: Callable[[str], None]) -> None:
    """Until it is cancelled. `announce` is given the page's address. Port 0 is any free one."""
    async with _listening(_application(monitor), port) as bound:
        announce(f"http://{_ADDRESS}:{bound}/")
        await monitor.run()


@asynccontextmanager
async def _listening(app: web.Application, port: int) -> AsyncIterator[int]:
    # A search ends with its request, so that clicking down the list queues no work.
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _ADDRESS, port).start()
        except OSError as error:
            why = os.strerror(error.errno or 0).lower()
            raise EpicycleError(
                f"cannot listen on port {port}: {why}; choose another --port"
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _application(monitor: Monitor) -> web.Application:
    files = {
        path: (kind, "".join(part.read_text("utf-8") for part in parts))
        for path, (kind, parts) in _FILES.items()
    }

    async def file(request: web.Request) -> web.Response:
        kind, text = files[request.path]
        return web.Response(text=text, content_type=kind)

    async def status(_: web.Request) -> web.Response:
        return _json(monitor.status())

    async def alerts(request: web.Request) -> web.Response:
        query = request.query
        order, limit = query.get("order", ORDERS[0]), query.get("limit", "100")
        if order not in ORDERS:
            raise web.HTTPBadRequest(text=f"order must be one of {', '.join(ORDERS)}")
        if not (limit.isdecimal() and len(limit) < 9 and 0 < int(limit) <= _MOST_ROWS):
            raise web.HTTPBadRequest(text=f"limit must be from 1 to {_MOST_ROWS}")
        kind, series = query.get("kind", ""), query.get("series", "")
        found = monitor.alerts.select(kind, series, order, int(limit))
        return _json(found | {"rows": list(map(monitor.worded, found["rows"]))})

    def named_alert(request: web.Request) -> dict[str, Any]:
        if (found := monitor.alerts.find(request.query.get("id", ""))) is None:
            raise web.HTTPNotFound(text="There is no such alert among those that the page holds.")
        return found

    async def alert(request: web.Request) -> web.Response:
        return _json(monitor.worded(named_alert(request)))

    async def curve(request: web.Request) -> web.Response:
        return _json(await monitor.curve(named_alert(request)))

    async def series(request: web.Request) -> web.Response:
        if not 0 < len(name := request.query.get("name", "")) <= NAME_CHARACTERS:
            raise web.HTTPBadRequest(text=f"A series' name has 1 to {NAME_CHARACTERS} characters.")
        return _json(await monitor.series(name))

    async def labels(_: web.Request) -> web.Response:
        text = labels_text(labels_of(monitor.marks.marks(), monitor.alerts.all()))
        saved = {"Content-Disposition": 'attachment; filename="labels.csv"'}
        return web.Response(text=text, content_type="text/csv", headers=saved)

    async def marks(request: web.Request) -> web.Response:
        if monitor.marking is None:
            raise web.HTTPForbidden(text="This page only reads. Start it with --allow-writes.")
        _require_own_page(request)
        await monitor.marking.take(await request.read())
        return _json({})

    app = web.Application(middlewares=[_own_host_only, _plain_errors], client_max_size=_MOST_BYTES)
    readers = status, alerts, alert, curve, series, labels
    app.add_routes([web.get(path, file) for path in files])
    app.add_routes([web.get(f"/{each.__name__}", each) for each in readers])
    app.add_routes([web.post("/marks", marks)])
    app.on_response_prepare.append(_add_headers)
    return app


@web.middleware
async def _own_host_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site can point its name at 127.0.0.1. The port is free, for the sake of tunnels."""
    name, _, port = request.headers.get("Host", "").lower().partition(":")
    if name not in _HOST_NAMES or not (port.isdecimal() or not port):
        raise web.HTTPForbidden(text=f"This page answers only to {' and '.join(_HOST_NAMES)}.")
    return await handler(request)


@web.middleware
async def _plain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except KafkaProblem as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None
    except EpicycleError as error:
        raise web.HTTPBadRequest(text=str(error)) from None


def _require_own_page(request: web.Request) -> None:
    """A browser lets another site's page send JSON only if we agree first, and says whose it is."""
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    own = f"http://{request.headers['Host']}"
    if request.headers.get("Origin", own).lower() != own.lower():
        raise web.HTTPForbidden(text="Only this page itself may write.")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _json(data: Any) -> web.Response:
    body = orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY)
    return web.Response(body=body, content_type="application/json")
