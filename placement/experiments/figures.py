"""A figure for each experiment. Bars are means over the runs, and whiskers one standard deviation."""

from collections.abc import Callable, Mapping, Sequence
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from placement.experiments.findings import PAPER_SITE_SHARE, PAPER_SITES
from placement.experiments.tables import Row, column, distinct, mean

_SOLVERS = {"mfcpo": "NS-MFCPO", "nsga2": "NSGA-II"}
_LABELS = {
    "flow_setup_ms": "flow setup (ms)",
    "max_latency_ms": "worst latency (ms)",
    "max_hops": "worst hops",
    "mlucp": "MLUCP",
    "path_loss": "path loss",
    "min_reliability": "least reliability, as printed",
    "series_reliability": "least reliability, as a series",
}


def png(experiment: str, rows: Sequence[Row]) -> bytes:
    figure, image = Figure(figsize=(10, 3.8), layout="constrained"), BytesIO()
    _PLOTS[experiment](figure, rows)
    for axes in figure.axes:
        axes.set_axisbelow(True)
        axes.grid(axis="y", alpha=0.3)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _bars(
    axes: Axes, groups: Sequence[object], series: Mapping[str, list[list[float]]], *, whiskers: bool = True
) -> None:
    width = 0.8 / len(series)
    for index, (label, samples) in enumerate(series.items()):
        positions = np.arange(len(groups)) + (index + 0.5) * width - 0.4
        spread = np.std(samples, axis=1) if whiskers else None
        axes.bar(
            positions, np.mean(samples, axis=1), width, yerr=spread, label=label, error_kw={"linewidth": 0.8}
        )
    axes.set_xticks(range(len(groups)), list(map(str, groups)))


def _models(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("1. The generalized and the baseline model, on the same sites")
    networks = distinct(rows, "network")
    for axes, network in zip(figure.subplots(1, len(networks)), networks, strict=True):
        counts = distinct(rows, "k", network=network)
        for assign, caption, color in ("nearest", "nearest", "C0"), ("bwm", "PV4", "C3"):
            for model, style in ("generalized", "o-"), ("baseline", "x--"):
                times_ms = [mean(rows, f"{model}_ms", network=network, k=k, assign=assign) for k in counts]
                axes.plot(counts, times_ms, style, color=color, fillstyle="none", label=f"{model}, {caption}")
        axes.set(title=network, xlabel="controllers", ylabel=_LABELS["flow_setup_ms"], xticks=counts)


def _priorities(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("2. Priorities against nearest assignment, on Internet2")
    counts, methods = distinct(rows, "k"), distinct(rows, "method")
    for axes, metric in zip(figure.subplots(1, 3), ("mlucp", "path_loss", "flow_setup_ms"), strict=True):
        _bars(
            axes,
            counts,
            {method: [column(rows, metric, k=k, method=method) for k in counts] for method in methods},
        )
        axes.set(xlabel="controllers", ylabel=_LABELS[metric])


def _limits(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("3. With and without limits, on Internet2 with four controllers and PV1")
    metrics = "max_latency_ms", "max_hops", "mlucp", "min_reliability", "series_reliability"
    for axes, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
        _bars(
            axes,
            [""],
            {f"{label} limits": [column(rows, metric, limits=label)] for label in ("with", "without")},
        )
        axes.set(ylabel=_LABELS[metric], xticks=[])


def _solver_comparison(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("4. NS-MFCPO against NSGA-II, with four controllers")
    figure.set_figheight(6)
    networks, budgets = distinct(rows, "network"), distinct(rows, "evaluations")
    measures = {
        "covers": "share of the other's front covered",
        "hypervolume": "share of the exact hypervolume",
    }
    for panels, (measure, label) in zip(
        figure.subplots(2, len(budgets), squeeze=False), measures.items(), strict=True
    ):
        for axes, budget in zip(panels, budgets, strict=True):
            series = {
                caption: [
                    column(rows, f"{solver}_{measure}", network=name, evaluations=budget) for name in networks
                ]
                for solver, caption in _SOLVERS.items()
            }
            _bars(axes, networks, series, whiskers=False)
            axes.set(title=f"{budget} evaluations", ylabel=label, ylim=(0, 1.05))


def _equal_iterations(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle(
        f"4. NS-MFCPO as printed against a plain NSGA-II, after {rows[0]['iterations']} iterations"
    )
    networks = distinct(rows, "network")
    measures = {"covers": "share of the other's front covered", "evaluations": "placements evaluated"}
    for axes, (measure, label) in zip(figure.subplots(1, 2), measures.items(), strict=True):
        series = {
            caption: [column(rows, f"{solver}_{measure}", network=name) for name in networks]
            for solver, caption in _SOLVERS.items()
        }
        _bars(axes, networks, series, whiskers=False)
        axes.set(ylabel=label)


def _optimum(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("6. Each assignment rule on its own best sites, against the optimum, on Internet2")
    counts, methods = distinct(rows, "k"), distinct(rows, "method")
    measures = {"feasible": "share of runs that meet the limits", "flow_setup_ms": _LABELS["flow_setup_ms"]}
    for axes, (measure, label) in zip(figure.subplots(1, 2), measures.items(), strict=True):
        series = {method: [column(rows, measure, k=k, method=method) for k in counts] for method in methods}
        _bars(axes, counts, series, whiskers=measure != "feasible")
        axes.set(xlabel="controllers", ylabel=label)


def _sites(figure: Figure, rows: Sequence[Row]) -> None:
    figure.suptitle("5. How often each node of Internet2 is one of the four recommended sites")
    nodes, axes = (
        sorted(distinct(rows, "node"), key=lambda node: -mean(rows, "searched", node=node)),
        figure.subplots(),
    )
    solvers = {"searched": "NS-MFCPO", "exact": "exact solver"}
    series = {caption: [column(rows, name, node=node) for node in nodes] for name, caption in solvers.items()}
    _bars(axes, nodes, series, whiskers=False)
    axes.axhline(
        PAPER_SITE_SHARE,
        color="0.4",
        linestyle="--",
        label=f"the paper's minimum for {' and '.join(PAPER_SITES)}",
    )
    axes.tick_params(axis="x", labelrotation=90)
    axes.set(ylabel="share of runs", ylim=(0, 1.05), xlim=(-0.6, len(nodes) - 0.4))


_PLOTS: dict[str, Callable[[Figure, Sequence[Row]], None]] = {
    "models": _models,
    "priorities": _priorities,
    "limits": _limits,
    "rivals": _solver_comparison,
    "iterations": _equal_iterations,
    "sites": _sites,
    "optimum": _optimum,
}
