"""A running cluster's network, as a file to plan on offline."""

from dataclasses import replace
from datetime import datetime

from placement.errors import OperationError
from placement.io.schema import StoredNetwork, StoredSnapshot
from ryu_apps.cluster.view import ClusterState, NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import build_job
from ryu_apps.planning.solve import ASSUMED_FLOWS, engine_demands, engine_links


def snapshot_of(config: Config, state: ClusterState, now: datetime) -> StoredSnapshot:
    """Keep what the leader would give the engine, so that a plan made offline is like its own."""
    view, plan = NetworkView(config), state.plan
    view.update(state.reports, state.directives)
    job = build_job(config, view, plan)
    if not job.nodes:
        raise OperationError("No switch is connected to the cluster yet.")
    # The leader's names are used, since this config file need not list the switches.
    names = {
        dpid: plan.switches[dpid].switch_name if dpid in plan.switches else node.name
        for dpid, node in sorted(job.nodes.items())
    }
    demands = engine_demands(job, names)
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
            nodes=tuple(
                replace(job.nodes[dpid], name=name, lat=config.switch(dpid).lat, lon=config.switch(dpid).lon)
                for dpid, name in names.items()
            ),
            links=tuple(engine_links(job, names)),
            demands=tuple((*pair, flows) for pair, flows in demands.items()),
            base_demand=ASSUMED_FLOWS if demands else 0.0,
        ),
    )
