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

_SCRIPTS = ("text", "elements", "chart", "frame", "backdrop", "fleet", "map")
# Leaflet 1.9.4 and uPlot 1.6.32, as their makers publish them.
_LIBRARIES = {"leaflet": ("js", "css"), "uPlot": ("iife.min.js", "min.css")}
# uPlot fails to load where the browser's language is "en-US@posix", as on a kiosk with no locale.
_IN_ENGLISH = 'Object.defineProperty(navigator, "language", { value: "en" });'


def page(name: str, settings: Settings, geography: Geography, own: dict[str, Any]) -> str:
    """`own` reaches the script as JSON. The page's policy runs no script but its own."""
    static, data = files("streams.outputs.pages") / "static", about(settings, geography) | own

    def read(file: str) -> str:
        return (static / file).read_text("utf-8")

    tiles = data["tiles"] and data["tiles"]["url"]
    scripts, styles = [_IN_ENGLISH], []
    for library, (script, style) in _LIBRARIES.items():
        licence = read(f"vendor/{library}.LICENSE")
        scripts.append(f"/*\n{licence}*/\n{read(f'vendor/{library}.{script}')}")
        styles.append(read(f"vendor/{library}.{style}"))
    scripts.append("\n".join(read(f"{part}.js") for part in (*_SCRIPTS, name)))
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    images = "{0.scheme}://{0.netloc}".format(urlsplit(tiles)) if tiles else ""
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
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
<style>{"".join(styles)}{read("style.css")}</style>
</head>
<body class="{name}">
{read(f"{name}.html")}
<script id="data" type="application/json">{payload}</script>
{"".join(f"<script>{script}</script>" for script in scripts)}
</body>
</html>
"""
