"""`sdnplace snapshot`."""

from dataclasses import replace
from datetime import datetime, timezone
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import Link
from placement.errors import OperationError
from placement.files import write_files
from placement.stored import StoredNetwork, StoredSnapshot, encode
from sdnplace.operating import ConfigFiles, connect
from sdnplace.saving import check_output

if TYPE_CHECKING:
    from ryu_apps.config import Config
    from ryu_apps.records import Snapshot


def snapshot(
    config_files: ConfigFiles,
    out: Annotated[Path, Option(metavar="FILE", help="The JSON file, which every command takes as SRC.")],
) -> None:
    """Save the network that a running cluster has discovered, to plan on it offline."""
    from ryu_apps.config_files import load_config

    check_output(out, config_files)
    _, state = connect(config_files)
    record = snapshot_of(load_config(config_files, None), state, datetime.now(timezone.utc))
    write_files({out: encode(record)})
    print(f"Saved {len(record.network.nodes)} switches and {len(record.network.links)} links as {out}.")


def snapshot_of(config: "Config", state: "Snapshot", now: datetime) -> StoredSnapshot:
    """Keep what the leader would give the engine, so that a plan made offline is like its own."""
    from ryu_apps.jobs import build_job
    from ryu_apps.records import ClusterPlan
    from ryu_apps.solving import ASSUMED_FLOWS
    from ryu_apps.topology import quickest_links
    from ryu_apps.view import NetworkView

    view, plan = NetworkView(config), state.plan or ClusterPlan()
    view.update(state.reports, state.directives)
    job = build_job(config, view, plan)
    if not job.nodes:
        raise OperationError(
            f"No instance under {config.etcd_prefix} in etcd has a switch, so there is nothing to save. "
            "Is the cluster running?"
        )
    # The leader's names stand, since this config file need not list the switches.
    names = {
        dpid: plan.switches[dpid].switch_name if dpid in plan.switches else node.name
        for dpid, node in sorted(job.nodes.items())
    }
    links = (
        Link(
            names[one.a[0]],
            names[one.b[0]],
            one.delay_ms,
            one.capacity_mbps,
            background_mbps=one.background_mbps,
        )
        for one in quickest_links(job.links)
    )
    pairs = product(names, names) if job.demands else ()
    return StoredSnapshot(
        taken_at=now.isoformat(timespec="seconds"),
        settings=job.settings,
        instances={instance: names[site] for site, instance in job.sites.items()},
        control_paths={
            names[dpid]: tuple(names[step] for step in choice.control_path)
            for dpid, choice in job.current.items()
            if choice.control_path and names.keys() >= {dpid, *choice.control_path}
        },
        network=StoredNetwork(
            name="snapshot",
            nodes=tuple(replace(job.nodes[dpid], name=name) for dpid, name in names.items()),
            links=tuple(links),
            demands=tuple((names[a], names[b], ASSUMED_FLOWS + job.demands.get((a, b), 0)) for a, b in pairs),
        ),
    )


COMMANDS = (snapshot,)
