"""The placement engine. The names exported here are its whole public API; see docs/planning.md."""

from placement.api import evaluate, flow_setup_times, plan
from placement.bwm import Judgements, Weights, best_worst
from placement.errors import InputError
from placement.io import load_network
from placement.io.save import save_network
from placement.io.saved_plans import SavedPlan, load_plan, save_plan
from placement.network import Link, Network, Node
from placement.results import Metrics, Plan, Solution, Violation
from placement.settings import Limits, Settings

__all__ = [
    "InputError",
    "Judgements",
    "Limits",
    "Link",
    "Metrics",
    "Network",
    "Node",
    "Plan",
    "SavedPlan",
    "Settings",
    "Solution",
    "Violation",
    "Weights",
    "best_worst",
    "evaluate",
    "flow_setup_times",
    "load_network",
    "load_plan",
    "plan",
    "save_network",
    "save_plan",
]
