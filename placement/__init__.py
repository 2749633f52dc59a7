"""The placement engine. The names exported here are its whole public API; see docs/planning.md."""

from typing import TYPE_CHECKING

from placement.api import evaluate, flow_setup_times, plan
from placement.bwm import Judgements, Weights, best_worst
from placement.errors import InputError, PluginError
from placement.io import load_network
from placement.io.save import save_network
from placement.io.saved_plans import SavedPlan, load_plan, save_plan
from placement.network import Link, Network, Node
from placement.results import Metrics, Plan, Solution, Violation
from placement.scorer import Scorer
from placement.settings import Limits, Settings

if TYPE_CHECKING:
    from placement.solvers.interface import SolverProblem

__all__ = [
    "InputError",
    "Judgements",
    "Limits",
    "Link",
    "Metrics",
    "Network",
    "Node",
    "Plan",
    "PluginError",
    "SavedPlan",
    "Scorer",
    "Settings",
    "Solution",
    "SolverProblem",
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


def __getattr__(name: str) -> object:
    """`SolverProblem` needs NumPy and Numba, which importing the package must not load."""
    if name != "SolverProblem":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from placement.solvers.interface import SolverProblem

    return SolverProblem
