from itertools import pairwise

import pytest

from mininet_scenarios.node_names import NodeNames, interface_name
from tests.helpers.networks import network_of


@pytest.mark.parametrize(
    ("origin", "nodes", "last"),
    [
        ("net", ["Bern", "R1"], ("s2", "h2", "c2")),
        ("net", ["s1", "s2", "s10"], ("s10", "h3", "c3")),
        ("mininet:fat", ["c1", "h1", "left"], ("left", "hh3", "cc3")),
        ("mininet:odd", ["a1", "b;reboot"], ("s2", "h2", "c2")),
        ("mininet:odd", ["a1", "lo"], ("s2", "h2", "c2")),
        ("mininet:odd", ["a1", "elevenchars"], ("s2", "h2", "c2")),
    ],
)
def test_switches_keep_their_mininet_names_if_all_are_safe(origin, nodes, last):
    names = NodeNames(network_of(*((a, b, 1) for a, b in pairwise(nodes)), name=origin))
    assert (names.switch(nodes[-1]), names.host(nodes[-1]), names.controller(nodes[-1])) == last


def test_an_interface_name_fits_linux():
    assert (interface_name("westcoast1", 3), interface_name("westcoast1", 1000)) == (
        "westcoast1-eth3",
        "westcoast1-1000",
    )
