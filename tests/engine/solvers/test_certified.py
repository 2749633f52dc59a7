"""The shipped table of certified results."""

from dataclasses import replace
from itertools import product

import msgspec
import numpy as np
import pytest
from pytest import approx

from placement import Settings, evaluate, load_network
from placement.comparison import certify
from placement.comparison.certified import FORMAT, Table, certified_bounds, digest, shipped
from placement.comparison.certify import COUNTS, NETWORKS, OBJECTIVES
from tests.helpers.networks import NEAREST


def test_the_table_has_every_case_once_and_more_controllers_never_raise_a_latency():
    table = shipped()
    cases = [(entry.network, entry.k, entry.objective) for entry in table.entries]
    assert table.format == FORMAT and cases == list(product(NETWORKS, COUNTS, OBJECTIVES))
    bounds = np.reshape([entry.bound for entry in table.entries], (len(NETWORKS), len(COUNTS), -1))
    assert (np.diff(bounds[:, :, 1:], axis=1) <= 1e-9).all()


@pytest.mark.parametrize("source", NETWORKS)
def test_every_entry_scores_its_value_and_reaches_its_bound(source):
    network = load_network(source)
    assert shipped().digests[source] == digest(network)
    for entry in (entry for entry in shipped().entries if entry.network == source):
        masters = [entry.sites[int(digit)] for digit in entry.masters]
        assignment = dict(zip(network.names, masters, strict=True)) if masters else None
        found = evaluate(network, entry.sites, NEAREST, assignment=assignment)
        assert len(found.controllers) == entry.k
        assert getattr(found.metrics, entry.objective) == approx(entry.value, rel=1e-7)
        assert entry.bound == entry.value


def test_the_command_makes_the_shipped_entries_and_keeps_what_it_has(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(certify, "NETWORKS", ["internet2"])
    monkeypatch.setattr(certify, "COUNTS", [7])
    for _ in range(2):
        certify.make(path := tmp_path / "table.json")
    assert capsys.readouterr().out.count("3 of 3 proven") == 1
    made = {
        entry.objective: entry.bound for entry in msgspec.json.decode(path.read_bytes(), type=Table).entries
    }
    assert made == approx(certified_bounds(load_network("internet2"), 7, Settings()))


def test_the_table_says_nothing_of_other_delays_demands_or_flows(internet2):
    faster = [replace(internet2.links[0], delay_ms=0.001), *internet2.links[1:]]
    assert not certified_bounds(replace(internet2, links=faster), 4, Settings())
    assert not certified_bounds(replace(internet2, demands={("Miami", "Boston"): 1}), 4, Settings())
    assert not certified_bounds(internet2, 11, Settings())
    for settings in Settings(setup="ingress"), Settings(preset="paper"):
        assert list(certified_bounds(internet2, 4, settings)) == ["avg_latency_ms", "max_latency_ms"]
