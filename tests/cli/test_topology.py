import json
import shutil
from dataclasses import replace

import pytest
from pytest import approx

from placement import InputError, load_network
from tests.helpers.in_process import run, run_json
from tests.helpers.networks import FILES
from tests.helpers.support import sdnplace_json


def test_repairs_go_to_standard_error_and_into_the_json():
    done = run("topology", FILES / "zoo.gml", "--json")
    notes = json.loads(done.stdout)["notes"]
    assert len(notes) == 10 and done.stderr.splitlines() == [f"Note: {note}" for note in notes]


def test_a_conversion_to_csv_says_how_to_read_it_back(tmp_path):
    done = run("topology", FILES / "sndlib.xml", "--out", "net.csv")
    assert "net.nodes.csv. Give that with --nodes" in done.stderr and "with --demands" in done.stderr
    sites = "--at", "West", "--at", "007"
    tables = "--nodes", "net.nodes.csv", "--demands", "net.demands.csv"
    assert run_json("evaluate", "net.csv", *tables, *sites) == run_json(
        "evaluate", FILES / "sndlib.xml", *sites
    )


def test_the_json_of_topology_is_a_source(tmp_path, internet2):
    (tmp_path / "shown.json").write_text(run("topology", "internet2", "--json").stdout)
    assert replace(load_network("shown.json"), name="internet2") == internet2


def test_no_input_is_overwritten(tmp_path):
    shutil.copy(FILES / "nodes.csv", "net.nodes.csv")
    with pytest.raises(InputError, match=r"net\.nodes\.csv is an input"):
        run("topology", FILES / "links.csv", "--nodes", "net.nodes.csv", "--out", "net.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [(FILES / "nodes.csv").read_bytes()]


def test_topology_as_json():
    document = sdnplace_json("topology", "internet2")
    assert document["nodes"][0] == {"name": "Albuquerque", "lat": 35.084, "lon": -106.649}
    assert document["links"][0] == {
        "a": "Albuquerque",
        "b": "Denver",
        "delay_ms": approx(2.69, abs=0.01),
        "capacity_mbps": 1500,
    }
    assert document["notes"] == []
