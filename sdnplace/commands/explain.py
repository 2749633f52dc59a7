"""`sdnplace explain`."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from unicodedata import normalize

from typer import Option

from placement import InputError, Network
from placement.errors import OperationError, did_you_mean
from placement.io.saved_plans import read_record
from placement.io.schema import Stored, StoredSnapshot
from placement.settings import CRITERIA
from sdnplace.api_client import Client, SwitchName, fetch_snapshot, labels_of, role_of, with_client_flags
from sdnplace.console import print_json, print_table
from sdnplace.options.model import Json
from sdnplace.render.explanation import reasons, weighing

if TYPE_CHECKING:
    from placement.model.explain import Explanation


@dataclass(frozen=True)
class _Subject:
    record: Stored
    switch: str
    pinned_to: str | None = None
    label: Callable[[str], str] = str


@with_client_flags
def explain(
    client: Client,
    switch: SwitchName,
    plan: Annotated[
        Path | None, Option(metavar="FILE", help="A saved plan or a snapshot, in place of a running cluster.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say why a switch has its master: each candidate's criteria and score."""
    subject = _from_file(plan, switch) if plan else _from_cluster(client, switch)
    record, path = subject.record, subject.record.control_paths.get(subject.switch)
    network = _component_of(record, subject.switch)
    linked = {frozenset((link.a, link.b)) for link in network.links}
    paths = {
        name: one
        for name, one in record.control_paths.items()
        if name in network.names and linked.issuperset(map(frozenset, pairwise(one)))
    }
    if not path or subject.switch not in paths:
        raise OperationError(
            f"{subject.label(subject.switch)} has no control path yet. See `sdnplace status`."
        )

    from placement.model import explain as explanation

    found = explanation.explain(
        network, record.settings, {one[-1] for one in paths.values()}, paths, subject.switch
    )
    instances = (
        {site: name for name, site in record.instances.items()} if isinstance(record, StoredSnapshot) else {}
    )
    reason = _reason(subject, found, path[-1])
    if as_json:
        print_json(
            {
                "switch": subject.switch,
                "site": path[-1],
                "control_path": path,
                "pinned_to": subject.pinned_to,
                "best": found.best,
                "reason": reason,
                "weights": dict(zip(CRITERIA, found.weights, strict=True)),
                "candidates": [
                    {**asdict(one), "instance": instances.get(one.site)} for one in found.candidates
                ],
            }
        )
        return
    print_table(
        ["", "site", "delay ms", "hops", "utilization", "score"],
        (
            (
                "*" if one.site == path[-1] else "",
                subject.label(f"{one.site} ({instances[one.site]})" if one.site in instances else one.site),
                one.delay_ms,
                one.hops,
                one.utilization,
                "full" if one.score is None else one.score,
            )
            for one in found.candidates
        ),
    )
    weights = weighing(record.settings, found.weights)
    print(subject.label(f"{weights}\n{reason}\nControl path: {' > '.join(path)}"))


def _from_file(path: Path, switch: str) -> _Subject:
    record = read_record(path)
    if record is None:
        raise InputError(f"{path} is neither a saved plan nor a snapshot. Save one with `plan --out FILE`.")
    names = {normalize("NFC", node.name): node.name for node in record.network.nodes}
    if (switch := normalize("NFC", switch)) not in names:
        raise InputError(f"{path} has no switch {switch!r}.{did_you_mean(switch, names)}")
    return _Subject(record, names[switch])


def _from_cluster(client: Client, switch: str) -> _Subject:
    state = client.get("state")
    role = role_of(state, switch)
    if role is None:
        names = [labels_of(state)(one["switch"]) for one in state["roles"]]
        raise InputError(f"The cluster has no switch {switch!r}.{did_you_mean(switch, names)}")
    if role["has_outsider"]:
        raise OperationError(f"{switch} has a foreign master. See `sdnplace reclaim`.")
    pinned_to = role["pinned_to"] if role["pinned_to"] == role["planned"] else None
    return _Subject(fetch_snapshot(client), role["switch"], pinned_to, labels_of(state))


def _component_of(record: Stored, switch: str) -> Network:
    """A running network may be partitioned, and each connected component is planned on its own."""
    from placement.network import connected_parts

    nodes, links = record.network.nodes, record.network.links
    part = next(
        (set(one) for one in connected_parts([node.name for node in nodes], links) if switch in one), {switch}
    )
    return Network([node for node in nodes if node.name in part], [link for link in links if link.a in part])


def _reason(subject: _Subject, found: "Explanation", site: str) -> str:
    if subject.pinned_to:
        return f"{subject.switch} is pinned to {subject.pinned_to}, whatever the scores."
    own, *others = sorted(found.candidates, key=lambda one: one.site != site)
    is_tied = any(one.score is not None and abs(one.score - (own.score or 0)) < 1e-9 for one in others)
    verdict = (
        "own" if site == subject.switch else "other" if site != found.best else "tie" if is_tied else "best"
    )
    sentence = reasons(subject.record.settings, isinstance(subject.record, StoredSnapshot))[verdict]
    names = {"switch": subject.switch, "site": site, "best": found.best}
    return re.sub(r"\{(switch|site|best)\}", lambda word: names[word[1]], sentence)


COMMANDS = (explain,)
