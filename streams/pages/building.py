"""Self-contained pages: the styles, scripts and data are all in the one file."""

import base64
import hashlib
import json
import math
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from streams.settings import Settings


def about(settings: Settings) -> dict[str, Any]:
    """What a page needs to know of the settings, and of each region that has its own."""
    own = [[region, _about(settings.of(region))] for region in settings.regions]
    return _about(settings) | {"usual": _about(settings), "own": own}


def _about(settings: Settings) -> dict[str, Any]:
    return {
        "geo": settings.geo,
        "metres": settings.geo and settings.distances is None,
        "k": settings.k,
        "p": "inf" if math.isinf(settings.p) else settings.p,
        "within": settings.within,
        "busy": settings.busy,
        "capacity": settings.capacity,
        "window": settings.window,
        "timezone": settings.timezone,
    }


def page(name: str, data: dict[str, Any], tiles: str | None = None) -> str:
    """`data` reaches the script as JSON. The page's policy runs no script but its own."""
    static = files("streams.pages") / "static"

    def read(file: str) -> str:
        return (static / file).read_text("utf-8")

    script = "\n".join(read(f"{part}.js") for part in ("text", "map", "chart", name))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    images = "{0.scheme}://{0.netloc}".format(urlsplit(tiles)) if tiles else ""
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        f"connect-src 'self'; img-src data: {images}"
    )
    payload = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>dynclust</title>
<link rel="icon" href="data:,">
<style>{read("style.css")}</style>
</head>
<body class="{name}">
{read(f"{name}.html")}
<script id="data" type="application/json">{payload}</script>
<script>{script}</script>
</body>
</html>
"""
