"""The limits on a controller's load, before and after a failure, as violations."""

from collections.abc import Iterator, Sequence

from placement.kernels.arrays import TOLERANCE, Clustering, Indices, Model
from placement.kernels.controllers import overload_degree
from placement.results import (
    BACKUP_CAPACITY_LIMIT,
    BACKUP_RATE_LIMIT,
    BACKUPS_LIMIT,
    CAPACITY_LIMIT,
    RATE_LIMIT,
    Violation,
)


def controller_violations(
    names: Sequence[str], model: Model, sites: Indices, clustering: Clustering
) -> Iterator[Violation]:
    """Name what the kernels counted for the solution in `clustering`."""
    loads = [(CAPACITY_LIMIT, clustering.domain_mbps, RATE_LIMIT, clustering.domain_per_s)]
    if model.backups_must_fit and len(sites) == 1:
        yield Violation(switch=names[sites[0]], limit=BACKUPS_LIMIT, value=0.0, allowed=1.0, degree=1.0)
    elif model.backups_must_fit:
        loads += [
            (BACKUP_CAPACITY_LIMIT, clustering.failover_mbps, BACKUP_RATE_LIMIT, clustering.failover_per_s)
        ]
    for capacity_limit, mbps, rate_limit, per_s in loads:
        for site in sites.tolist():
            value, allowed = float(mbps[site]), model.controller_capacity_mbps
            if value > allowed + TOLERANCE:
                degree = (value - allowed) / allowed
                yield Violation(
                    switch=names[site], limit=capacity_limit, value=value, allowed=allowed, degree=degree
                )
            value, allowed = float(per_s[site]), float(model.rate_per_s[site])
            if model.flows_per_s and (degree := overload_degree(value, allowed)):
                yield Violation(
                    switch=names[site], limit=rate_limit, value=value, allowed=allowed, degree=degree
                )
