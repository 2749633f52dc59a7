"""What a simulated cluster remembers of its losses, and how etcd keeps that."""

from dataclasses import replace

import msgspec
import pytest

from placement import InputError
from ryu_apps.api import history_keeper
from ryu_apps.api.recorder import Recorder
from ryu_apps.api.server.forgetting import forgetting
from ryu_apps.api.server.lost import reachable_url
from ryu_apps.api.server.metrics import exposition
from ryu_apps.api.server.views import Description
from ryu_apps.api.state import State
from ryu_apps.cluster.history import CHANGES_KEPT, MAX_LOST, advanced
from ryu_apps.cluster.store import EtcdStore, StoreError
from ryu_apps.records import (
    Change,
    HeartbeatAddress,
    History,
    KnownInstance,
    KnownLink,
    KnownSwitch,
    Loss,
    Report,
    StoreState,
    decode,
    encode,
)
from tests.helpers.networks import NEAREST, RING
from tests.helpers.simulated_cluster import kill
from tests.helpers.simulation import Simulation
from tests.helpers.standalone import samples
from tests.helpers.store import EAST, etcd_port  # noqa: F401 - a fixture

POSITIONS = dict.fromkeys(RING.names, (0.0, 0.0))
STORED = (
    b'{"format":1,"data":{"serial":7,"basis":"0123 4 east","instances":{"west":[2,1,[1.5,"why"]]},'
    b'"switches":{"1":["a","a","east",null],"2":["b","s2","",[2.5,"why"]]},"links":[[[1,3],[2,4],0.5,null]],'
    b'"leader":"east","drained":["west"],"plan_reason":"So","changes":[[7,1.5,"What.",true]]}}'
)


class Remembering:
    """A simulated cluster whose instances keep the history, as the app has them do."""

    def __init__(self):
        self.cluster, self.stored, self.writers = (
            Simulation(RING, "abd", settings=NEAREST).settle(),
            History(),
            [],
        )
        self.recorders = {}
        self.run(3)

    def run(self, seconds):
        for _ in range(2 * seconds):
            now_s = self.cluster.run(0.5).now_s
            for site, instance in self.cluster.instances.items():
                if self.recorders.get(site, [None])[0] is not instance:
                    self.recorders[site] = instance, Recorder(self.cluster.configs[site], instance)
                recorder = self.recorders[site][1]
                recorder.on_store_state(now_s, StoreState({}, None, None, history=self.stored))
                if change := recorder.on_tick(now_s, now_s):
                    self.stored = decode(encode(change(self.stored)), History)
                    self.writers.append(site)
        return self

    def state(self, site):
        state = self.recorders[site][1].state(self.cluster.now_s)
        return msgspec.msgpack.decode(msgspec.msgpack.encode(state), type=State)

    def described(self, site="d"):
        return Description(self.cluster.configs[site], self.state(site))

    def faults(self, site="d"):
        return [one.detail for one in self.described(site).faults().by_cause()]

    def freeze(self, name, *neighbours):
        self.cluster.unreachable |= {(site, self.cluster.layout.dpid(name)) for site in self.cluster.configs}
        for far in neighbours:
            self.cluster.cut(name, far, silently=True)


@pytest.fixture
def network():
    return Remembering()


def test_losses_outlast_the_leader_and_an_instance_that_starts_later_has_them(network):
    cluster = network.cluster
    colours, cut_s = {one.name: one.colour for one in network.described().instances()}, cluster.now_s
    assert network.faults() == [] and cluster.store.leader == "a" and sorted(colours.values()) == [0, 1, 2]
    cluster.cut("b", "c")
    network.run(3)
    kill(cluster, "a")
    network.run(8)
    cluster.restart("d")
    network.run(12)
    assert network.faults() == [
        "Instance a is lost: its heartbeats stopped, as after a crash, a freeze or a partition.",
        "Link b – c is lost: port 4 of b and port 3 of c went down.",
    ]
    description, metrics = (
        network.described(),
        samples(exposition(cluster.configs["d"], network.state("d")).decode()),
    )
    assert cut_s < metrics["sdnplace_lost_since_timestamp_seconds", "b:4 c:3", "link"] <= cut_s + 1
    assert metrics["sdnplace_problem", "", "", "instance_down"] == 1
    # The released fields still hold only what the cluster has.
    assert [one.name for one in description.instances()] == ["b", "d"] and len(description.links()) == 4
    assert {
        one.name: one.colour for one in (*description.instances(), *description.lost(POSITIONS).instances)
    } == colours
    assert any(one.text.startswith("Link b – c was lost") for one in description.changes())

    cluster.restart("a")
    cluster.connect("a", 1)
    assert "Instance a is back." in [one.text for one in network.run(5).described().changes()]
    assert network.described().lost(POSITIONS).instances == []


def test_a_dead_switch_gives_one_line_and_its_neighbours_are_not_blamed(network):
    network.freeze("c", "b", "d")
    network.run(20)
    assert {"link_lost"} <= {kind for kind, _, _ in network.cluster.problems()}
    assert network.faults() == ["Switch c is lost: it stopped answering echo requests."]
    description = network.described()
    assert {one.switch for one in description.problems()} == {"c"}
    assert [(one.a, one.b) for one in description.lost(POSITIONS).links] == [("b", "c"), ("c", "d")]

    for wrong in {"switches": ["b"]}, {"instances": ["c"]}, {"links": [["a", "b"]]}, {}:
        with pytest.raises(InputError):
            forgetting(description, 0, **wrong)
    network.stored = forgetting(description, 0, switches=["c"]).apply(network.stored)
    lost = network.run(3).described().lost(POSITIONS)
    assert lost.switches == lost.links == []
    assert network.described().changes()[0].text == "The operator said to forget switch c."


