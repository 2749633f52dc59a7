"""Turn the controller's state into the API's documents."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from placement.errors import InputError, did_you_mean
from placement.settings import CRITERIA, format_priority
from ryu_apps.api.server import schemas
from ryu_apps.api.server.faults import Faults, timestamp
from ryu_apps.api.server.lost import lost_in, reachable_url
from ryu_apps.api.state import State
from ryu_apps.cluster.history import advanced
from ryu_apps.config.schema import Config, format_dpid, parse_dpid, switch_label
from ryu_apps.openflow.generation_id import newest
from ryu_apps.planning.job import settings_in_force
from ryu_apps.records import Assignment, SwitchReport

Positions = Mapping[str, tuple[float, float]]

_UNPLANNED = Assignment("", "", 0)


class Description:
    def __init__(self, config: Config, state: State) -> None:
        self._config, self._state, self._cluster = config, state, state.cluster
        # The stored one lags by a second or two, and for as long as etcd is unreachable.
        self.history = advanced(config, state.history, state.cluster, state.changed_at_s or time.time())
        self._roles: list[schemas.Role] = []
        self._connections: dict[int, dict[str, SwitchReport]] = {
            dpid: {} for dpid in self._cluster.plan.switches
        }
        for name, report in sorted(self._cluster.reports.items()):
            for dpid, switch in report.switches.items():
                self._connections.setdefault(dpid, {})[name] = switch
        self._bridge_names = {
            dpid: one.bridge_name for dpid, reports in self._connections.items() for one in reports.values()
        }
        self._bridge_name_counts = Counter(self._bridge_names.values())
        self.dpids = sorted(self._connections, key=self.name)
        self.known_dpids = {*self.dpids, *self.history.switches}

    def name(self, dpid: int) -> str:
        """The leader's names are used, since this instance's config file need not list the switches."""
        planned = self._cluster.plan.switches.get(dpid)
        known = self.history.switches.get(dpid) or self._config.switch(dpid)
        return planned.switch_name if planned else known.name

    def label(self, dpid: int) -> str:
        if (known := self.history.switches.get(dpid)) and known.loss:
            return known.label
        own = self._bridge_names.get(dpid)
        return switch_label(dpid, self.name(dpid), {dpid: own} if self._bridge_name_counts[own] == 1 else {})

    def find_switch(self, name: str) -> int:
        """A pinned switch is known even while it is disconnected, so that its pin can be undone."""
        dpids = {self.name(dpid): dpid for dpid in (*self._cluster.directives.pins, *self.dpids)}
        dpid = dpids.get(name, parse_dpid(name))
        if dpid is not None and dpid in dpids.values():
            return dpid
        named = [dpid for dpid, bridge_name in self._bridge_names.items() if bridge_name == name]
        if len(named) > 1:
            ids = ", ".join(map(format_dpid, sorted(named)))
            raise InputError(f"Several switches call themselves {name}. Give one of the datapath ids {ids}.")
        if not named:
            known = map(self.label, dpids.values())
            raise InputError(f"The cluster has no switch {name!r}.{did_you_mean(name, list(known))}")
        return named[0]

    def state(self, positions: Positions, now_s: float) -> schemas.State:
        return schemas.State(
            instance=self._config.name,
            is_in_cluster=self._state.is_in_cluster,
            advise_only=self._config.advise_only,
            topology=self.topology(positions),
            instances=self.instances(),
            roles=self.roles(),
            plan=self.plan(now_s),
            advice=self.advice(),
            orders=self.orders(),
            problems=self.problems(),
            late_s=self._state.late_s,
            faults=self.faults().by_cause(),
            lost=self.lost(positions),
            changes=self.changes(),
        )

    def lost(self, positions: Positions) -> schemas.Lost:
        return lost_in(self._config, self.history, positions, self.name)

    def changes(self) -> list[schemas.Change]:
        latest_first = reversed(self.history.changes)
        return [schemas.Change(timestamp(one.at_s), one.text, one.is_loss) for one in latest_first]

    def topology(self, positions: Positions) -> schemas.Topology:
        nodes = []
        for dpid in self.dpids:
            name, own = self.name(dpid), self._config.switch(dpid)
            x, y = positions[name]
            nodes.append(schemas.Node(name, format_dpid(dpid), own.lat, own.lon, x, y, self.label(dpid)))
        return schemas.Topology(nodes, self.links())

    def links(self) -> list[schemas.Link]:
        return [
            schemas.Link(
                a=self.name(link.a[0]),
                b=self.name(link.b[0]),
                a_port=link.a[1],
                b_port=link.b[1],
                delay_ms=link.delay_ms,
                capacity_mbps=link.capacity_mbps,
                load_mbps=link.background_mbps,
                utilization=link.background_mbps / link.capacity_mbps,
            )
            for link in self._cluster.links
        ]

    def instances(self) -> list[schemas.Instance]:
        cluster = self._cluster
        live = [
            schemas.Instance(
                name=name,
                site=self.name(cluster.sites[name]) if name in cluster.sites else None,
                state="up",
                is_leader=name == cluster.leader,
                is_drained=name in cluster.directives.drained,
                switch_count=sum(switch.ports is not None for switch in report.switches.values()),
                plan_version=report.plan_version,
                version=report.version,
                colour=known.colour if (known := self.history.instances.get(name)) else 0,
                url=reachable_url(report, cluster.own_report),
            )
            for name, report in sorted((cluster.failed | cluster.reports).items())
        ]
        return [
            replace(one, state="silent", switch_count=0) if one.name in cluster.failed else one
            for one in live
        ]

    def roles(self) -> list[schemas.Role]:
        self._roles = self._roles or [self._role(dpid) for dpid in self.dpids]
        return self._roles

    def plan(self, now_s: float) -> schemas.Plan:
        cluster, changes = self._cluster, self._state.changes
        settings = settings_in_force(self._config, cluster.directives)
        is_followed = all(
            role.has_outsider or self._config.advise_only or role.confirmed == [role.planned]
            for role in self.roles()
        )
        return schemas.Plan(
            version=cluster.plan.version,
            reason=cluster.plan.reason,
            age_s=max(0.0, round(now_s - changes[-1].at_s, 1)) if changes else None,
            is_settled=is_followed and cluster.plan.solved_for == cluster.fingerprint != "",
            priority=format_priority(settings.priority),
            weights=dict(zip(CRITERIA, settings.weights.values, strict=True)),
            history=[
                schemas.PlanChange(one.version, one.reason, timestamp(one.at_s)) for one in reversed(changes)
            ],
        )

    def advice(self) -> schemas.Advice | None:
        leader = self._cluster.reports.get(self._cluster.leader or "")
        advice = leader.advice if leader and leader.version else self._cluster.plan.advice
        if advice is None:
            return None
        sites = list(map(self.name, advice.sites))
        return schemas.Advice(
            sites, advice.flow_setup_gain_ms, advice.inter_controller_gain_ms, advice.fewer_violations
        )

    def orders(self) -> schemas.Orders:
        directives = self._cluster.directives
        pins = {self.name(dpid): name for dpid, name in sorted(directives.pins.items())}
        return schemas.Orders(pins, sorted(directives.drained), directives.priority)

    def problems(self) -> list[schemas.Problem]:
        return self.faults().problems(self._config.name)

    def faults(self) -> Faults:
        own = self._cluster.own_report
        reports = sorted((self._cluster.reports | ({own.name: own} if own else {})).items())
        found = [(name, one) for name, report in reports for one in report.problems]
        return Faults(self.history, found, self.name, self.label)

    def _role(self, dpid: int) -> schemas.Role:
        planned, connections = self._cluster.plan.switches.get(dpid, _UNPLANNED), self._connections[dpid]
        # A master is not told of its demotion, so an older id is no confirmation.
        masters = {name: one for name, one in connections.items() if one.role == "master"}
        latest = newest(one.generation for one in masters.values())
        confirmed = [name for name, one in masters.items() if one.generation == latest]
        # A switch without roles has no master but the instance that serves it.
        confirmed += [
            name for name, one in connections.items() if not one.has_roles and one.ports is not None
        ]
        timed = connections.get(confirmed[0] if confirmed else planned.master)
        return schemas.Role(
            switch=self.name(dpid),
            planned=planned.master or None,
            confirmed=confirmed,
            backups=list(planned.backups),
            pinned_to=self._cluster.directives.pins.get(dpid),
            control_path=list(map(self.name, planned.control_path)),
            rtt_ms=timed.rtt_ms if timed else None,
            has_outsider=planned.has_outsider,
            packet_ins_per_s=timed.packet_ins_per_s if timed else None,
        )
