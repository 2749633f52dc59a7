"""Figures of several measurements: a Pareto front on the wire, and a sweep of loads."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mininet_scenarios.measure.compare import Measurement
from mininet_scenarios.measure.repeats import Spread, across_runs, difference_across_runs

# They differ in shape too, for print in grey.
_STYLES = ("#0072b2", "o"), ("#d55e00", "s")
_LOAD_LABEL = "Load offered to the busiest link"

Runs = Sequence[Measurement]


def draw_front(figure: Figure, front: Mapping[int, Runs]) -> None:
    """Each solution is marked with its number, and a line joins its modelled point to its measured one."""
    figure.set_figheight(3.6)
    axes, labels = figure.subplots(), ["modelled", "measured"]
    for number, runs in front.items():
        figures = across_runs(runs)
        if not {"mean_ms", "inter_controller_ms"} <= figures.keys():
            continue
        model = runs[0].solution.metrics.inter_controller_ms, figures["model_mean_ms"].mean
        between, setup = figures["inter_controller_ms"], figures["mean_ms"]
        axes.plot((model[0], between.mean), (model[1], setup.mean), color="0.7", linewidth=0.7)
        axes.plot(*model, _STYLES[0][1], color=_STYLES[0][0], mfc="none", label=labels[0])
        _draw_spreads(axes, [between.mean], [setup], _STYLES[1], labels[1])
        axes.annotate(str(number), (between.mean, setup.mean), xytext=(5, 4), textcoords="offset points")
        labels = ["", ""]
    axes.set(xlabel="Longest time between two sites (ms)", ylabel="Mean flow setup (ms)")
    if not labels[0]:
        axes.legend()


def draw_load_sweep(figure: Figure, bwm: Mapping[float, Runs], nearest: Mapping[float, Runs]) -> None:
    figure.set_figheight(5)
    (mean, gap), (tail, mlucp) = figure.subplots(2, 2, sharex=True)
    panels = (
        (mean, "mean_ms", "Mean flow setup (ms)"),
        (tail, "p95_ms", "95th percentile of flow setup (ms)"),
        (mlucp, "mlucp", "Measured MLUCP"),
    )
    for label, sweep, style in zip(("BWM", "Nearest"), (bwm, nearest), _STYLES, strict=True):
        figures = [across_runs(runs) for runs in sweep.values()]
        for axes, name, title in panels:
            _draw_spreads(axes, list(sweep), [one[name] for one in figures], style, label)
            axes.set_ylabel(title)
    for axes, _, _ in panels:
        axes.set_ylim(bottom=0)  # A wide interval can reach below.
    gaps = [difference_across_runs(bwm[load], nearest[load]) for load in bwm]
    gap.axhline(0, color="0.5", linewidth=0.8)
    _draw_spreads(gap, list(bwm), gaps, ("black", "o"), "")
    gap.set_ylabel("BWM minus nearest, mean (ms)")
    mean.legend(loc="upper left")
    for axes in (tail, mlucp):
        axes.set_xlabel(_LOAD_LABEL)


def _draw_spreads(
    axes: Axes, positions: list[float], spreads: list[Spread], style: tuple[str, str], label: str
) -> None:
    means, halves = [one.mean for one in spreads], [(one.high or one.mean) - one.mean for one in spreads]
    colour, marker = style
    axes.errorbar(positions, means, halves, color=colour, marker=marker, ms=4, lw=1, capsize=2, label=label)
