"""What the user chooses about the model."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, get_args

from placement import plugins
from placement.bwm import BwmModel, Judgements, Weights, best_worst
from placement.errors import InputError, require_choice, require_number, require_whole
from placement.network import MAX_PER_S, MIN_RATE_PER_S
from placement.plugin_calls import DEFAULT_TIMEOUT_S

if TYPE_CHECKING:
    Plugin = plugins.Choice
else:
    Plugin = str  # What is kept, and so what a saved file is checked against.

Assign = Literal["bwm", "nearest", "optimal"]
FlowModel = Literal["generalized", "baseline"]
Setup = Literal["per-domain", "ingress"]
Preset = Literal["default", "paper"]
Failures = Literal["both", "nodes", "links"]
Limit = float | Literal["default", "off"]

CRITERIA = ("delay", "hops", "utilization")

# These vectors are ours: the paper's own are not available to us.
PRIORITIES = {
    "PV1": Judgements((1, 1.25, 1.25), (1.25, 1, 1)),
    "PV2": Judgements((1, 1, 4), (4, 4, 1)),
    "PV3": Judgements((6, 1, 6), (1, 6, 1)),
    "PV4": Judgements((6, 6, 1), (1, 1, 6)),
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits on each control path. Each is a number above 0, "off", or "default".

    Args:
        delay_ms: The maximum one-way delay. The default is 0.4 of the network's delay diameter.
        hops: The maximum number of links. The default is 0.4 of the hop diameter, and at least 1.
        utilization: The maximum utilization of a link, up to 1. The default is 0.8 × (1 − k/n).
        reliability: The minimum reliability, up to 1. The default is that of a path at the hop limit.

    Raises:
        InputError: A limit is out of range, or is some other word.

    Example:
        >>> from placement import Limits
        >>> Limits(delay_ms=10, hops="off")
        Limits(delay_ms=10, hops='off', utilization='default', reliability='default')
    """

    delay_ms: Limit = "default"
    hops: Limit = "default"
    utilization: Limit = "default"
    reliability: Limit = "default"

    def __post_init__(self) -> None:
        for name, limit in vars(self).items():
            if limit not in ("default", "off"):
                highest = 1 if name in ("utilization", "reliability") else math.inf
                require_number(f"The {name} limit, unless 'off',", limit, 0, highest, above_low=True)

    @classmethod
    def off(cls) -> "Limits":
        """Return limits that are all turned off.

        Example:
            >>> from placement import Limits, Settings, evaluate, load_network
            >>> evaluate(load_network("abilene"), ["Seattle"], Settings(limits=Limits.off())).violations
            ()
        """
        return cls(delay_ms="off", hops="off", utilization="off", reliability="off")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The model's settings. docs/model.md explains the model.

    Args:
        assign: "bwm" for two-phase clustering, "nearest" for the nearest site over the shortest path,
            "optimal" for the best masters and control paths within the limits, or your own rule: a function
            `rule(network, sites)`, "FILE.py:NAME" or "module:NAME". It is imported when it is first needed.
        priority: "PV1" to "PV4", or `Judgements` on delay, hops and utilization, in that order.
        bwm_model: "nonlinear" or "linear"; see `best_worst`.
        limits: The limits on each control path.
        flow_model: "generalized", or "baseline", in which only a segment's first switch waits for its rule.
        hop_ms: A switch's processing time for each packet.
        request_ms: A controller's processing time for each packet-in.
        preset: "default", or "paper" for the paper's random capacities, loads and flows.
        seed: Seeds the searches and the preset.
        controller_capacity_mbps: The maximum control load of one controller, or None for no limit.
        controller_failures: How many controllers fail at once in the metric `failover_latency_ms`.
        control_load_mbps: The control load of every switch, in place of the network's, or None.
        cut_off_failures: What fails in the metric `cut_off_switches`: "nodes", "links" or "both".
        setup: "per-domain", in which each domain on a route asks its own controller, or "ingress", in
            which only the first switch asks.
        plugin_timeout_s: How long one call of your own rule or objective may take, and how long your own
            solver may go without scoring.
        flows_per_s: The new flows in the whole network, which the demands share out. With it, packet-ins
            queue at each controller that has a rate.
        controller_packet_ins_per_s: The rate of a controller whose site has none of its own.
        backups_must_fit: Whether the capacities and rates are limits after one controller's failure too.

    Raises:
        InputError: A choice is unknown, a number is out of range, `priority` doesn't have three criteria, or
            a control load is given with the paper's preset.

    Example:
        >>> from placement import Limits, Settings
        >>> settings = Settings(priority="PV4", limits=Limits(delay_ms=10))
        >>> settings.assign, settings.limits.delay_ms
        ('bwm', 10)
    """

    assign: Assign | Plugin = "bwm"
    priority: str | Judgements = "PV1"
    bwm_model: BwmModel = "nonlinear"
    limits: Limits = field(default_factory=Limits)
    flow_model: FlowModel = "generalized"
    hop_ms: float = 0.0
    request_ms: float = 0.0
    preset: Preset = "default"
    seed: int = 0
    controller_capacity_mbps: float | None = None
    controller_failures: int = 1
    control_load_mbps: float | None = None
    cut_off_failures: Failures = "both"
    setup: Setup = "per-domain"
    plugin_timeout_s: float = DEFAULT_TIMEOUT_S
    flows_per_s: float | None = None
    controller_packet_ins_per_s: float | None = None
    backups_must_fit: bool = False

    def __post_init__(self) -> None:
        plugins.check("rule", self.assign)
        object.__setattr__(self, "assign", plugins.named(self.assign))
        require_number("A plug-in's timeout in seconds", self.plugin_timeout_s, above_low=True)
        require_choice("BWM model", self.bwm_model, get_args(BwmModel))
        require_choice("flow model", self.flow_model, get_args(FlowModel))
        require_choice("flow setup", self.setup, get_args(Setup))
        require_choice("preset", self.preset, get_args(Preset))
        if not isinstance(self.priority, Judgements):
            require_choice("priority", self.priority, list(PRIORITIES))
        elif len(self.priority.best_to_others) != len(CRITERIA):
            raise InputError(f"Give three ratios in each vector, for {', '.join(CRITERIA)}.")
        require_number("The processing time of a hop", self.hop_ms)
        require_number("The processing time of a packet-in", self.request_ms)
        require_whole("The seed", self.seed, 0)
        if self.controller_capacity_mbps is not None:
            require_number("A controller's capacity", self.controller_capacity_mbps, above_low=True)
        if self.flows_per_s is not None:
            require_number("The number of flows a second", self.flows_per_s, 0, MAX_PER_S, above_low=True)
        if self.controller_packet_ins_per_s is not None:
            require_number("A controller's rate", self.controller_packet_ins_per_s, MIN_RATE_PER_S, MAX_PER_S)
        require_whole("The number of controller failures", self.controller_failures, 1)
        require_choice("kind of failure", self.cut_off_failures, get_args(Failures))
        if self.control_load_mbps is not None:
            require_number("A switch's control load", self.control_load_mbps)
            if self.preset == "paper":
                raise InputError("The paper's preset draws the control loads. Drop the preset or the load.")

    @property
    def rule(self) -> plugins.RuleTraits:
        """The title of the assignment rule, and what kind of rule it is.

        Example:
            >>> from placement import Settings
            >>> Settings().rule.title, Settings(assign="mine.py:by_load").rule.is_plugin
            ('BWM', True)
        """
        return plugins.rule_traits(str(self.assign))

    @cached_property
    def weights(self) -> Weights:
        """The weights of delay, hops and utilization that follow from `priority`.

        Example:
            >>> from placement import Settings
            >>> Settings(priority="PV4").weights.values
            (0.125, 0.125, 0.75)
        """
        judgements = self.priority if isinstance(self.priority, Judgements) else PRIORITIES[self.priority]
        return best_worst(judgements, self.bwm_model)


def parse_limit(text: str) -> Limit:
    """Read a limit as typed in a flag or a config file."""
    word = text.strip().lower()
    if word in ("default", "off"):
        return "off" if word == "off" else "default"
    try:
        return float(word)
    except ValueError:
        raise InputError(f"A limit is a number, 'default' or 'off', not {text!r}.") from None


def parse_priority(text: str) -> str | Judgements:
    """Read a priority as typed: a name, or best-to-others and others-to-worst as in 8,2,1/1,5,8."""
    if text.strip().upper() in PRIORITIES:
        return text.strip().upper()
    try:
        down, up = ([float(ratio) for ratio in vector.split(",")] for vector in text.split("/"))
    except ValueError:
        raise InputError(
            f"Unknown priority {text!r}. Choose from {', '.join(PRIORITIES)}, or give best-to-others and "
            f"others-to-worst ratios for {', '.join(CRITERIA)}, as in 8,2,1/1,5,8."
        ) from None
    return Judgements(down, up)


def format_priority(priority: str | Judgements) -> str:
    if isinstance(priority, str):
        return priority
    return "/".join(
        ",".join(map(str, ratios)) for ratios in (priority.best_to_others, priority.others_to_worst)
    )
