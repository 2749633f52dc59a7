"""Check a MATLAB file's structure. SciPy has no limit on what it unpacks, and some damage makes it crash."""

import math
import struct
import zlib
from collections.abc import Iterator

from placement.io.limits import MAX_FILE_BYTES, require_unpacked_within_limit, require_within_limit

_HEADER_BYTES = 128
# The data types and array classes of the MAT-file format.
_MI_MATRIX, _MI_COMPRESSED = 14, 15
_MI_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_MX_CELL, _MX_SPARSE, _MX_PLAIN = 1, 5, range(4, 16)
_COMPLEX_FLAG = 0x800


def check_mat_file(origin: object, data: bytes) -> None:
    """A ValueError or an error of `struct` or `zlib` says what is damaged."""
    order, unpacked_bytes = "<" if data[126:128] == b"IM" else ">", 0
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _MI_COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_FILE_BYTES + 1 - unpacked_bytes)
            unpacked_bytes += len(unpacked)
            require_unpacked_within_limit(origin, unpacked_bytes)
            ((kind, content),) = _elements(memoryview(unpacked), order)
        _check_array(origin, content, order, 1)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, step = position + 8, 8 + size + (0 if kind == _MI_COMPRESSED else -size % 8)
        if kind >> 16:  # A small element is all in its tag.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > len(data):
            raise ValueError("it is truncated")
        if kind not in (*_MI_PLAIN, _MI_MATRIX, _MI_COMPRESSED):
            raise ValueError(f"it has the unknown data type {kind}")
        yield kind, data[start : start + size]
        position += step


def _check_array(origin: object, data: memoryview, order: str, depth: int) -> None:
    """An array has its flags, its dimensions and its name, and then its numbers or its member arrays."""
    require_within_limit(origin, depth, "levels of nesting")
    plain, member_count = [], 0
    for kind, content in _elements(data, order):
        if kind in _MI_PLAIN:
            plain.append(content)
        else:
            member_count += 1
            _check_array(origin, content, order, depth + 1)
    if not data:
        return
    if len(plain) < 3 or len(plain[0]) != 8:
        raise ValueError("an array has no flags, dimensions or name")
    (flags,) = struct.unpack_from(order + "I", plain[0])
    array_class = flags & 0xFF
    if array_class == _MX_CELL or array_class in _MX_PLAIN:
        shape = [size for (size,) in struct.iter_unpack(order + "I", plain[1])]
        parts = (3 if array_class == _MX_SPARSE else 1) + bool(flags & _COMPLEX_FLAG)
        expected = (3, math.prod(shape)) if array_class == _MX_CELL else (3 + parts, 0)
        if (len(plain), member_count) != expected or len(shape) < 2:
            raise ValueError("an array does not hold what it declares")
