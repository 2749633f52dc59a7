import uuid
from dataclasses import replace
from pathlib import Path

import pytest
from etcd3gw.client import Etcd3Client

from ryu_apps.cluster.store import EtcdStore, StoreError
from ryu_apps.records import (
    Advice,
    Assignment,
    ClusterPlan,
    Directives,
    FormatError,
    PlannedLink,
    decode,
)
from tests.helpers.store import EAST, WEST
from tests.helpers.support import free_port, wait_for

PLAN = ClusterPlan(
    1,
    "why",
    {2**64 - 1: Assignment("Zürich", "east", 2**63, ("west",), (2**64 - 1, 1), "west")},
    (PlannedLink((1, 3), (2**64 - 1, 4), 2.5, 1000.0, 12.0),),
    "0123456789abcdef",
    Advice((1,), 0.5, 1.5, 2),
)
DIRECTIVES = Directives({2**64 - 1: "west"}, frozenset({"east"}), {3: 9}, "PV4", 2)


@pytest.mark.parametrize(("name", "record"), [("plan", PLAN), ("report", EAST), ("directives", DIRECTIVES)])
def test_format_1_opens_whole(name, record):
    assert (
        decode((Path(__file__).parents[1] / "stored" / f"{name}-1.json").read_bytes(), type(record)) == record
    )


@pytest.mark.parametrize(
    ("data", "message"), [(b'{"format":2,"data":[]}', "later release"), (b"{}", "damaged"), (b"x", "damaged")]
)
def test_what_cannot_be_read_is_refused(data, message):
    with pytest.raises(FormatError, match=message):
        decode(data, ClusterPlan)


@pytest.fixture
def prefix():
    return f"/{uuid.uuid4()}/"


@pytest.fixture
def join(etcd_port, prefix):
    return lambda *first_urls: EtcdStore([*first_urls, f"http://127.0.0.1:{etcd_port}"], prefix)


def test_the_first_instance_leads_and_only_it_can_publish(join):
    east, west = join(), join()
    assert east.exchange(EAST, None).leader == "east"
    assert west.exchange(WEST, replace(PLAN, reason="usurped")).plan is None
    east.exchange(EAST, PLAN)
    seen = west.exchange(WEST, replace(PLAN, version=2))
    assert (seen.leader, seen.plan, seen.reports) == ("east", PLAN, {"east": EAST, "west": WEST})


def test_a_proposal_based_on_an_old_plan_is_dropped(join):
    east = join()
    east.exchange(EAST, PLAN)
    assert east.exchange(EAST, replace(PLAN, reason="late")).plan == PLAN


@pytest.mark.parametrize("revokes_lease", [True, False])
def test_the_plan_outlives_a_leader_that_goes(join, revokes_lease):
    east, west = join(), join()
    east.exchange(EAST, PLAN)
    if revokes_lease:
        east.leave()
        assert "east" not in west.exchange(WEST, None).reports
    wait_for(lambda: west.exchange(WEST, None).leader == "west")
    assert west.exchange(WEST, None).reports == {"west": WEST}
    back = wait_for(
        lambda: (seen := east.exchange(EAST, replace(PLAN, version=2))).reports.get("east") and seen
    )
    assert (back.leader, back.plan) == ("west", PLAN)


def test_concurrent_directives_are_both_stored(join):
    one, other, interruptions = join(), join(), [True]

    def pin(orders):
        if interruptions and interruptions.pop():
            other.update_directives(lambda theirs: replace(theirs, drained=DIRECTIVES.drained))
        return replace(DIRECTIVES, drained=orders.drained)

    one.update_directives(pin)
    assert other.exchange(WEST, None).directives == DIRECTIVES


def test_two_instances_cannot_share_a_name(join):
    join().exchange(EAST, None)
    with pytest.raises(StoreError, match="another instance is named 'east'"):
        join().exchange(EAST, None)


def test_a_dead_endpoint_is_skipped(join):
    store = join(f"http://127.0.0.1:{free_port()}")
    assert store.exchange(EAST, None).leader == "east"


def test_the_directives_return_to_an_emptied_store(join, etcd_port, prefix):
    east = join()
    east.update_directives(lambda _: DIRECTIVES)
    east.exchange(EAST, PLAN)
    Etcd3Client("127.0.0.1", etcd_port).delete_prefix(prefix)
    assert east.exchange(EAST, None).directives == join().read().directives == DIRECTIVES


def test_a_later_releases_plan_is_not_overwritten(join, etcd_port, prefix):
    client, later = Etcd3Client("127.0.0.1", etcd_port), b'{"format":2,"data":{}}'
    east = join()
    east.exchange(EAST, PLAN)
    client.put(prefix + "plan", later)
    with pytest.raises(StoreError, match="later release"):
        east.exchange(EAST, replace(PLAN, version=2))
    assert client.get(prefix + "plan") == [later]


def test_the_watch_reports_another_instances_write(join):
    changes = join().changes()
    assert next(changes, "ended") is None  # etcd confirms the watch.
    join().exchange(WEST, None)
    assert next(changes, "ended") is None
