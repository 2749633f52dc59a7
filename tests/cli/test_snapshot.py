import json
from datetime import datetime
from pathlib import Path

import pytest

from placement import InputError, Link, Node, load_network
from placement.errors import OperationError
from placement.io.schema import encode
from ryu_apps.api.server.snapshot import snapshot_of
from ryu_apps.config.schema import parse_config
from ryu_apps.instance import Instance
from ryu_apps.records import Assignment, ClusterPlan, PortReport, Report, StoreState, SwitchReport
from tests.helpers.in_process import run, run_json

SAMPLE = Path(__file__).parent.parent / "engine" / "stored" / "snapshot-1.json"
KEY = "a key that must stay out of the file"


def served(control_load_mbps, **peers):
    ports = {
        int(port[1:]): PortReport("link", 1000.0, load_mbps, peer, delay_ms)
        for port, (peer, delay_ms, load_mbps) in peers.items()
    }
    return SwitchReport(0.5, 1, ports=ports, control_load_mbps=control_load_mbps)


# Bern – Genève – Zürich in a line, and a switch that no link reaches.
REPORT = Report(
    "west",
    1,
    {
        1: served(20, p1=((2, 1), 0.75, 300)),
        2: served(0, p1=((1, 1), 0.75, 300), p2=((3, 1), 2.0, 0)),
        3: served(0, p1=((2, 2), 2.0, 0)),
        4: served(0),
    },
    demands=((1, 3, 9.0),),
)
PLAN = ClusterPlan(
    1,
    switches={
        1: Assignment("Bern", "west", 1, control_path=(1,)),
        2: Assignment("Genève", "west", 1, control_path=(2, 1)),
        3: Assignment("Zürich", "west", 1, control_path=(3, 2, 1)),
        4: Assignment("Island", "west", 1),
    },
)


def check(path):
    network = load_network(path)
    assert network.links == (
        Link("Bern", "Genève", 0.75, 1000, background_mbps=300),
        Link("Genève", "Zürich", 2, 1000),
    )
    assert network.nodes[0] == Node("Bern", control_load_mbps=20)
    assert (network.demands["Bern", "Zürich"], network.demands["Zürich", "Bern"]) == (10, 1)
    assert any("dropped Island" in note for note in network.notes)
    solution = run_json("evaluate", path)
    assert (solution["controllers"], solution["metrics"]["max_latency_ms"]) == (["Bern"], 2.75)
    assert {one["allowed"] for one in solution["violations"] if one["limit"] == "delay_ms"} == {2.5}


def test_a_snapshot_of_a_cluster_can_be_evaluated(tmp_path):
    config, out = (
        parse_config({"placement": {"cluster_key": KEY, "max_delay_ms": "2.5"}}),
        tmp_path / "now.json",
    )
    instance = Instance(config)
    with pytest.raises(OperationError, match="No switch"):
        snapshot_of(config, instance.cluster_state(), datetime.now())
    instance.on_store_state(0, StoreState({"west": REPORT}, PLAN, "west"))
    out.write_bytes(encode(snapshot_of(config, instance.cluster_state(), datetime.now())))
    assert json.loads(out.read_text())["instances"] == {"west": "Bern"} and KEY not in out.read_text()
    check(out)


def test_format_1_opens_whole():
    check(SAMPLE)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "later.json").write_text(SAMPLE.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        load_network(tmp_path / "later.json")


def test_paths_over_a_link_that_has_gone_are_chosen_again(tmp_path):
    document = json.loads(SAMPLE.read_text())
    document["control_paths"]["Zürich"] = ["Zürich", "Bern"]
    (tmp_path / "stale.json").write_text(json.dumps(document))
    done = run("evaluate", tmp_path / "stale.json")
    assert "Clustered again" in done.stderr and "Zürich > Genève > Bern" in done.stdout
