"""Matplotlib, set up for figures that go into a paper."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

Drawing = Callable[[Figure], None]

# The width of a page of two columns.
WIDTH_INCHES = 7.2
_DPI = 300
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # Names are text.
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.fonttype": "none",
    "svg.hashsalt": "sdnplace",
    "font.size": 8,
    "figure.titlesize": 9,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "legend.fontsize": 7,
    "legend.frameon": False,
}
# With no date in it, the same result gives the same file.
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def render(drawing: Drawing, title: str, suffix: str) -> bytes:
    """Return a PNG, SVG or PDF file's content, as `suffix` says. A drawing sets its figure's height."""
    image, kind = BytesIO(), suffix.lstrip(".").lower()
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(WIDTH_INCHES, 3), dpi=_DPI, layout="constrained")
        figure.suptitle(title)
        drawing(figure)
        figure.savefig(image, format=kind, metadata=_UNDATED.get(kind))
    return image.getvalue()
