"""Put a page together from its assets, as one HTML document that loads nothing."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from placement.visual.style import DOMAIN_COLOURS

# A page's scripts are joined in this order, and share one scope.
_MAP_SCRIPTS = ("dom", "colours", "labels", "viewport", "map_key", "map_shapes", "finder", "saving", "map")
_ASSETS = Path(__file__).with_name("assets")


def plan_page(title: str, data: Mapping[str, object]) -> str:
    scripts = "solutions", "routes", "explanation", "failures", "axes", "front", "plan"
    return build_page(title, data, "plan.html", scripts)


def measurement_page(title: str, data: Mapping[str, object]) -> str:
    return build_page(title, data, "measurement.html", ("solutions", "axes", "scatter", "measurement"))


def build_page(
    title: str,
    data: Mapping[str, object],
    body: str,
    scripts: Sequence[str],
    assets: Path = _ASSETS,
    connect_source: str = "'none'",
) -> str:
    """`body` and `scripts` name files in `assets`. The map's scripts and the styles are always included."""
    style = "".join(_read(_ASSETS, f"{name}.css") for name in ("page", "map", "charts"))
    sources = [_read(_ASSETS, f"{name}.js") for name in _MAP_SCRIPTS]
    script = "\n".join(sources + [_read(assets, f"{name}.js") for name in scripts])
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
{_read(assets, body)}
<script type="application/json" id="data">{document}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def _read(assets: Path, name: str) -> str:
    return (assets / name).read_text("utf-8")


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
