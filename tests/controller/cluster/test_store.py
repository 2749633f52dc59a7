import json
import random
import shutil
import time
import uuid
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest
from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception

from ryu_apps.cluster import store as store_module
from ryu_apps.cluster.etcd.gateway import _messages
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.store import HISTORY_S, MAX_FAILURES, EtcdClient, EtcdStore, StoreError
from ryu_apps.records import (
    ClusterPlan,
    Directives,
    FormatError,
    Problem,
    Report,
    decode,
    encode,
)
from tests.helpers.store import EAST, PLAN, WEST, answers, etcd_version, large_report, running_etcd, watching
from tests.helpers.support import free_port, wait_for

DIRECTIVES = Directives({2**64 - 1: "west"}, frozenset({"east"}), {3: 9}, "PV4", 2)


@pytest.mark.parametrize(("name", "record"), [("plan", PLAN), ("report", EAST), ("directives", DIRECTIVES)])
def test_format_1_opens_whole(name, record):
    assert (
        decode((Path(__file__).parents[1] / "stored" / f"{name}-1.json").read_bytes(), type(record)) == record
    )


@pytest.mark.parametrize(
    ("data", "message"), [(b'{"format":3,"data":[]}', "later release"), (b"{}", "damaged"), (b"x", "damaged")]
)
def test_what_cannot_be_read_is_refused(data, message):
    with pytest.raises(FormatError, match=message):
        decode(data, ClusterPlan)


@pytest.fixture
def prefix():
    return f"/{uuid.uuid4()}/"


@pytest.fixture
def etcd(etcd_port):
    return Etcd3Client("127.0.0.1", etcd_port)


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


def test_an_instance_returns_to_its_first_member_once_that_answers(etcd_port, prefix, monkeypatch):
    monkeypatch.setattr(store_module, "RETURN_INTERVAL_S", 0)
    store = EtcdStore([f"http://127.0.0.1:{etcd_port}", f"http://localhost:{etcd_port}"], prefix)
    with monkeypatch.context() as patch:
        patch.setattr(store._gateway._first, "post", Mock(side_effect=OSError))
        store.exchange(EAST, None)
    store.exchange(EAST, None)
    assert "localhost" in store._gateway.url
    store.keep_lease()
    assert store.exchange(EAST, None).leader == EAST.name and "127.0.0.1" in store._gateway.url


def test_the_directives_return_to_an_emptied_store(join, etcd, prefix):
    east = join()
    east.update_directives(lambda _: DIRECTIVES)
    east.exchange(EAST, PLAN)
    etcd.delete_prefix(prefix)
    assert east.exchange(EAST, None).directives == join().read().directives == DIRECTIVES


@pytest.mark.etcd
@pytest.mark.parametrize("is_from_an_earlier_release", [False, True])
def test_a_restored_backup_undoes_no_later_directive_or_plan(tmp_path, caplog, is_from_an_earlier_release):
    port, data, backup = free_port(), tmp_path / "data", tmp_path / "backup"
    east, west, late = (EtcdStore([f"http://127.0.0.1:{port}"], "/restored/") for _ in range(3))
    with running_etcd(tmp_path, port, data_dir=str(data)):
        east.exchange(EAST, PLAN)
        east.update_directives(lambda _: Directives(pins={1: "east"}))
        if is_from_an_earlier_release:
            Etcd3Client("127.0.0.1", port).put("/restored/directives", encode(Directives(pins={1: "east"})))
        shutil.copytree(data, backup)
        east.update_directives(lambda _: replace(DIRECTIVES, replans=1))
        west.exchange(WEST, None)  # It misses the last changes.
        east.update_directives(lambda _: DIRECTIVES)
        later = east.exchange(EAST, replace(PLAN, version=2)).plan
    with running_etcd(tmp_path, port, data_dir=str(backup)):
        assert wait_for(lambda: answers(late, replace(WEST, name="late"))).directives.pins == {1: "east"}
        assert wait_for(lambda: answers(west, WEST)).directives.replans == 1
        for store, report in ((east, EAST), (west, WEST), (late, replace(WEST, name="late"))):
            state = wait_for(lambda store=store, report=report: answers(store, report))
            assert (state.directives, state.plan) == (DIRECTIVES, later)
        late.update_directives(lambda _: Directives())
        assert east.exchange(EAST, None).directives == Directives()
    assert "restored from a backup. Wrote its directives back" in caplog.text


