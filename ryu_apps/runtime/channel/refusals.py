"""Say why a connection never became a switch. This is for the framework's threads, not the event loop."""

import logging
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ryu_apps.records import Problem

# A switch that is rejected tries again, and so renews its problem, within this time.
RETRY_S = 30.0

_Report = Callable[[Problem, float], None]


@lru_cache(maxsize=1024)
def _log_once(problem: Problem, _: float) -> None:
    logging.getLogger("placement_app").warning("%s", problem.detail)


_report: _Report = _log_once  # The launcher also runs other apps without ours.


def report_refusals_to(report: _Report) -> None:
    global _report
    _report = report


def reject(kind: str, detail: str, ttl_s: float = RETRY_S) -> None:
    _report(Problem(kind, detail), ttl_s)


def peer_name(datapath: Any) -> str:
    """A caller's port is left out, because it changes with each attempt at the same problem."""
    return endpoint(datapath.address) if datapath.is_passive else str(datapath.address[0])


def endpoint(address: tuple[str, int]) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
