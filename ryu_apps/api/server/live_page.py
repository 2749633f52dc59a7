"""The page that shows a running cluster."""

from pathlib import Path

from placement.visual.pages import build_page


def live_page() -> str:
    """Return the page that polls the relative URL api/v1/state."""
    scripts, assets = ("cluster", "polling", "live"), Path(__file__).with_name("assets")
    return build_page("Live cluster", {}, "live.html", scripts, assets, connect_source="'self'")
