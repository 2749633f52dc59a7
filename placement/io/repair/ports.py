"""Link ends that name a port as well as its device, such as s1:eth2."""

import re
from collections import Counter
from collections.abc import Container

from placement.io.raw_network import RawNetwork, RawNode

# r1:Gi0/1; of:0001/2 and openflow:1:2; s1-eth2, s1-p2 and "r1 Gi0/1".
_DEVICE_AND_PORT = tuple(
    map(re.compile, (r"([^:]+):[^\W\d][\w/.-]*", r"(.+)[/:]\d+", r"(.+)(?:-eth|-p| [A-Za-z]+ ?)\d[\d/]*"))
)


def device_of(end: str, devices: Container[str]) -> str:
    """Return the end itself, unless it is a port of one of the devices."""
    if end in devices:
        return end
    matches = (pattern.fullmatch(end) for pattern in _DEVICE_AND_PORT)
    return next((match[1] for match in matches if match and match[1] in devices), end)


def join_ports(raw: RawNetwork) -> None:
    """If every node has one link and is named like a port, the nodes are ports and not switches."""
    pairs = {frozenset((link.source, link.target)) for link in raw.links}
    uses = Counter(end for pair in pairs for end in pair)
    if any(uses[key] != 1 or node != RawNode(node.label) for key, node in raw.nodes.items()) or raw.demands:
        return
    labels = {key: node.label for key, node in raw.nodes.items()}
    for pattern in _DEVICE_AND_PORT:
        devices = {key: match[1] for key, label in labels.items() if (match := pattern.fullmatch(label))}
        if 2 * len(devices) <= len(raw.nodes):
            continue
        example, devices = next(iter(devices)), labels | devices  # A host may have no port.
        if len(set(devices.values())) < len(devices) and all(len({*map(devices.get, p)}) == 2 for p in pairs):
            raw.notes.remark(
                f"Took names such as {labels[example]!r} to be ports, here of {devices[example]!r}."
            )
            raw.nodes = {device: RawNode(device) for device in devices.values()}
            for link in raw.links:
                link.source, link.target = devices[link.source], devices[link.target]
            return
