"""Put a page together from its assets, as one HTML document that loads nothing."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping
from importlib.resources import files

from placement.visual.style import DOMAIN_COLOURS

# A page's scripts are joined in this order, and share one scope.
_MAP_SCRIPTS = ("dom", "colours", "labels", "viewport", "map_key", "map_shapes", "map")
_OWN_SCRIPTS = {
    "plan": ("solutions", "axes", "front", "plan"),
    "measurement": ("solutions", "axes", "scatter", "measurement"),
    "live": ("cluster", "changes", "polling", "live"),
}


def live_page() -> str:
    """Return the page that polls the relative URL api/v1/state."""
    return _page("live", "Live cluster", {}, connect_source="'self'")


def plan_page(title: str, data: Mapping[str, object]) -> str:
    return _page("plan", title, data)


def measurement_page(title: str, data: Mapping[str, object]) -> str:
    return _page("measurement", title, data)


def _page(kind: str, title: str, data: Mapping[str, object], connect_source: str = "'none'") -> str:
    style = _asset("page.css") + _asset("map.css") + _asset("charts.css")
    script = "\n".join(_asset(f"{name}.js") for name in (*_MAP_SCRIPTS, *_OWN_SCRIPTS[kind]))
    policy = (
        f"default-src 'none'; script-src {_hash_source(script)}; style-src {_hash_source(style)}; "
        f"img-src data:; connect-src {connect_source}; base-uri 'none'; form-action 'none'"
    )
    document = json.dumps({**data, "colours": DOMAIN_COLOURS}, separators=(",", ":"), allow_nan=False)
    # With no "<" left, no name can end the element or open a comment.
    document = document.replace("<", r"\u003c")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)} · sdnplace</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<header><h1>{html.escape(title)}</h1><p id="subtitle"></p></header>
<noscript><p class="notice">This page draws itself with JavaScript. Allow it for this page.</p></noscript>
{_asset(f"{kind}.html")}
<script type="application/json" id="data">{document}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def _asset(name: str) -> str:
    return (files("placement.visual") / "assets" / name).read_text("utf-8")


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
