"""Compare our results with each of the paper's claims."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import log
from statistics import fmean

from scipy.stats import linregress

from placement.experiments.tables import EXPERIMENT_OF, Row, column, distinct, mean

# Times that differ by less than a nanosecond are equal.
_EQUAL_MS = 1e-6
_PAPER_COVERAGE = 0.78, 0.39
# The paper gives no figures for "nearly as good" or for "grows", so these two are ours.
_NEARLY_AS_GOOD, _TREND_P_VALUE = 0.1, 0.05
PAPER_SITES, PAPER_SITE_SHARE = ("Denver", "Cleveland"), 0.6


@dataclass(frozen=True, kw_only=True)
class Finding:
    experiment: int
    claim: str
    result: str
    verdict: str


def findings(tables: Mapping[str, Sequence[Row]]) -> list[Finding]:
    checkers = {
        "models": _models,
        "priorities": _priorities,
        "limits": _limits,
        "rivals": _solver_comparison,
        "iterations": _equal_iterations,
        "sites": _sites,
        "optimum": _optimum,
    }
    return [
        Finding(experiment=EXPERIMENT_OF[name], claim=claim, result=result, verdict=_verdict(checks))
        for name, check in checkers.items()
        for claim, result, checks in check(tables[name])
    ]


Comparisons = Iterator[tuple[str, str, list[bool]]]


def _verdict(checks: list[bool]) -> str:
    if not checks:
        return "no claim"
    return "holds" if all(checks) else "holds in part" if any(checks) else "does not hold"


def _models(rows: Sequence[Row]) -> Comparisons:
    gaps_ms = [abs(row["generalized_ms"] - row["baseline_ms"]) for row in rows if row["assign"] == "nearest"]
    yield (
        "The two models of flow setup agree under nearest assignment",
        f"The largest gap in {len(gaps_ms)} runs is {max(gaps_ms):.1g} ms",
        [max(gaps_ms) < _EQUAL_MS],
    )


def _priorities(rows: Sequence[Row]) -> Comparisons:
    claims = [
        ("mlucp", "MLUCP is 40–50 % lower", -0.40),
        ("path_loss", "path loss is 20–28 % lower", -0.20),
        ("flow_setup_ms", "flow setup is at most 13 % higher", 0.13),
    ]
    for baseline, caption in {"nearest": "nearest", "nearest, no limits": "nearest without limits"}.items():
        for metric, claim, max_change in claims:
            yield f"PV4 against {caption}: {claim}", *_change(rows, metric, "PV4", baseline, max_change)
    for metric, caption in {"mlucp": "MLUCP", "path_loss": "path loss"}.items():
        claim = f"PV1 is nearly as good as PV4 in {caption} (here, within {100 * _NEARLY_AS_GOOD:.0f} %)"
        yield claim, *_change(rows, metric, "PV1", "PV4", _NEARLY_AS_GOOD)


def _change(
    rows: Sequence[Row], metric: str, method: str, baseline: str, max_change: float
) -> tuple[str, list[bool]]:
    counts = distinct(rows, "k")
    changes = [
        mean(rows, metric, k=k, method=method) / mean(rows, metric, k=k, method=baseline) - 1 for k in counts
    ]
    listed = ", ".join(f"{round(100 * change):+d}" for change in changes)
    return f"{listed} % at k = {', '.join(map(str, counts))}", [change <= max_change for change in changes]


def _limits(rows: Sequence[Row]) -> Comparisons:
    metrics = [
        ("max_latency_ms", "worst latency", 1),
        ("max_hops", "worst hops", 1),
        ("mlucp", "MLUCP", 1),
        ("min_reliability", "reliability, as printed", -1),
        ("series_reliability", "reliability, as a series", -1),
    ]
    for metric, caption, sign in metrics:
        limited, free = (mean(rows, metric, limits=label) for label in ("with", "without"))
        yield (
            f"Limits improve {caption}",
            f"{limited:.4g} with, {free:.4g} without",
            [sign * (free - limited) > 1e-9],
        )


def _solver_comparison(rows: Sequence[Row]) -> Comparisons:
    for evaluations in distinct(rows, "evaluations"):
        alike = [row for row in rows if row["evaluations"] == evaluations]
        yield from _coverage(alike, f"with {evaluations} evaluations")


def _equal_iterations(rows: Sequence[Row]) -> Comparisons:
    yield from _coverage(rows, f"as printed, with {rows[0]['iterations']} iterations")


def _coverage(rows: Sequence[Row], budget: str) -> Comparisons:
    ours, theirs = (
        {name: mean(rows, covers, network=name) for name in distinct(rows, "network")}
        for covers in ("mfcpo_covers", "nsga2_covers")
    )
    lead = ours["AttMpls"] - theirs["AttMpls"]
    yield (
        f"On AttMpls, NS-MFCPO's coverage is {_PAPER_COVERAGE[0]} against NSGA-II's {_PAPER_COVERAGE[1]}",
        f"{ours['AttMpls']:.2f} against {theirs['AttMpls']:.2f} {budget}",
        [lead > 0, lead >= _PAPER_COVERAGE[0] - _PAPER_COVERAGE[1]],
    )
    others = [name for name in ours if name != "AttMpls"]
    ahead = [ours[name] > theirs[name] for name in others]
    our_mean, their_mean = (fmean(shares[name] for name in others) for shares in (ours, theirs))
    yield (
        "NS-MFCPO also leads on four other networks (here, our choice)",
        f"Ahead on {sum(ahead)} of {len(ahead)} {budget}; on average {our_mean:.2f} against {their_mean:.2f}",
        ahead,
    )
    yield "NS-MFCPO's lead grows with the search space", *_growth_of_lead(rows, budget)


def _growth_of_lead(rows: Sequence[Row], budget: str) -> tuple[str, list[bool]]:
    """The runs' leads must rise with the number of placements by more than chance, and end above 0."""
    runs = [{**row, "lead": row["mfcpo_covers"] - row["nsga2_covers"]} for row in rows]
    counts = sorted(distinct(runs, "placements"))
    leads = [mean(runs, "lead", placements=count) for count in counts]
    trend = linregress([log(run["placements"]) for run in runs], column(runs, "lead"), alternative="greater")
    listed = ", ".join(f"{lead:+.2f}" for lead in leads)
    return (
        f"{listed} from {counts[0]:,} to {counts[-1]:,} placements {budget}; "
        f"p = {trend.pvalue:.2f} for a rise",
        [bool(trend.pvalue < _TREND_P_VALUE) and leads[-1] > 0],
    )


