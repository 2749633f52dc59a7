"""Prometheus metrics. Each instance gives what it does itself, and the links and plan as it knows them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from ryu_apps.api.counters import GAIN_CAUSES, Histogram
from ryu_apps.api.server.lost import lost_since
from ryu_apps.api.server.views import Description
from ryu_apps.api.state import State
from ryu_apps.config.schema import Config
from ryu_apps.records import ROLE_NAMES, Report

_PREFIX = "sdnplace_"
_LINK_LABELS = ("a", "a_port", "b", "b_port")

_Samples = Iterable[tuple[Sequence[str], float]]


def exposition(config: Config, state: State) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Metrics(config, state))
    return generate_latest(registry)


class _Metrics(Collector):
    def __init__(self, config: Config, state: State) -> None:
        self._name, self._state, self._description = config.name, state, Description(config, state)
        self._own = state.cluster.own_report or Report(config.name, None, {})

    def collect(self) -> Iterator[Metric]:
        yield from self._cluster()
        yield from self._switches()
        yield from self._links()
        yield from self._work()

    def _cluster(self) -> Iterator[Metric]:
        state, cluster = self._state, self._state.cluster
        unconfirmed = sum(role.confirmed != [role.planned] for role in self._description.roles())
        for name, help_text, value in (
            ("in_cluster", "1 while this instance reaches etcd, or needs none.", state.is_in_cluster),
            ("leader", "1 if this instance leads.", state.is_in_cluster and cluster.leader == self._name),
            ("instances", "Live instances.", len(cluster.reports)),
            ("plan_version", "The plan that this instance follows.", cluster.plan.version),
            (
                "topology_number",
                "A hash of the topology that it routes on.",
                state.topology_number,
            ),
            ("switches_unconfirmed", "Switches that have not confirmed their planned master.", unconfirmed),
            ("state_late_seconds", "The age of these values, if the controller is too busy.", state.late_s),
        ):
            yield _gauge(name, help_text, (), [((), value)])
        yield _gauge(
            "instance_info",
            "1 for each instance of the cluster, with its version.",
            ("name", "version"),
            (((one.name, one.version or "before 0.3.0"), 1) for one in self._description.instances()),
        )
        problems = Counter(
            (one.kind, one.switch or "", str(one.port or ""))
            for one in self._description.problems()
            if one.instance == self._name
        )
        yield _gauge(
            "problem",
            "What this instance can't serve, by kind.",
            ("kind", "switch", "port"),
            problems.items(),
        )
        yield _gauge(
            "lost_since_timestamp_seconds",
            "When an instance, switch or link was lost, until it returns or is forgotten.",
            ("kind", "name"),
            lost_since(self._description.history).items(),
        )

    def _switches(self) -> Iterator[Metric]:
        switches = {self._description.name(dpid): one for dpid, one in self._own.switches.items()}
        yield _gauge(
            "switch_role",
            "1 for the role that the switch last said this instance has.",
            ("switch", "role"),
            (((name, role), one.role == role) for name, one in switches.items() for role in ROLE_NAMES),
        )
        yield _gauge(
            "control_round_trip_seconds",
            "Minimum RTT of the last 16 echo requests to the switch.",
            ("switch",),
            (((name,), one.rtt_ms / 1000) for name, one in switches.items()),
        )
        rates = ((name, one.packet_ins_per_s) for name, one in switches.items())
        yield _gauge(
            "switch_packet_ins_per_second",
            "Packet-ins from a switch that this instance serves, over the last statistics interval.",
            ("switch",),
            (((name,), rate) for name, rate in rates if rate is not None),
        )

    def _links(self) -> Iterator[Metric]:
        links = {(one.a, str(one.a_port), one.b, str(one.b_port)): one for one in self._description.links()}
        yield _gauge(
            "link_delay_seconds",
            "A link's one-way delay.",
            _LINK_LABELS,
            ((ends, one.delay_ms / 1000) for ends, one in links.items()),
        )
        yield _gauge(
            "link_utilization_ratio",
            "The load in a link's busier direction, over its capacity.",
            _LINK_LABELS,
            ((ends, one.utilization) for ends, one in links.items()),
        )

    def _work(self) -> Iterator[Metric]:
        statistics = self._state.statistics
        yield _histogram(
            "flow_setup_seconds",
            "Time from a packet-in to its packet-out, plus the switch's RTT.",
            statistics.setups,
        )
        yield _histogram("solve_seconds", "Solver run time.", statistics.solves)
        yield CounterMetricFamily(
            f"{_PREFIX}solve_failures", "Solver runs that failed.", statistics.failed_solves
        )
        yield CounterMetricFamily(
            f"{_PREFIX}stray_misses",
            "Early packet-ins: packets that reached a switch before their rule.",
            self._own.counters.stray_misses,
        )
        yield CounterMetricFamily(
            f"{_PREFIX}dropped_packet_ins",
            "Packet-ins that were dropped because this instance was overloaded.",
            statistics.dropped_packet_ins,
        )
        gains = CounterMetricFamily(
            f"{_PREFIX}switches_gained", "Switches that this instance began to serve.", labels=["by"]
        )
        for cause in GAIN_CAUSES:
            gains.add_metric([cause], statistics.switches_gained.get(cause, 0))
        yield gains
        rejected = CounterMetricFamily(
            f"{_PREFIX}rejected_messages", "Messages of ours that a switch rejected.", labels=["error"]
        )
        for error, count in self._state.rejected_messages.items():
            rejected.add_metric([error], count)
        yield rejected
        writes = CounterMetricFamily(
            f"{_PREFIX}app_writes",
            "Other apps' writes that were relayed to a master, merged with another copy's, or failed.",
            labels=["outcome"],
        )
        for outcome, count in statistics.app_writes.items():
            writes.add_metric([outcome], count)
        yield writes


def _gauge(name: str, help_text: str, labels: Sequence[str], samples: _Samples) -> Metric:
    family = GaugeMetricFamily(_PREFIX + name, help_text, labels=labels)
    for values, value in samples:
        family.add_metric(values, value)
    return family


def _histogram(name: str, help_text: str, histogram: Histogram) -> Metric:
    buckets = list(zip([*map(str, histogram.bounds_s), "+Inf"], accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(_PREFIX + name, help_text, buckets, histogram.total_s)
