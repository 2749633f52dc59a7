"""Switches and links with Mininet's options, from a `Topo` or from MiniEdit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from placement.io.graphs.networkx_graph import GraphReader, flattened
from placement.io.raw_network import RawNetwork
from placement.io.repair.node_names import note_hosts
from placement.io.tables.columns import CAPACITY, DELAY, FAILURE, Column

Options = Mapping[str, Any]

_LINK_OPTIONS = {
    "delay": Column("delay", DELAY, assumed_unit="us"),  # As tc reads a bare number.
    "bw": Column("bw", CAPACITY, "mbps"),
    "loss": Column("loss", FAILURE, "percent"),
    "latency_ms": None,  # The length of a token bucket's queue.
}
# These say how to emulate the network, and nothing about it.
_EMULATION = {
    *("node1", "node2", "port1", "port2", "intfName1", "intfName2", "addr1", "addr2", "cls", "cls1", "cls2"),
    *("use_htb", "use_tbf", "use_hfsc", "dpid", "protocols", "failMode", "datapath", "stp", "listenPort"),
}


def read_options(
    raw: RawNetwork,
    switches: Iterable[tuple[str, Options]],
    hosts: set[str],
    links: Sequence[tuple[str, str, Options]],
) -> RawNetwork:
    reader = GraphReader(raw, {}, is_directed=False, fixed=_LINK_OPTIONS)
    for name, options in switches:
        reader.add_node(name, _given(options))
    trunks = [(a, b, _given(options)) for a, b, options in links if hosts.isdisjoint((a, b))]
    for source, target, options in trunks:
        reader.add_link(source, target, options)
    if hosts:
        note_hosts(raw, hosts)
    if any("loss" in options for _, _, options in trunks):
        raw.notes.remark("Took each link's loss to be its failure probability, which is 0 where it has none.")
        for link in raw.links:
            link.values.setdefault(FAILURE.name, 0.0)
    # Mininet adds no delay to a link that has none. But if no link had any, every site would be as good.
    raw.default_delay_ms = 0.0 if any(link.bare or DELAY.name in link.values for link in raw.links) else 1.0
    return reader.finish()


def _given(options: Options) -> Options:
    return {
        key: one for key, one in flattened(options).items() if key not in _EMULATION and one not in (None, "")
    }
