"""The view and the reports are kept up piece by piece, and end as if they were made afresh."""

import random
from dataclasses import replace
from unittest.mock import Mock

import pytest

from ryu_apps.cluster.etcd.parts import SPLIT_FORMAT, join, split
from ryu_apps.cluster.membership import Membership
from ryu_apps.cluster.reporter import Reporter
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.problems import Problems
from ryu_apps.records import Counters, Directives, PortReport, Report, SwitchReport
from ryu_apps.switch.registry import Switches

DPIDS = range(1, 6)


def drawn_switch(draw, dpid, serves):
    ports = {
        1: PortReport("link", 1000.0, 0.0, (dpid - 1, 2), draw.choice([None, 1.0, 2.0])),
        2: PortReport("link", 1000.0, draw.choice([0.0, 500.0]), (dpid + 1, 1), 1.5),
        3: PortReport("edge", 1000.0, hosts={f"host {dpid}": draw.randrange(2)}),
    }
    return SwitchReport(draw.random(), 1, ports=ports if serves else None)


@pytest.mark.parametrize("seed", range(10))
def test_a_view_that_follows_changes_equals_a_new_one_and_names_each_change_of_hosts(seed):
    draw, view, reports, caches, hosts = random.Random(seed), NetworkView(Config()), {}, {}, {}
    for _ in range(200):
        name, dpid = draw.choice("ab"), draw.choice(DPIDS)
        switches = dict(reports[name].switches) if name in reports else {}
        switches[dpid] = drawn_switch(draw, dpid, serves=(name == "a") == (dpid < 4))
        switches.pop(draw.choice([*DPIDS, *[None] * 30]), None)
        report = Report(name, 1, switches)
        writer, reader = caches.setdefault(name, ({}, {}))
        reports = reports | {name: join(split(report, SPLIT_FORMAT, 0, writer), Report, reader)}
        assert reports[name] == report
        reports.pop(draw.choice(["a", "b", *[None] * 100]), None)
        view.update(reports, Directives())
        hosts |= {one: list(view.hosts([one])) for one in view.changed_hosts}
        assert sorted(host for some in hosts.values() for host in some) == sorted(view.hosts())

        fresh = NetworkView(Config())
        fresh.update(reports, Directives())
        assert view.connections == fresh.connections
        assert list(map(view.server, DPIDS)) == list(map(fresh.server, DPIDS))
        if all(map(view.server, view.connections)) and reports:  # Else the view rightly remembers more.
            assert (view.links, view.fingerprint) == (fresh.links, fresh.fingerprint)


def test_a_new_measurement_changes_no_host_link_or_revision():
    draw, view = random.Random(0), NetworkView(Config())
    report = Report("a", 1, {dpid: drawn_switch(draw, dpid, True) for dpid in DPIDS})
    view.update({"a": report}, Directives())
    links, revision = view.links, view.revision
    measured = {dpid: replace(one, rtt_ms=9.0) for dpid, one in report.switches.items()}
    assert view.update({"a": replace(report, switches=measured)}, Directives())
    assert links and view.links is links and (view.revision, view.changed_hosts) == (revision, set())


def test_a_large_instance_describes_only_what_changed_and_measures_in_slices():
    config, described = Config(), []
    switches = Switches(config)
    switches.changed = set(range(450))
    states = dict.fromkeys(range(450), 0)
    for dpid in states:
        switches[dpid] = Mock(
            discrete_state=lambda dpid=dpid: states[dpid],
            measures_much_as=lambda _: False,
            report=lambda dpid=dpid: described.append(dpid) or SwitchReport(1.0, states[dpid]),
        )
    reporter = Reporter(config, switches, Problems(str), Membership(config.name))

    def tick(number):
        described.clear()
        return reporter.is_due(number / 10, 0) and reporter.report(number / 10, 0, Counters(), ())

    for number in range(15):
        tick(number)
        assert len(described) <= 200
    before, states[7] = reporter.latest, 1
    switches.changed |= {7, 8}
    after = tick(15)
    assert described == [7] and after.switches[7].generation == 1 and after.switches[8] is before.switches[8]
    assert len(after.switches) == 450
    measured = [(tick(number), *described)[1:] for number in range(16, 40)]
    assert sorted(sum(measured, ())) == list(states) and max(map(len, measured)) == 100
