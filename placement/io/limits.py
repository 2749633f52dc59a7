"""Bounds on what is read, far above real networks, so that a wrong or hostile file is refused quickly."""

from placement.errors import InputError
from placement.network import MAX_NODES

MAX_FILE_BYTES = 64 * 2**20
MAX_LINKS = 200_000
MAX_DEMANDS = 1_000_000
MAX_NESTING = 100
MAX_ELEMENTS = 2_000_000
MAX_CELLS = 4_000_000
MAX_LINES = 4_000_000
MAX_WORDS = 6_000_000
MAX_HOSTS = 100_000

_LIMITS = {
    "nodes": MAX_NODES,
    "links": MAX_LINKS,
    "demands": MAX_DEMANDS,
    "levels of nesting": MAX_NESTING,
    "XML elements": MAX_ELEMENTS,
    "JSON objects and lists": MAX_ELEMENTS,
    "YAML values": MAX_ELEMENTS,
    "cells": MAX_CELLS,
    "lines": MAX_LINES,
    "words": MAX_WORDS,
}


def require_within_limit(origin: object, count: int, kind: str) -> None:
    if count > _LIMITS[kind]:
        raise InputError(f"{origin} has more than the limit of {_LIMITS[kind]:,} {kind}.")


def require_unpacked_within_limit(origin: object, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(f"{origin} unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB.")
