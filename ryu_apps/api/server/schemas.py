"""The API's JSON documents. Their keys are public; the docstrings go into the OpenAPI description."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Node:
    """`x` and `y` place the switch on a map, from 0 to 1, rightwards and downwards.

    `label` is what to show people: `name` if one is configured, else the switch's own name if that is unique.
    """

    name: str
    dpid: str
    lat: float | None
    lon: float | None
    x: float
    y: float
    label: str


@dataclass(frozen=True)
class Link:
    """`delay_ms` is one way. `load_mbps` is that of the busier direction."""

    a: str
    b: str
    a_port: int
    b_port: int
    delay_ms: float
    capacity_mbps: float
    load_mbps: float
    utilization: float


@dataclass(frozen=True)
class Host:
    """`addresses` are the IP addresses that it has given in ARP or neighbour discovery."""

    mac: str
    vlan: int | None
    switch: str
    port: int
    addresses: list[str]


@dataclass(frozen=True)
class Topology:
    nodes: list[Node]
    links: list[Link]


@dataclass(frozen=True)
class Instance:
    """The state `silent` means that its heartbeats timed out. It is listed until its lease expires.

    `version` is that of its package, or null for a release before 0.3.0, which doesn't tell.
    `colour` numbers its colour on the live page. `url` is that of its API, if this host may reach it.
    """

    name: str
    site: str | None
    state: Literal["up", "silent"]
    is_leader: bool
    is_drained: bool
    switch_count: int
    plan_version: int
    version: str | None
    colour: int
    url: str | None


@dataclass(frozen=True)
class Role:
    """`confirmed` holds the live instance that the switch itself called master under the latest id.

    `packet_ins_per_s` is its master's count over the last statistics interval, or null until there is one.
    """

    switch: str
    planned: str | None
    confirmed: list[str]
    backups: list[str]
    pinned_to: str | None
    control_path: list[str]
    rtt_ms: float | None
    has_outsider: bool
    packet_ins_per_s: float | None


@dataclass(frozen=True)
class PlanChange:
    """`at` is when this instance learned of it, in ISO 8601."""

    version: int
    reason: str
    at: str


@dataclass(frozen=True)
class Plan:
    """A settled plan was made for the present network and directives, and every switch follows it."""

    version: int
    reason: str
    age_s: float | None
    is_settled: bool
    priority: str
    weights: dict[str, float]
    history: list[PlanChange]


@dataclass(frozen=True)
class Advice:
    """Where the controllers would stand if they could stand anywhere, and the modelled gain.

    A gain in time can be negative, where those sites break fewer limits.
    """

    sites: list[str]
    flow_setup_gain_ms: float
    inter_controller_gain_ms: float
    fewer_violations: int


@dataclass(frozen=True)
class Orders:
    """The operator's directives. `priority` is null while that of the config file holds."""

    pins: dict[str, str]
    drained: list[str]
    priority: str | None


@dataclass(frozen=True)
class Problem:
    """Something that `instance` can't serve. `detail` is a sentence that gives the cause."""

    kind: str
    instance: str
    switch: str | None
    port: int | None
    detail: str


@dataclass(frozen=True)
class LinkEnds:
    a: str
    b: str
    a_port: int
    b_port: int


@dataclass(frozen=True)
class Fault:
    """The problems that have one cause, and the instances, switches and links that have them.

    `since` is in ISO 8601 for something lost, and null otherwise. `found_by` is empty for something lost.
    """

    kind: str
    detail: str
    since: str | None
    found_by: list[str] = field(default_factory=list)
    instances: list[str] = field(default_factory=list)
    switches: list[str] = field(default_factory=list)
    links: list[LinkEnds] = field(default_factory=list)


@dataclass(frozen=True)
class LostInstance:
    name: str
    site: str | None
    colour: int
    since: str
    cause: str


@dataclass(frozen=True)
class LostSwitch(Node):
    since: str
    cause: str


@dataclass(frozen=True)
class LostLink(LinkEnds):
    since: str
    cause: str


@dataclass(frozen=True)
class Lost:
    """What the cluster has had, until it returns or is forgotten. Each `since` is in ISO 8601."""

    instances: list[LostInstance]
    switches: list[LostSwitch]
    links: list[LostLink]


@dataclass(frozen=True)
class Forgotten:
    forgotten: list[str]


@dataclass(frozen=True)
class Change:
    """`at` is in ISO 8601."""

    at: str
    text: str
    is_loss: bool


@dataclass(frozen=True)
class State:
    """Everything at one moment. While the instance is not in the cluster, it is what was last known.

    `late_s` is 0, unless the controller is too busy to answer. Then it is the age of this state.
    """

    instance: str
    is_in_cluster: bool
    advise_only: bool
    topology: Topology
    instances: list[Instance]
    roles: list[Role]
    plan: Plan
    advice: Advice | None
    orders: Orders
    problems: list[Problem]
    late_s: float
    faults: list[Fault]
    lost: Lost
    changes: list[Change]


@dataclass(frozen=True)
class Verdict:
    detail: str
