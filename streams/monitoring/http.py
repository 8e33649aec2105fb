"""The worker's HTTP side. Everything is read-only, and `access.py` says who may read it."""

import time
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import msgspec
from aiohttp import web
from msgspec.structs import replace

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.monitoring.access import guard
from streams.monitoring.metrics import Metrics
from streams.monitoring.problems import has_fallen_silent, is_overdue, silence, status
from streams.monitoring.worker_status import Shown, WorkerStatus
from streams.outputs.forecast import forecast_message
from streams.outputs.message import PlacementMessage
from streams.outputs.moves import FleetView
from streams.outputs.orders import order_message
from streams.outputs.pages.building import page
from streams.support.errors import UsageError, quoted

_NO_SNIFFING = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_BOOLEANS = (b"false", b"true")


def _json(value: Any, status: int = 200) -> web.Response:
    body = msgspec.json.encode(value)
    return web.Response(
        body=body, status=status, content_type="application/json", headers=_NO_SNIFFING
    )


def application(
    settings: Settings, geography: Geography, worker_status: WorkerStatus, metrics: Metrics
) -> web.Application:
    html = page("live", settings, geography, {"isPlayback": worker_status.is_playback})
    version = str(zlib.crc32(html.encode()))  # An open page loads itself again when this changes.
    html = html.replace("<html", f'<html data-version="{version}"', 1)

    async def home(_: web.Request) -> web.Response:
        response = web.Response(text=html, content_type="text/html", headers=_NO_SNIFFING)
        response.enable_compression()  # It may hold a city's streets.
        return response

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(
            text=f"{worker_status.not_ready or 'ready'}\n",
            status=503 if worker_status.not_ready else 200,
        )

    async def scrape(_: web.Request) -> web.Response:
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await metrics.scrape(), headers=kind)

    def marked(shown: Shown) -> msgspec.Raw:
        is_old = is_overdue(shown, worker_status, settings, time.time())
        return msgspec.Raw(bytes(shown.placement)[:-1] + b',"overdue":%s}' % _BOOLEANS[is_old])

    async def placements(_: web.Request) -> web.Response:
        return _json({name: marked(shown) for name, shown in sorted(worker_status.regions.items())})

    async def placement(request: web.Request) -> web.Response:
        if found := worker_status.region(request.match_info["region"]):
            return _json(marked(found))
        if worker_status.not_ready and not worker_status.has_views:
            return _json({"error": "the worker is starting"}, 503)
        return _json({"error": "this region has no placement yet"}, 404)

    async def forecast(request: web.Request) -> web.Response:
        found = worker_status.region(request.match_info["region"])
        if not (found and (outlook := found.view.forecast)):
            return _json({"error": "this region has no forecast yet"}, 404)
        placed = msgspec.json.decode(found.placement, type=PlacementMessage)
        return _json(msgspec.Raw(forecast_message(placed, outlook)))

    async def orders(_: web.Request) -> web.Response:
        return _json(list(map(order_message, worker_status.orders.standing)))

    def standing(fleet: FleetView) -> list[dict[str, Any]]:
        return fleet.standing(fleet.at if worker_status.is_playback else time.time())

    async def moves(request: web.Request) -> web.Response:
        if not settings.vehicles_topic:
            return _json({"error": "there are no moves without --vehicles-topic"}, 404)
        if fleet := worker_status.fleet(region := request.match_info["region"]):
            return _json(standing(fleet))
        if worker_status.region(region):
            return _json([])
        return _json({"error": "this region has had no vehicle and no placement yet"}, 404)

    # These two are for the map page alone, and their shapes may change.

    async def view(request: web.Request) -> web.Response:
        names = sorted(worker_status.regions)
        region = request.query.get("region") or next(iter(names), None)
        shown = worker_status.region(region or "")
        fleet = worker_status.fleet(region or "") if settings.vehicles_topic else None
        answer = {
            "version": version,
            "hasViews": worker_status.has_views,
            "regions": names,
            "rejected": dict(worker_status.input_stats.latest.rejected),
            "waiting": worker_status.not_ready,
            "status": status(worker_status, settings, region, time.time(), fleet),
            "fleet": fleet and replace(fleet, moves=standing(fleet)),
            "orders": [
                order_message(o) for o in worker_status.orders.standing if o.is_for(region or "")
            ],
            "view": shown and shown.view.drawn(),
        }
        if region and not shown and worker_status.has_views:
            error = f"There is no placement for a region called {quoted(region, 80)}."
            return _json(answer | {"error": error}, 404)
        return _json(answer)

    async def regions(_: web.Request) -> web.Response:
        now, rows = time.time(), []
        for name, shown in sorted(worker_status.regions.items()):
            is_old = is_overdue(shown, worker_status, settings, now)
            quiet = silence(shown, worker_status, settings, now), has_fallen_silent(shown, settings)
            rows.append([name, now - shown.start, is_old, shown.clients, shown.service, *quiet])
        return _json(rows)

    app = web.Application(middlewares=[guard(settings)])
    routes = {
        "/": home,
        "/healthz": health,
        "/readyz": readiness,
        "/metrics": scrape,
        "/api/placements": placements,
        r"/api/placements/{region:[\s\S]+}": placement,
        r"/api/moves/{region:[\s\S]+}": moves,
        r"/api/forecast/{region:[\s\S]+}": forecast,
        "/api/orders": orders,
        "/map.json": view,
        "/regions.json": regions,
    }
    app.add_routes([web.get(path, handler) for path, handler in routes.items()])
    return app


@asynccontextmanager
async def serve(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Yields the address served."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise UsageError(
                f"Cannot serve on {host}:{port}: {error.strerror}. Choose another with --http."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()