def test_a_directive_from_an_earlier_release_is_not_taken_for_a_restore(join, etcd, prefix):
    east = join()
    east.update_directives(lambda _: DIRECTIVES)
    east.exchange(EAST, None)
    etcd.put(prefix + "directives", encode(Directives(replans=7)))
    assert east.exchange(EAST, None).directives == Directives(replans=7)


def test_a_withdrawn_plan_is_not_written(join):
    assert join().exchange(EAST, PLAN, Liveness(), lambda: True).plan is None


def test_a_cluster_too_large_for_one_reply_is_read_whole(join, etcd, prefix):
    reports = {name: Report(name, 1, {}, problems=(Problem("long", name * 1_000_000),)) for name in "abcde"}
    for name, report in reports.items():
        etcd.put(f"{prefix}instances/{name}", encode(report))
    store = join()
    assert store.read().reports == reports
    store._gateway._keys_per_read = 2  # As etcd 3.3 has just brought about.
    assert store.read().reports == reports


@pytest.mark.parametrize("separator", ["", "\n"])
@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_streams_messages_are_found_however_they_are_cut(separator, size):
    sent = [{"result": {"created": True}}, {"result": {"events": [{"kv": {"key": "}{"}}]}}] * 2
    data = "".join(json.dumps(one) + separator for one in sent).encode()
    assert list(_messages(data[at : at + size] for at in range(0, len(data), size))) == sent


@pytest.mark.parametrize("reply", [{"error": "no way", "code": 2}, {"message": "no way", "code": 2}])
def test_each_versions_form_of_error_is_read(join, monkeypatch, reply):
    store = join()
    monkeypatch.setattr(store._gateway._client, "post", Mock(side_effect=Etcd3Exception(json.dumps(reply))))
    with pytest.raises(StoreError, match=r"failed: no way$"):
        store.read()


def test_an_etcd_before_3_3_is_refused_until_it_is_upgraded(join):
    store = join()
    store._gateway._client._api_path = "/v3alpha/"  # What its version leads to.
    with pytest.raises(StoreError, match=r"older than version 3\.3"):
        store.read()
    assert store.read().reports == {}


def test_a_damaged_plan_can_be_deleted_and_is_written_again(join, etcd, prefix):
    east = join()
    east.exchange(EAST, PLAN)
    etcd.put(prefix + "parts/plan/numbers", "x")
    with pytest.raises(StoreError, match="ClusterPlan is damaged"):
        east.exchange(EAST, None)
    etcd.delete(prefix + "plan")
    assert east.exchange(EAST, PLAN).plan == join().read().plan == PLAN


def test_a_later_releases_plan_is_not_overwritten(join, etcd, prefix):
    later = b'{"format":3,"data":{}}'
    east = join()
    east.exchange(EAST, PLAN)
    etcd.put(prefix + "plan", later)
    with pytest.raises(StoreError, match="later release"):
        east.exchange(EAST, replace(PLAN, version=2))
    assert etcd.get(prefix + "plan") == [later]


def test_a_directive_keeps_the_fields_of_a_later_release(join, etcd, prefix):
    etcd.put(prefix + "directives", '{"format":1,"data":{"replans":1,"later":[7]}}')
    join().update_directives(lambda stored: replace(stored, priority="PV3"))
    data = json.loads(etcd.get(prefix + "directives")[0])["data"]
    assert (data["replans"], data["later"], data["priority"]) == (1, [7], "PV3")


def test_a_watching_instance_follows_every_change_without_reading(join, monkeypatch):
    east, west, large = join(), join(), large_report("east")
    with watching(west):
        west.exchange(WEST, None)
        monkeypatch.setattr(west._gateway, "read", None)
        for report in (large, replace(large, switches={5: large.switches[5]}), EAST):
            east.exchange(report, None)
            wait_for(lambda report=report: west.exchange(WEST, None).reports.get("east") == report)
        assert west.exchange(WEST, PLAN).plan == PLAN
        east.leave()
        wait_for(lambda: west.exchange(WEST, None).reports == {"west": WEST})


