"""Self-contained pages: the styles, scripts and data are all in the one file."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from streams.config.settings import Settings
from streams.inputs.geography import Geography
from streams.outputs.pages.about import about

_SCRIPTS = ("text", "viewport", "backdrop", "fleet", "map", "chart")


def page(name: str, settings: Settings, geography: Geography, own: dict[str, Any]) -> str:
    """`own` reaches the script as JSON. The page's policy runs no script but its own."""
    static, data = files("streams.outputs.pages") / "static", about(settings, geography) | own

    def read(file: str) -> str:
        return (static / file).read_text("utf-8")

    tiles = data["tiles"] and data["tiles"]["url"]
    script = "\n".join(read(f"{part}.js") for part in (*_SCRIPTS, name))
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
