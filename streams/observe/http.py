"""The worker's HTTP side. Everything is read-only."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import msgspec
from aiohttp import web
from prometheus_client import generate_latest

from streams.errors import UsageError
from streams.observe.board import Board
from streams.observe.metrics import Metrics
from streams.pages.building import about, page
from streams.settings import Settings

_NO_SNIFFING = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}


def _json(value: Any, status: int = 200) -> web.Response:
    body = msgspec.json.encode(value)
    return web.Response(
        body=body, status=status, content_type="application/json", headers=_NO_SNIFFING
    )


def application(settings: Settings, board: Board, metrics: Metrics) -> web.Application:
    tiles = settings.tiles if settings.geo else None
    html = page("live", about(settings) | {"tiles": tiles, "credit": settings.tiles_credit}, tiles)

    async def home(_: web.Request) -> web.Response:
        return web.Response(text=html, content_type="text/html", headers=_NO_SNIFFING)

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(
            text=f"{board.not_ready or 'ready'}\n", status=503 if board.not_ready else 200
        )

    async def scrape(_: web.Request) -> web.Response:
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(metrics.registry), headers=kind)

    async def placements(_: web.Request) -> web.Response:
        return _json(dict(sorted(board.placements.items())))

    async def placement(request: web.Request) -> web.Response:
        found = board.placements.get(request.match_info["region"])
        return _json(found) if found else _json({"error": "this region has no placement yet"}, 404)

    async def view(request: web.Request) -> web.Response:
        """For the map page alone: its shape may change."""
        regions = sorted(board.views)
        region = request.query.get("region", "")
        shown = board.views.get(region if region in board.views else next(iter(regions), ""))
        status = {"regions": regions, "rejected": dict(board.rejected), "waiting": board.not_ready}
        return _json(status | {"view": shown and msgspec.Raw(shown)})

    app = web.Application()
    routes = {
        "/": home,
        "/healthz": health,
        "/readyz": readiness,
        "/metrics": scrape,
        "/api/placements": placements,
        r"/api/placements/{region:[\s\S]+}": placement,
        "/map.json": view,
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
