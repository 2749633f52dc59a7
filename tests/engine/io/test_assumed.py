"""What is assumed where a source gives no load, capacity or failure probability."""

from dataclasses import replace

import pytest

from placement import Limits, SavedPlan, Settings, evaluate, load_network, plan, save_network, save_plan


def loads(network):
    return [node.control_load_mbps for node in network.nodes]


def read(folder, links, nodes=None):
    (folder / "net.csv").write_text(f"source,target,delay_ms,capacity_mbps\n{links}")
    if nodes:
        (folder / "nodes.csv").write_text(f"name,control_load_mbps\n{nodes}")
    return load_network(folder / "net.csv", nodes=nodes and folder / "nodes.csv")


@pytest.mark.parametrize("source", ["internet2", "Internet2", "abilene", "topozoo/Abilene"])
@pytest.mark.parametrize("suffix", [".csv", ".graphml", ".gml", ".json"])
def test_the_papers_networks_keep_its_load_through_an_export(source, suffix, tmp_path):
    network = load_network(source)
    path, *nodes = save_network(network, tmp_path / f"net{suffix}")
    assert set(loads(network)) == set(loads(load_network(path, nodes=nodes[0] if nodes else None))) == {150}
    assert not network.assumed


def test_a_given_load_is_kept_and_the_rest_is_said_to_be_assumed(tmp_path):
    network = read(tmp_path, "a,b,1,1500\nb,c,1,1500\n", "a,150\n")
    assert loads(network) == [150, 0.1, 0.1]
    assert plan(network, 1).assumed == (
        "a control load of at most 0.1 Mbps for 2 of 3 switches",
        "a failure probability of 0.01 for every switch",
        "a failure probability of 0.02 for every link",
    )
    assert len(plan(network, 1, Settings(control_load_mbps=1)).assumed) == 2


def test_the_papers_preset_draws_the_loads_and_capacities():
    network = load_network("topozoo/Arpanet196912")
    assert plan(network, 1).assumed[1] == "a capacity of 1500 Mbps for every link"
    assert plan(network, 1, Settings(preset="paper")).assumed == plan(network, 1).assumed[2:]


def test_an_assumed_load_overfills_no_slow_link(tmp_path):
    network = read(tmp_path, "a,b,1,0.064\nb,c,1,100\nb,d,1,100\n")
    assert evaluate(network, ["a"]).metrics.mlucp == pytest.approx(0.375)


def test_a_saved_plan_remembers_what_was_assumed_until_it_is_given(tmp_path):
    network = read(tmp_path, "a,b,1,10\n")
    save_plan(SavedPlan(network, Settings(), plan(network, 1)), tmp_path / "plan.json")
    assert load_network(tmp_path / "plan.json").assumed == network.assumed != {}
    read(tmp_path, "a,b,1,10\n", "a,1\nb,2\n")
    assert (
        "control_load_mbps" not in load_network(tmp_path / "plan.json", nodes=tmp_path / "nodes.csv").assumed
    )


def test_assumed_probabilities_bring_no_hop_limit_back(tmp_path):
    network = read(tmp_path, "a,b,1,10\nb,c,1,10\nc,d,1,10\n")
    settings = Settings(limits=Limits(delay_ms="off", hops="off"))
    assert evaluate(network, ["a"], settings).violations == ()
    given = evaluate(replace(network, assumed={}), ["a"], settings)
    assert {violation.limit for violation in given.violations} == {"reliability"}
