"""The colours and the names of metrics that pages and plots share."""

from dataclasses import dataclass

# Okabe and Ito's colours, then some of Paul Tol's. Both sets were chosen for colour-blind readers.
DOMAIN_COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00",
    "#332288", "#999933", "#882255", "#44aa99", "#aa4499", "#117733",
)  # fmt: skip


@dataclass(frozen=True)
class Caption:
    """`factor` turns the engine's value into `unit`."""

    name: str
    unit: str = ""
    factor: float = 1

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


CAPTIONS = {
    "flow_setup_ms": Caption("Flow setup", "ms"),
    "inter_controller_ms": Caption("Worst inter-controller delay", "ms"),
    "avg_latency_ms": Caption("Mean control latency", "ms"),
    "max_latency_ms": Caption("Worst control latency", "ms"),
    "mlucp": Caption("Worst control path utilization", "%", 100),
    "path_loss": Caption("Path loss", "%", 100),
    "imbalance_mbps": Caption("Load imbalance", "Mbps"),
    "max_hops": Caption("Longest control path", "hops"),
    "min_reliability": Caption("Least reliability", "%", 100),
    "avg_inter_controller_ms": Caption("Mean inter-controller delay", "ms"),
    "failover_latency_ms": Caption("Worst latency after failover", "ms"),
    "cut_off_switches": Caption("Cut off by two failures", "switches"),
    "link_failure_latency_ms": Caption("Worst latency after a link fails", "ms"),
    "max_controller_utilization": Caption("Busiest controller", "%", 100),
    "controller_cost": Caption("Cost of the sites"),
}


def caption_of(metric: str) -> Caption:
    """A user's objective goes by its own name."""
    return CAPTIONS.get(metric) or Caption(metric)
