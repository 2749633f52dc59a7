"""A measurement as a CSV file and a plot."""

from collections.abc import Mapping
from dataclasses import astuple, fields
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mininet_scenarios.measure.compare import Measurement
from mininet_scenarios.measure.records import ComparedFlow
from placement.io.atomic_write import open_atomic
from placement.io.tables.csv_file import write_table
from placement.visual.matplotlib_setup import render

_ROW_INCHES = 2.9
# They differ in shape and dash too, for print in grey.
_MODEL_STYLES = ("#0072b2", "o", "--"), ("#d55e00", "+", "-")


def write_csv(measurement: Measurement, path: Path) -> None:
    """A lost flow has a row with no figures."""
    columns = [column.name for column in fields(ComparedFlow)]
    lost = (["", *pair] + [""] * (len(columns) - 3) for pair in measurement.lost_flows)
    arrived = (["" if value is None else value for value in astuple(flow)] for flow in measurement.flows)
    write_table(path, columns, [*arrived, *lost])


def write_plot(measurement: Measurement, title: str, path: Path) -> None:
    image = render(partial(draw_measurements, runs={"": measurement}), title, path.suffix)
    with open_atomic(path) as file:
        file.write(image)


def draw_measurements(figure: Figure, runs: Mapping[str, Measurement]) -> None:
    """Draw a row for each run, on common scales. Several rows are headed by their names."""
    figure.set_figheight(0.3 + _ROW_INCHES * len(runs))
    rows = figure.subplots(len(runs), 2, sharex="col", sharey="col", squeeze=False)
    for (scatter, shares), (name, measurement) in zip(rows, runs.items(), strict=True):
        _draw_flows(scatter, shares, measurement.flows)
        for axes in (scatter, shares):
            axes.set_title(name if len(runs) > 1 else "")
            axes.tick_params(labelbottom=True)
            axes.legend(loc="lower right")
    for axes in rows[0]:  # Last, because setting a limit turns autoscaling off.
        axes.set(xlim=0, ylim=0)


def _draw_flows(scatter: Axes, shares: Axes, flows: list[ComparedFlow]) -> None:
    measured_ms = [flow.measured_ms for flow in flows]
    models = {
        "model": [flow.model_ms for flow in flows],
        "calibrated model": [flow.calibrated_ms for flow in flows],
    }
    scatter.axline((0, 0), slope=1, color="0.6", linewidth=0.8, label="measured = modelled")
    shares.stairs(*_cumulative(measured_ms), baseline=None, color="black", linewidth=1.6, label="measured")
    for (label, modelled_ms), (colour, marker, dash) in zip(models.items(), _MODEL_STYLES, strict=True):
        scatter.plot(modelled_ms, measured_ms, marker, color=colour, ms=4, mew=0.7, mfc="none", label=label)
        shares.stairs(*_cumulative(modelled_ms), baseline=None, color=colour, linestyle=dash, label=label)
    scatter.set(xlabel="Modelled flow setup (ms)", ylabel="Measured first packet (ms)")
    shares.set(xlabel="Flow setup (ms)", ylabel="Share of flows")


def _cumulative(times_ms: list[float]) -> tuple[list[float], list[float]]:
    edges = [0.0, *sorted(times_ms), max(times_ms, default=0.0)]
    return [count / max(1, len(times_ms)) for count in range(len(times_ms) + 1)], edges