def _optimum(rows: Sequence[Row]) -> Comparisons:
    for k in distinct(rows, "k"):
        met, bwm_ms = (column(rows, name, k=k, method="PV1") for name in ("feasible", "flow_setup_ms"))
        possible, proven, best_ms = (
            column(rows, name, k=k, method="optimal") for name in ("feasible", "proven", "flow_setup_ms")
        )
        result = (
            f"At k = {k}, PV1 meets the limits in {sum(met)} of {len(met)} runs, and optimal assignment in "
            f"{sum(possible)} ({sum(proven)} runs proven)"
        )
        if excess := [100 * (bwm_ms[run] / best_ms[run] - 1) for run in range(len(met)) if met[run]]:
            result += f"; PV1's flow setup is {fmean(excess):.1f} % higher, and {max(excess):.1f} % at most"
        yield "The paper leaves open what BWM costs against the optimum", result, []


def _sites(rows: Sequence[Row]) -> Comparisons:
    shares = {node: mean(rows, "searched", node=node) for node in distinct(rows, "node")}
    leaders = sorted(shares, key=lambda node: -shares[node])[:4]
    listed = ", ".join(
        f"{node} {100 * shares[node]:.0f} %" for node in dict.fromkeys([*PAPER_SITES, *leaders])
    )
    yield (
        f"{' and '.join(PAPER_SITES)} are chosen in over {100 * PAPER_SITE_SHARE:.0f} % of runs",
        f"{listed} of {len(column(rows, 'searched', node=leaders[0]))} runs",
        [shares[node] > PAPER_SITE_SHARE for node in PAPER_SITES],
    )
