"""A solution's map, for print: domains in colour, and links as wide as they are utilized."""

import cmath
import math
from collections import defaultdict
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from placement.results import Solution
from placement.visual.label_placement import Mark, label_centres
from placement.visual.map_data import MapData
from placement.visual.style import DOMAIN_COLOURS

_IDLE_COLOUR, _LEGEND_COLOUR, _ALARM_COLOUR = "0.78", "0.35", "#b3261e"
_SITE_POINTS = 8.0
_DASH_POINTS = 3.5
_POINTS_PER_INCH = 72
_MAX_LABEL_CHARACTERS = 48
_MAX_LABELS = 400


def map_height_inches(map_data: MapData, width_inches: float) -> float:
    across, down = np.ptp(list(map_data.positions.values()), axis=0)
    return width_inches * float(np.clip(0.85 * down / max(across, 0.01), 0.35, 0.85))


def draw_map(figure: Figure, axes: Axes, map_data: MapData, solution: Solution) -> None:
    """Draw it last: it fixes the figure's layout, which the labels' places depend on."""
    names, at = map_data.network.names, map_data.positions
    colours = dict(zip(solution.controllers, cycle(DOMAIN_COLOURS)))
    line_scale = float(np.clip(8 / math.sqrt(len(names)), 0.3, 1))
    switch_points = 5.5 * line_scale
    _draw_links(axes, map_data, solution, colours, line_scale)

    def scatter(shown: list[str], points: float, marker: str, edge: str, is_filled: bool = True) -> None:
        fill = [colours[solution.assignment[name]] for name in shown] if is_filled else "none"
        xs, ys = np.reshape([at[name] for name in shown], (-1, 2)).T
        axes.scatter(
            xs, ys, points**2, marker=marker, facecolors=fill, edgecolors=edge, linewidths=0.6, zorder=3
        )

    violators = sorted({violation.switch for violation in solution.violations})
    scatter(list(names), switch_points, "o", "white")
    scatter(violators, switch_points + 3, "o", _ALARM_COLOUR, is_filled=False)
    scatter(list(solution.controllers), _SITE_POINTS, "s", "black")
    axes.margins(0.09, 0.07)
    axes.set_aspect("equal", adjustable="datalim")
    axes.invert_yaxis()
    axes.set_axis_off()
    key = _legend(line_scale, bool(violators))
    figure.legend(
        handles=key, loc="outside lower center", ncols=len(key), columnspacing=1.2, handlelength=1.4
    )
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    _draw_labels(figure, axes, map_data, solution, switch_points + (3 if violators else 0))


def _width_points(utilization: float, line_scale: float) -> float:
    return line_scale * (0.6 + 4 * min(utilization, 1))


def _draw_links(
    axes: Axes, map_data: MapData, solution: Solution, colours: dict[str, str], line_scale: float
) -> None:
    users = defaultdict(set)
    for path in solution.control_paths.values():
        for number in map_data.links_along(path):
            users[number].add(colours[path[-1]])
    strokes = []
    for number, (link, share) in enumerate(
        zip(map_data.network.links, map_data.utilizations(solution), strict=True)
    ):
        ends, width = (
            (map_data.positions[link.a], map_data.positions[link.b]),
            _width_points(share, line_scale),
        )
        dash = _DASH_POINTS / width  # Matplotlib's dashes are in line widths.
        # Domains that share a link alternate in dashes.
        for index, colour in enumerate(sorted(users[number]) or [_IDLE_COLOUR]):
            pattern = (index * dash, (dash, dash * (len(users[number]) - 1))) if index else "solid"
            strokes.append((ends, colour, width, pattern))
    if strokes:
        segments, shades, widths, patterns = map(list, zip(*strokes, strict=True))
        axes.add_collection(LineCollection(segments, colors=shades, linewidths=widths, linestyles=patterns))


def _legend(line_scale: float, has_violations: bool) -> list[Line2D]:
    def line(colour: str, utilization: float, label: str) -> Line2D:
        width = _width_points(utilization, line_scale)
        return Line2D([], [], color=colour, linewidth=width, solid_capstyle="butt", label=label)

    ring = Line2D(
        [], [], linestyle="", marker="o", color=_ALARM_COLOUR, fillstyle="none", label="breaks a limit"
    )
    return [
        Line2D([], [], linestyle="", marker="s", color=_LEGEND_COLOUR, label="controller site"),
        line(_IDLE_COLOUR, 0, "no control path"),
        line(_LEGEND_COLOUR, 0.1, "10 % utilized"),
        line(_LEGEND_COLOUR, 0.5, "50 %"),
        line(_LEGEND_COLOUR, 1, "100 % or more"),
        *([ring] if has_violations else []),
    ]


def _draw_labels(
    figure: Figure, axes: Axes, map_data: MapData, solution: Solution, switch_points: float
) -> None:
    points_per_pixel, sites = _POINTS_PER_INCH / figure.dpi, solution.controllers
    places = {
        name: complex(*(axes.transData.transform(position) - axes.bbox.p0)) * points_per_pixel
        for name, position in map_data.positions.items()
    }
    angles = defaultdict(list)
    for link in map_data.network.links:
        angles[link.a].append(cmath.phase(places[link.b] - places[link.a]))
        angles[link.b].append(cmath.phase(places[link.a] - places[link.b]))
    marks: list[Mark] = []
    texts = []
    for name in sorted(places, key=lambda name: (name not in sites, -len(angles[name]))):
        is_site = name in sites
        font = FontProperties(size=7.5, weight="bold") if is_site else FontProperties(size=6)
        text = name[:_MAX_LABEL_CHARACTERS] + "…" * (len(name) > _MAX_LABEL_CHARACTERS)
        # A page has no room for the rest, and measuring text is slow.
        is_tried = is_site or len(marks) < _MAX_LABELS
        width = text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] if is_tried else 1e9
        radius = (_SITE_POINTS + 1 if is_site else switch_points) / 2
        marks.append(
            Mark(places[name], radius, complex(width, font.get_size_in_points()), angles[name], is_site)
        )
        texts.append((text, font))
    centres = label_centres(marks, complex(*axes.bbox.size) * points_per_pixel)
    for (text, font), centre in zip(texts, centres, strict=True):
        if centre is not None:
            spot = centre.real, centre.imag
            label = axes.annotate(text, spot, xycoords="axes points", ha="center", va="center", font=font)
            # A halo turns text into outlines, so it is a second copy under the text that can be searched.
            halo = axes.annotate(text, spot, xycoords="axes points", ha="center", va="center", font=font)
            halo.set(color="white", path_effects=[withStroke(linewidth=1.6, foreground="white")], zorder=4)
            label.set(zorder=5)
