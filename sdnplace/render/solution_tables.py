"""A solution, as people read it."""

from dataclasses import asdict

from placement import Solution
from placement.recommend import explain_violations
from sdnplace.console import print_table, warn


def print_domains(solution: Solution) -> None:
    domains = {
        site: [name for name, master in solution.assignment.items() if master == site]
        for site in solution.controllers
    }
    print_table(
        ["controller", "switches", "domain"],
        ((site, len(names), ", ".join(names)) for site, names in domains.items()),
    )


def warn_of_violations(solution: Solution) -> None:
    for sentence in explain_violations(solution.violations):
        warn(sentence)


def print_solution(solution: Solution) -> None:
    print_domains(solution)
    print_table(["metric", "value"], asdict(solution.metrics).items())
