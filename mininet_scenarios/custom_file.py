"""Write a network as a file for `mn --custom`, which needs nothing but Mininet."""

from string import Template

from mininet_scenarios.node_names import NodeNames, interface_name
from placement import Link, Network, Node
from placement.network import has_assumed_load, numbers_of
from ryu_apps.config.schema import format_dpid
from ryu_apps.inband.bootstrap import HOST_PORT, default_wiring

TOPO_NAME = "network"

_FILE = Template('''\
"""A Mininet topology with one host on each switch, written by sdnplace.

sudo mn --custom THIS_FILE --topo $topo_name --controller remote

Mininet ignores the options that it doesn't know, such as label. sdnplace reads them back.
"""

from mininet.link import TCIntf, TCLink
from mininet.topo import Topo

# Mininet would ignore a bandwidth above 1000 Mbps.
TCIntf.bwParamMax = float("inf")


class Network(Topo):
    def build(self):
$statements


topos = {"$topo_name": Network}
''')


def custom_file(network: Network) -> str:
    """The datapath ids and ports are those of the testbed. A failure probability does not become a loss."""
    names, wiring = NodeNames(network), default_wiring(network, ())
    statements = []
    for dpid, node in enumerate(network.nodes, 1):
        switch, host = names.switch(node.name), names.host(node.name)
        label = {} if switch == node.name else {"label": node.name}
        numbers = _unlike_defaults(node) | {"control_load_mbps": node.control_load_mbps}
        if has_assumed_load(network):  # Whoever reads the file assumes it again, and says so.
            del numbers["control_load_mbps"]
        statements += [
            _call("addSwitch", switch, dpid=format_dpid(dpid), **label, **numbers),
            _call("addHost", host),
            _call("addLink", host, switch, port1=0, port2=HOST_PORT),
        ]
    for link in network.links:
        options: dict[str, object] = {}
        for end, (near, far) in enumerate(((link.a, link.b), (link.b, link.a)), 1):
            port = options[f"port{end}"] = wiring[near, far]
            if not (interface := interface_name(names.switch(near), port)).endswith(f"-eth{port}"):
                options[f"intfName{end}"] = interface
        options |= {"delay": f"{float(link.delay_ms)!r}ms", "bw": float(link.capacity_mbps)}
        call = _call(
            "addLink", names.switch(link.a), names.switch(link.b), **options, **_unlike_defaults(link)
        )
        statements.append(call.removesuffix(")") + ", cls=TCLink)")
    return _FILE.substitute(topo_name=TOPO_NAME, statements="\n".join(statements))


def _call(method: str, *arguments: str, **options: object) -> str:
    """Names appear only as ASCII literals, since `mn` reads the file in the locale's encoding."""
    given = [*map(ascii, arguments), *(f"{key}={value!a}" for key, value in options.items())]
    return f"        self.{method}({', '.join(given)})"


def _unlike_defaults(part: Node | Link) -> dict[str, float]:
    plain = (
        Node(part.name) if isinstance(part, Node) else Link(part.a, part.b, part.delay_ms, part.capacity_mbps)
    )
    return {name: value for name, value in numbers_of(part).items() if value != getattr(plain, name)}
