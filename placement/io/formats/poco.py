"""POCO's topologies (Hock et al.): a MATLAB file with a matrix of link lengths, coordinates and names."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.formats.matrix import add_matrix_links
from placement.io.limits import require_within_limit
from placement.io.mat_file import check_mat_file
from placement.io.notes import Notes, first_few
from placement.io.raw_network import RawNetwork, RawNode, Values, as_name
from placement.io.tables.columns import UNNAMED, Column

_NOT_NUMERIC = ("cell", "struct", "char", "object", "function", "opaque", "unknown")


def is_mat_file(data: bytes) -> bool:
    return data.startswith((b"MATLAB 5", b"MATLAB 7"))


def read_poco(path: Path, data: bytes, notes: Notes) -> RawNetwork:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is a MATLAB file of version 7.3, which is HDF5. Save it again with -v7.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it can't read.
            matrix, coordinates, names = _load(path, data, notes)
    except InputError:
        raise
    except Exception as error:  # SciPy raises nearly every kind for a damaged file.
        raise InputError(f"{path} is a damaged MATLAB file: {str(error).rstrip('.'):.200}.") from None
    size = len(matrix)
    raw = RawNetwork(path.stem.removesuffix(".topo"), str(path), notes, seems_to_be="a POCO topology")
    for number, (name, place) in enumerate(
        zip(_names(path, names, size), _places(path, coordinates, size, notes), strict=True), 1
    ):
        raw.add_node(str(path), str(number), RawNode(name, place))
    texts: dict[float, str] = {}  # Most entries are alike, and then share one text.
    cells = [
        [texts.setdefault(value, repr(value)) if value == value else "" for value in row.tolist()]
        for row in matrix.astype(float)
    ]
    rows = [f"{path}, row {number}" for number in raw.nodes]
    add_matrix_links(raw, rows, cells, Column("topology", UNNAMED, assumed_unit=""), {"."})
    return raw


def _load(path: Path, data: bytes, notes: Notes) -> tuple[Any, Any, Any]:
    from scipy.io import loadmat, whosmat

    check_mat_file(path, data)
    variables = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}
    squares = [
        name
        for name, (shape, kind) in variables.items()
        if kind not in _NOT_NUMERIC and len(shape) == 2 and shape[0] == shape[1] > 1
    ]
    if "topology" not in squares and (len(squares) != 1 or "topology" in variables):
        raise InputError(
            f"{path} is a MATLAB file, but it has no square matrix named topology. "
            f"Its variables are: {first_few(map(repr, variables)) or 'none'}."
        )
    wanted = [
        "topology" if "topology" in squares else squares[0],
        "coordinates" if "coordinates" in variables else "latlong",
        "nodenames",
    ]
    for name, (shape, _) in variables.items():
        if name in wanted:
            require_within_limit(path, math.prod(shape), "cells")
        else:
            notes.ignore("variable", name)
    loaded = loadmat(io.BytesIO(data), variable_names=wanted)
    matrix, coordinates, names = map(loaded.get, wanted)
    if hasattr(matrix, "toarray"):
        # SciPy would crash on indices that are out of range.
        matrix.check_format()
        if (matrix.indptr[:-1] > matrix.indptr[1:]).any():
            raise ValueError("the columns of a sparse matrix are out of order")
        matrix = matrix.toarray()
    if matrix.dtype.kind == "c":
        raise InputError(f"{path}: {wanted[0]} holds complex numbers.")
    return matrix, coordinates, names


def _names(path: Path, names: Any, size: int) -> list[str]:
    """Nodes without names are numbered from 1, as MATLAB does."""
    if names is None or 0 in names.shape:
        return [str(number) for number in range(1, size + 1)]
    if names.dtype.kind not in "OU" or names.size != size:
        raise InputError(f"{path}: nodenames must hold one text for each of the {size} nodes.")
    return [as_name("".join(map(str, getattr(name, "flat", [name])))) for name in names.flat]


def _places(path: Path, coordinates: Any, size: int, notes: Notes) -> list[Values]:
    """POCO puts the longitude first, even in the variable that it calls latlong."""
    if coordinates is None or 0 in coordinates.shape:
        return [{} for _ in range(size)]
    if (
        coordinates.shape != (size, 2)
        or coordinates.dtype.kind not in "fiu"
        or not hasattr(coordinates, "flat")
    ):
        raise InputError(
            f"{path}: coordinates must hold a longitude and a latitude for each of {size} nodes."
        )
    pairs, axes = coordinates.astype(float).tolist(), ("lon", "lat")
    if any(abs(second) > 90 for _, second in pairs) and not any(abs(first) > 90 for first, _ in pairs):
        notes.repair("Took the latitude to be first in the coordinates, since the second is above 90.")
        axes = "lat", "lon"
    return [dict(zip(axes, pair, strict=True)) if all(map(math.isfinite, pair)) else {} for pair in pairs]