def test_a_broken_watch_loses_nothing(join):
    east, west = join(), join()
    with watching(west):
        west.exchange(WEST, None)
    east.exchange(EAST, None)
    assert "east" in west.exchange(WEST, None).reports
    east.leave()
    with watching(west):
        assert "east" not in west.exchange(WEST, None).reports


def test_a_watch_that_does_not_bring_our_own_write_is_given_up(join, monkeypatch):
    monkeypatch.setattr(store_module, "_MAX_WATCH_LAG_S", 0)
    west = join()
    stalled = west.changes()
    next(stalled)
    west.exchange(WEST, None)
    join().exchange(EAST, None)
    assert "east" in west.exchange(WEST, None).reports
    assert list(stalled) == []


def test_only_what_changes_is_written_and_decoded(join, etcd, prefix):
    def revisions():
        return {meta["key"].decode(): meta["mod_revision"] for _, meta in etcd.get_prefix(prefix)}

    east, report = join(), large_report("east")
    first, before = east.exchange(report, None).reports["east"], revisions()
    assert east.exchange(report, None).reports["east"] is first and revisions() == before
    changed = replace(report, switches=report.switches | {7: replace(report.switches[7], generation=99)})
    second = east.exchange(changed, None).reports["east"]
    assert second == changed and second.switches[8] is first.switches[8]
    assert {key.removeprefix(prefix) for key, _ in revisions().items() - before.items()} == {
        "instances/east",
        "parts/instances/east/switches.7",
    }


def test_a_cluster_uses_format_1_while_an_instance_reads_no_other(join, etcd, prefix):
    def as_released(key, kind):
        return decode(etcd.get(prefix + key)[0], kind)

    east, west, lease = join(), join(), etcd.lease(60)
    east.exchange(EAST, PLAN)
    for key, kind in (("instances/east", Report), ("plan", ClusterPlan)):
        with pytest.raises(FormatError, match="later release"):  # It is never taken for an empty record.
            as_released(key, kind)
    old = replace(EAST, name="old")
    etcd.put(prefix + "instances/old", encode(old), lease)
    assert west.exchange(WEST, None).reports["old"] == old
    assert as_released("plan", ClusterPlan) == PLAN
    east.exchange(EAST, None)
    assert (as_released("instances/east", Report), as_released("instances/west", Report)) == (EAST, WEST)
    assert not etcd.get_prefix(prefix + "parts/")
    lease.revoke()
    state = east.exchange(EAST, None)
    assert etcd.get_prefix(prefix + "parts/instances/east/")
    assert (state.reports, state.plan) == ({"east": EAST, "west": WEST}, PLAN)


def test_a_failed_leader_is_replaced_at_once_and_can_no_longer_write_a_plan(join):
    east, west = join(), join()
    stalled = east.changes()  # So that east doesn't learn of its successor.
    next(stalled)
    east.exchange(EAST, PLAN)
    assert west.exchange(WEST, None, Liveness(alive=frozenset({"east"}))).leader == "east"
    assert west.exchange(WEST, None, Liveness(failed=frozenset({"east"}))).leader == "west"
    assert east.exchange(EAST, replace(PLAN, version=2)).leader == "east"
    assert west.read().plan == PLAN
    stalled.close()
    assert east.exchange(EAST, None, Liveness(failed=frozenset({"west"}))).leader == "west"
    east.leave()
    assert west.exchange(WEST, replace(PLAN, version=2)).plan.version == 2


def test_the_lease_outlasts_a_slow_write(join, monkeypatch):
    monkeypatch.setattr(store_module, "LEASE_S", 2)  # The shortest that etcd grants.
    east = join()
    east.exchange(EAST, None)
    write = east._gateway.write

    def slow_write(*arguments):
        for _ in range(12):
            time.sleep(0.25)
            east.keep_lease()
        return write(*arguments)

    monkeypatch.setattr(east._gateway, "write", slow_write)
    assert east.exchange(EAST, PLAN).plan == PLAN