def test_a_switch_that_closed_before_its_master_failed_is_not_put_down_to_the_master(network):
    cluster, dpid = network.cluster, network.cluster.layout.dpid("c")
    assert cluster.plan.switches[dpid].master == "b"
    for instance in cluster.instances.values():
        instance.on_disconnect(dpid)
    cluster.run(0.5)
    kill(cluster, "b")
    assert "Switch c is lost: its connections closed." in network.run(3).faults()


def test_a_silent_cut_gives_one_line_for_both_ends(network):
    network.cluster.cut("d", "e", silently=True)
    assert network.run(15).faults() == [
        "Link d – e is lost: its ports stayed up, but probes stopped crossing it."
    ]
    assert [one.kind for one in network.described().problems()] == ["link_down", "link_lost", "link_lost"]
    network.stored = forgetting(network.described(), 0, links=[["e", "d"]]).apply(network.stored)
    assert network.run(2).described().lost(POSITIONS).links == []


def test_without_a_change_nothing_is_worked_out_or_written(network, monkeypatch):
    monkeypatch.setattr(history_keeper, "advanced", None)
    assert network.writers == ["a"] == network.run(10).writers


def test_the_history_is_written_back_when_etcd_loses_it(network):
    network.cluster.cut("b", "c")
    before, network.stored = network.run(4).stored, History()
    assert network.run(3).stored == before and any(link.loss for link in before.links)


def test_a_loss_shows_without_etcd_and_under_a_leader_that_keeps_no_history(network):
    cluster = network.cluster
    reporter = cluster.instances["a"]._reporter
    report = reporter.report
    reporter.report = lambda *arguments: replace(report(*arguments), version=None)
    network.run(6).cluster.cut("b", "c")
    assert any(link.loss for link in network.run(4).stored.links) and network.writers[-1] == "b"
    cluster.has_store = False
    kill(cluster, "b")
    assert network.faults()[0].startswith("Instance b is lost")


def test_the_largest_history_fits_in_one_request_to_etcd(network):
    cause, first = "port 48 of a-long-switch-name and port 48 of another-long-name went down", 2**63
    dpids = range(first, first + MAX_LOST + 500)
    history = History(
        switches={
            one: KnownSwitch(f"{one:016x}", "a-long-switch-name", "an-instance", Loss(one - first, cause))
            for one in dpids
        },
        links=tuple(
            KnownLink((one, at), (one + 1, at), 1.25, Loss(1.8e9, cause))
            for one in dpids[:-1]
            for at in (1, 2)
        ),
        changes=(Change(1, 1.8e9, cause * 3, True),) * 500,
    )
    kept = advanced(network.cluster.configs["d"], history, network.state("d").cluster, 0)
    assert min(kept.switches.keys() & dpids) == first + 500 and len(kept.changes) == CHANGES_KEPT
    assert len(encode(kept)) < 1.2 * 2**20


def test_the_stored_form_opens_whole():
    history = decode(STORED, History)
    assert history.instances == {"west": KnownInstance(2, 1, Loss(1.5, "why"))}
    assert encode(history) == STORED
    assert decode(STORED.replace(b'"east",null]', b'"east",null,"later"]'), History) == history


@pytest.mark.etcd
def test_a_history_that_cannot_be_read_stops_nothing_and_a_later_one_is_kept(etcd_port):  # noqa: F811
    store, other = (EtcdStore([f"http://127.0.0.1:{etcd_port}"], "/history/") for _ in range(2))
    history = decode(STORED, History)
    store._gateway.write({"history": b"damaged"}, [], 0)
    assert store.exchange(EAST, None).history == History()
    store.update_history(lambda _: history)
    assert other.read().history == history
    store._gateway.write({"history": b'{"format":2,"data":5}'}, [], 0)
    assert store.exchange(EAST, None).reports == {"east": EAST}
    with pytest.raises(StoreError, match="later release"):
        store.update_history(lambda _: history)


@pytest.mark.parametrize(
    ("url", "host", "expected"),
    [
        ("http://127.0.0.1:8471", "192.0.2.1", "http://127.0.0.1:8471"),
        ("http://127.0.0.1:8470", "192.0.2.2", None),
        ("https://0.0.0.0:8470", "192.0.2.2", "https://192.0.2.2:8470"),
        ("http://[::]:8470", "2001:db8::2", "http://[2001:db8::2]:8470"),
        ("http://192.0.2.9:80", "192.0.2.2", "http://192.0.2.9:80"),
        (None, "192.0.2.2", None),
    ],
)
def test_another_instances_address_is_given_only_if_it_means_something_here(url, host, expected):
    own = Report("own", None, {}, heartbeat=HeartbeatAddress("192.0.2.1", 1, 1))
    assert (
        reachable_url(Report("other", None, {}, heartbeat=HeartbeatAddress(host, 1, 1), api_url=url), own)
        == expected
    )
