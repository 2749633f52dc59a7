"""A measurement as a CSV file and a plot."""

from dataclasses import astuple, fields
from pathlib import Path

from mininet_scenarios.comparison import Measurement
from mininet_scenarios.observation import ComparedFlow
from placement.files import replacing
from placement.sources.table import write_table


def write_csv(measurement: Measurement, path: Path) -> None:
    """A lost flow has a row with no figures."""
    columns = [column.name for column in fields(ComparedFlow)]
    lost = (["", *pair] + [""] * (len(columns) - 3) for pair in measurement.lost_flows)
    write_table(path, columns, [*map(astuple, measurement.flows), *lost])


def write_plot(measurement: Measurement, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    flows = measurement.flows
    measured_ms = [flow.measured_ms for flow in flows]
    models = {
        "model": [flow.model_ms for flow in flows],
        "calibrated model": [flow.calibrated_ms for flow in flows],
    }
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    scatter, shares = figure.subplots(1, 2)

    scatter.axline((0, 0), slope=1, color="0.6", linewidth=1, label="measured = modelled")
    for (label, modelled_ms), marker in zip(models.items(), "o+", strict=True):
        scatter.plot(modelled_ms, measured_ms, marker, markersize=4, alpha=0.7, label=label)
        shares.stairs(*_cumulative(modelled_ms), baseline=None, linewidth=1.5, label=label)
    shares.stairs(*_cumulative(measured_ms), baseline=None, color="black", label="measured")
    scatter.set(xlabel="modelled flow setup (ms)", ylabel="measured first packet (ms)")
    shares.set(xlabel="flow setup (ms)", ylabel="share of flows")
    for axes in (scatter, shares):
        axes.set(xlim=0, ylim=0)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lstrip("."), dpi=130)


def _cumulative(times_ms: list[float]) -> tuple[list[float], list[float]]:
    edges = [0.0, *sorted(times_ms), max(times_ms, default=0.0)]
    return [count / max(1, len(times_ms)) for count in range(len(times_ms) + 1)], edges