def test_an_exchange_waits_for_no_renewal_while_another_thread_keeps_the_lease(join, monkeypatch):
    monkeypatch.setattr(store_module, "RENEW_S", 0)
    east = join()
    east.exchange(EAST, None)
    monkeypatch.setattr(east._gateway, "renew", renew := Mock())
    for _ in range(10):
        time.sleep(0.25)
        east.keep_lease()
        assert east.exchange(EAST, None).leader == "east"
    renew.assert_not_called()


def incompressible(size):
    return random.Random(size).randbytes(size).hex()


@pytest.mark.parametrize("record", ["report", "plan"])
def test_a_leader_that_cannot_write_steps_down(join, record):
    east, west, text = join(), join(), incompressible(1_500_000)
    east.exchange(EAST, None)
    report = replace(EAST, problems=(Problem("long", text),)) if record == "report" else EAST
    for _ in range(MAX_FAILURES):
        assert west.exchange(WEST, None).leader == "east"
        with pytest.raises(StoreError, match="max-request-bytes"):
            east.exchange(report, replace(PLAN, reason=text))
        if record == "plan":
            east.exchange(EAST, None)  # As in the app, where an exchange without a proposal comes between.
    assert east.exchange(EAST, None).leader is None
    assert west.exchange(WEST, None).leader == "west"


def test_the_leader_compacts_only_old_history(join, etcd):
    def has(revision):
        try:
            return bool(etcd.post(etcd.get_url("/kv/range"), json={"key": "eA==", "revision": revision}))
        except Etcd3Exception as error:
            assert "compacted" in error.detail_text
            return False

    east, west, revisions = join(), join(), []
    for now_s in (0, HISTORY_S - 1, 2 * HISTORY_S - 2):
        revisions.append(int(etcd.status()["header"]["revision"]))
        assert all(map(has, revisions))
        east.exchange(replace(EAST, plan_version=int(now_s)), None)
        west.exchange(WEST, None)
        west.compact(10 * now_s)
        east.compact(now_s)
    assert list(map(has, revisions)) == [False, True, True]


@pytest.mark.etcd
def test_a_full_store_is_explained_and_the_documented_recovery_works(tmp_path):
    with running_etcd(tmp_path, quota_backend_bytes=1_000_000, backend_batch_limit=1) as port:
        url, etcd = f"http://127.0.0.1:{port}", Etcd3Client("127.0.0.1", port)
        east = EtcdStore([url], "/full/")
        with pytest.raises(StoreError, match=r"is full.*alarm disarm"):
            for size in range(50_000, 50_100):
                east.exchange(replace(EAST, problems=(Problem("long", incompressible(size)),)), None)
        assert not any(answers(east, replace(EAST, site=site)) for site in range(MAX_FAILURES))
        assert EtcdClient([url], "/full/").read().leader is None
        header = etcd.status()["header"]
        for path, request in {
            "/kv/compaction": {"revision": header["revision"], "physical": True},
            "/maintenance/defragment": {},
            "/maintenance/alarm": {
                "action": "DEACTIVATE",
                "alarm": "NOSPACE",
                "memberID": header["member_id"],
            },
        }.items():
            etcd.post(etcd.get_url(path), json=request)
        assert east.exchange(EAST, None).reports == {"east": EAST}


@pytest.mark.etcd
def test_a_disabled_gateway_is_explained(tmp_path):
    if etcd_version() < (3, 4):
        pytest.skip("etcd 3.3 can't turn its gateway off")
    with (
        running_etcd(tmp_path, enable_grpc_gateway=False) as port,
        pytest.raises(StoreError, match="enable-grpc-gateway: true"),
    ):
        EtcdStore([f"http://127.0.0.1:{port}"], "/off/").exchange(EAST, None)


def test_an_unreachable_etcd_is_explained():
    with pytest.raises(StoreError, match=r"^etcd at 127.0.0.1:\d+ is unreachable: Connection refused$"):
        EtcdClient([f"http://127.0.0.1:{free_port()}"], "/none/").read()
