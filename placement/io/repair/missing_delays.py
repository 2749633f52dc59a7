"""Find a delay for each link whose source gives none, or refuse."""

import math

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import RawLink, RawNetwork
from placement.network import great_circle_delay_ms

# A tenth of a metre. A leaf then has exactly its neighbour's position, despite rounding.
_INFERRED_DECIMALS = 6


def drop_pixel_coordinates(raw: RawNetwork) -> None:
    placed = [node for node in raw.nodes.values() if "lat" in node.values]
    if raw.why_not_degrees and placed:
        raw.notes.repair(f"Dropped the coordinates, which are not degrees: {raw.why_not_degrees}.")
        for node in placed:
            del node.values["lat"], node.values["lon"]


def fill_delays(raw: RawNetwork, link_delay_ms: float | None) -> None:
    lacking = [link for link in raw.links if "delay_ms" not in link.values]
    if link_delay_ms is not None:
        _apply_default_delay(raw, lacking, link_delay_ms)
    elif lacking and raw.default_delay_ms is not None and not _is_located(raw):
        for link in lacking:
            link.values["delay_ms"] = raw.default_delay_ms
        raw.notes.repair(
            f"Gave a delay of {raw.default_delay_ms:g} ms to {counted(len(lacking), 'link')} that had none. "
            "Choose another with --link-delay-ms."
        )
    elif lacking:
        _require_located(raw, lacking)
        _infer_coordinates(raw)
        if len(lacking) < len(raw.links):
            raw.notes.repair(
                f"Took the delay from the distance, where none was given: {listed(link_names(lacking))}."
            )
        for link in lacking:
            one, other = (raw.nodes[end].values for end in (link.source, link.target))
            link.values["delay_ms"] = great_circle_delay_ms(
                (one["lat"], one["lon"]), (other["lat"], other["lon"])
            )


def _apply_default_delay(raw: RawNetwork, lacking: list[RawLink], delay_ms: float) -> None:
    junctions = raw.with_role("junction")
    for link in lacking:
        # A switch's leg to a junction is half of the link that will take its place.
        switch_ends = sum(end not in junctions for end in (link.source, link.target))
        link.values["delay_ms"] = delay_ms * switch_ends / 2
    raw.notes.remark(
        f"Gave a delay of {delay_ms:g} ms to {counted(len(lacking), 'link')} that had none."
        if lacking
        else "--link-delay-ms changed nothing: every link has a delay of its own."
    )


def _located_count(raw: RawNetwork) -> int:
    return sum("lat" in raw.nodes[name].values for name in raw.with_role("switch"))


def _is_located(raw: RawNetwork) -> bool:
    return 2 * _located_count(raw) >= len(raw.with_role("switch"))


def _require_located(raw: RawNetwork, lacking: list[RawLink]) -> None:
    if _is_located(raw):
        return
    switches, located = raw.with_role("switch"), _located_count(raw)
    given = (
        "no delay_ms"
        if len(lacking) == len(raw.links)
        else f"no delay_ms for {counted(len(lacking), 'link')}, such as {min(link_names(lacking[:1]))}"
    )
    places = (
        f"its coordinates are pixels, not degrees ({raw.why_not_degrees})"
        if raw.why_not_degrees
        else f"{located} of its {len(switches)} switches have coordinates, which is fewer than half"
    )
    kind = f", which seems to be {raw.seems_to_be}," if raw.seems_to_be else ""
    sentences = [
        f"The delays of {raw.origin}{kind} can't be known: it gives {given}, and {places}. Give one delay "
        "for every such link with --link-delay-ms, as in --link-delay-ms 1, or coordinates with "
        "--nodes FILE.",
        *raw.notes.ignored,
    ]
    if weight := next((link.bare for link in lacking if link.bare), None):
        sentences.append(f"If {weight.column.title!r} holds delays or lengths, give their unit with --unit.")
    raise InputError(" ".join(sentences))


def _infer_coordinates(raw: RawNetwork) -> None:
    """Put each node without coordinates at the mean of its neighbours, all at once.

    The mean is of vectors from the Earth's centre, so that it is right across the date line.
    """
    unplaced = sorted(name for name, node in raw.nodes.items() if "lat" not in node.values)
    if not unplaced:
        return
    import numpy as np
    from scipy.sparse import dok_array
    from scipy.sparse.linalg import splu

    row = {name: position for position, name in enumerate(unplaced)}
    laplacian, known_sums = dok_array((len(row), len(row))), np.zeros((len(row), 3))
    steps = {step for link in raw.links for step in ((link.source, link.target), (link.target, link.source))}
    for near, far in sorted(step for step in steps if step[0] in row):
        laplacian[row[near], row[near]] += 1
        if far in row:
            laplacian[row[near], row[far]] = -1
        else:
            lat, lon = (math.radians(raw.nodes[far].values[axis]) for axis in ("lat", "lon"))
            known_sums[row[near]] += (
                math.cos(lat) * math.cos(lon),
                math.cos(lat) * math.sin(lon),
                math.sin(lat),
            )
    for name, (x, y, z) in zip(unplaced, splu(laplacian.tocsc()).solve(known_sums), strict=True):
        angles = {"lat": math.atan2(z, math.hypot(x, y)), "lon": math.atan2(y, x)}
        place = {axis: round(math.degrees(angle), _INFERRED_DECIMALS) for axis, angle in angles.items()}
        raw.nodes[name].values |= place
    if switches := raw.with_role("switch").intersection(unplaced):
        raw.notes.repair(
            f"Inferred the missing coordinates of {counted(len(switches), 'node')} from their neighbours: "
            f"{listed(switches)}."
        )


def link_names(links: list[RawLink]) -> set[str]:
    return {" – ".join(sorted((link.source, link.target))) for link in links}
