"""What a comparison runs, and what each run gives."""

import hashlib
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

import msgspec

from placement import plugins
from placement.comparison.plugin_code import PluginCode
from placement.network import Network
from placement.settings import Settings

# In a solver's place: the run that finds a case's optimum or bounds.
REFERENCE = ""


class Case(NamedTuple):
    network: str
    k: int

    def __str__(self) -> str:
        return f"{self.network}, k = {self.k}"


class Task(NamedTuple):
    network: str
    k: int
    solver: str
    seed: int

    @property
    def case(self) -> Case:
        return Case(self.network, self.k)

    def __str__(self) -> str:
        if self.solver == REFERENCE:
            return f"the search for the optimum of {self.case}"
        return f"{self.solver} on {self.case}, seed {self.seed}"


class Outcome(msgspec.Struct, frozen=True, omit_defaults=True):
    """A row of costs holds the count of violations, their degree, and the objectives as minimised."""

    task: Task
    error: str = ""
    evaluations: int = 0
    seconds: float = 0.0
    sites: list[list[str]] = []
    costs: list[list[float]] = []
    # For each checkpoint at which the front had gained rows: the evaluations so far, and then each such row.
    history: list[list[float]] = []
    is_proven: bool = False
    bounds: dict[str, float] = {}


@dataclass(frozen=True)
class Job:
    """What all the runs share."""

    settings: Settings
    objectives: Sequence[str]
    evaluations: int
    timeout_s: float
    code: Mapping[str, PluginCode]
    engine: str


@dataclass(frozen=True)
class Grid:
    networks: Mapping[str, Network]
    counts: Sequence[int]
    solvers: Sequence[str]
    seeds: Sequence[int]
    job: Job
    with_references: bool = True

    @property
    def cases(self) -> list[Case]:
        return [Case(*each) for each in product(self.networks, self.counts)]

    def reference(self, case: Case) -> Task:
        return Task(*case, REFERENCE, self.job.settings.seed)

    def tasks(self) -> Iterator[Task]:
        """A case's reference takes the longest, so it goes first, and a failing solver shows early."""
        for case in self.cases:
            if self.with_references:
                yield self.reference(case)
            for seed, solver in product(self.seeds, self.solvers):
                yield Task(*case, solver, seed)

    @cached_property
    def pickled_networks(self) -> dict[str, bytes]:
        return {name: pickle.dumps(network) for name, network in self.networks.items()}

    def inputs(self) -> "Inputs":
        job, settings = self.job, self.job.settings
        shared = {
            "the engine's code": job.engine,
            "--evaluations": str(job.evaluations),
            "--objectives": ",".join(job.objectives),
        }
        for field in fields(settings):
            if field.name != "plugin_timeout_s":
                shared[f"the setting {field.name}"] = repr(getattr(settings, field.name))
        for text in filter(plugins.is_plugin, (str(settings.assign), *job.objectives)):
            shared[f"the code of {text}"] = job.code[text].digest
        return Inputs(
            shared,
            networks={name: _network_digest(network) for name, network in self.networks.items()},
            solvers={text: job.code[text].digest for text in self.solvers if text in job.code},
        )


class Inputs(msgspec.Struct, frozen=True):
    """All that decides the results: of every run, of one network's runs, or of one solver's."""

    shared: dict[str, str]
    networks: dict[str, str]
    solvers: dict[str, str]


def _network_digest(network: Network) -> str:
    content = network.nodes, network.links, sorted((network.demands or {}).items())
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


@cache
def engine_digest() -> str:
    """A version number would miss an edited copy."""
    package = Path(__file__).parents[1]
    parts = "*.py", "kernels/*.py", "model/*.py", "solvers/**/*.py", "comparison/worker.py"
    paths = sorted(path for part in parts for path in package.glob(part))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
