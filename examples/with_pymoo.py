"""Run two of pymoo's own algorithms, with their default operators, on a `Scorer`."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from placement import Limits, Scorer, Settings, load_network

K = 4
network = load_network("internet2")
places = np.array([(node.lat, node.lon) for node in network.nodes])
scorer = Scorer(network, Settings(limits=Limits(hops="off", utilization="off", reliability="off")))


def sites_near(points: Any) -> list[int]:
    """These algorithms move real numbers, so each controller is a point that takes the nearest free node."""
    sites: list[int] = []
    for point in points.reshape(K, 2):
        distances = np.linalg.norm(places - point, axis=1)
        distances[sites] = np.inf
        sites.append(int(distances.argmin()))
    return sites


class Placement(Problem):
    def _evaluate(self, population: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        placements = list(map(sites_near, population))
        out["F"] = scorer.score(placements, ["flow_setup_ms", "inter_controller_ms"])
        out["G"] = scorer.violations(placements)


lows, highs = np.tile(places.min(axis=0), K), np.tile(places.max(axis=0), K)
problem = Placement(n_var=2 * K, n_obj=2, n_ieq_constr=1, xl=lows, xu=highs)
for algorithm in NSGA2(pop_size=50), SMSEMOA(pop_size=50):
    result = minimize(problem, algorithm, ("n_eval", 2000), seed=1)
    quickest = scorer.solution(sites_near(result.X[result.F[:, 0].argmin()]))
    print(f"{type(algorithm).__name__}: {quickest.metrics.flow_setup_ms:.2f} ms at {quickest.controllers}")
