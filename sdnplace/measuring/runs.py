"""Measure one layout, as often as asked, and save each run."""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure import export, flow_setup
from mininet_scenarios.measure.compare import Measurement, compare
from mininet_scenarios.measure.conditions import conditions
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.measure.repeats import across_runs
from mininet_scenarios.system import namespaces
from placement.io.atomic_write import open_atomic
from sdnplace.console import note, warn
from sdnplace.options.report import plot_title
from sdnplace.render.measurement_report import caveats

_MIN_SHARE_OF_RATE = 0.95


@dataclass(frozen=True)
class Run:
    measurement: Measurement
    conditions: dict[str, Any]

    @property
    def document(self) -> dict[str, Any]:
        return asdict(self.measurement) | {"conditions": self.conditions}


def repeated(traffic: Traffic, times: int) -> Iterator[Traffic]:
    return (replace(traffic, seed=traffic.seed + number) for number in range(times))


def run_once(layout: Layout, traffic: Traffic, logs: Path | None) -> list[Run]:
    """Bring a network up, and return a run for each load."""
    observations = namespaces.run_isolated(
        flow_setup.measure, layout, traffic, checks_daemons=True, keep_logs=logs
    )
    runs = [Run(compare(layout, one), conditions(layout, traffic)) for one in observations]
    for sentence in dict.fromkeys(one for run in runs for one in caveats(run.measurement)):
        warn(sentence)
    asked, sent = layout.flows_per_s or 0, min(one.flows_per_s or math.inf for one in observations)
    if sent < _MIN_SHARE_OF_RATE * asked:
        warn(f"Only {sent:.3g} flows a second were sent, and --rate asks for {asked:g}.")
    return runs


def run_and_save(layout: Layout, traffic: Traffic, out: Path, logs: Path | None) -> Run:
    (run,) = run_once(layout, traffic, logs)
    title = plot_title(layout.network, len(run.measurement.solution.controllers), layout.settings)
    try:
        table = new_file(out, "measure", ".csv")
        export.write_csv(run.measurement, table)
        export.write_plot(run.measurement, title, table.with_suffix(".png"))
        with open_atomic(table.with_suffix(".json")) as file:
            file.write(json.dumps(run.document, indent=1).encode())
        note(f"Wrote {table}, with a .png and a .json file of the same name.")
    except OSError as error:
        warn(f"Can't write to {out}: {error.strerror}. The figures are only printed.")
    return run


def measurements(runs: list[Run]) -> list[Measurement]:
    return [run.measurement for run in runs]


def document_of(runs: list[Run]) -> dict[str, Any]:
    """That of the first run, and of any others under `repeats`."""
    if len(runs) == 1:
        return runs[0].document
    spreads = {name: asdict(one) for name, one in across_runs(measurements(runs)).items()}
    return runs[0].document | {"repeats": [run.document for run in runs[1:]], "across_runs": spreads}


def new_file(folder: Path, kind: str, suffix: str) -> Path:
    """Create a file under an unused name, so that no earlier or simultaneous run is overwritten."""
    stem, attempts = time.strftime(f"{kind}-%Y%m%d-%H%M%S"), count(2)
    path = folder / f"{stem}{suffix}"
    while True:
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            path = folder / f"{stem}-{next(attempts)}{suffix}"
        else:
            return path
