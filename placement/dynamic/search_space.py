"""What `plan_from` and `schedule` search: any sites and masters, with the control paths that a rule gives."""

from collections.abc import Iterable, Sequence

import numpy as np

from placement import plugins
from placement.api import check_size, site_choices
from placement.errors import InputError
from placement.kernels.arrays import Indices
from placement.model.evaluator import Evaluator
from placement.model.masters import SiteChoices, sites_of
from placement.network import Network
from placement.results import Solution
from placement.settings import Settings


def search_space(
    network: Network,
    counts: range,
    settings: Settings,
    objectives: Sequence[plugins.Choice],
    candidates: Iterable[str] | None,
    required: Iterable[str],
) -> tuple[Evaluator, SiteChoices]:
    if settings.rule.is_plugin:
        raise InputError(
            "Your own rule chooses every master, so it can't keep to a number of moves. Choose one of ours."
        )
    fixed, free = site_choices(network, candidates, required)
    for k in counts[0], counts[-1]:
        check_size(k, len(fixed), len(free), "auto")
    plugins.objective_names(objectives)
    evaluator = Evaluator(network, settings, counts[0]).with_plugins(settings, objectives)
    if settings.rule.is_optimised:  # Of the paths that violate the limits least, take the quickest.
        evaluator.model = evaluator.model._replace(weights=np.array([1.0, 0.0, 0.0]))
    return evaluator, SiteChoices(tuple(fixed), tuple(free), counts)


def solution_of_row(evaluator: Evaluator, row: Indices) -> Solution:
    sites = sites_of(row)
    evaluator = evaluator.with_k(len(sites))
    return evaluator.solution_of(sites, evaluator.assignment(sites, row))
