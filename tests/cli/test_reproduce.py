import csv

import pytest
from matplotlib.image import imread

from placement import Settings, plan
from placement.experiments.findings import findings
from tests.helpers.support import sdnplace, sdnplace_json


@pytest.mark.slow
def test_a_short_run_judges_every_claim_and_keeps_its_figures_and_rows(tmp_path, internet2):
    document = sdnplace_json("reproduce", "--runs", 1, "--evaluations", 100, "--out", tmp_path / "paper")
    assert {finding["experiment"] for finding in document["findings"]} == {1, 2, 3, 4, 5, 6}
    assert document["findings"][0]["verdict"] == "holds"
    figures = list((tmp_path / "paper").glob("*.png"))
    assert len(figures) == 7 and all(imread(path).std() > 0.05 for path in figures)

    rows = list(csv.DictReader((tmp_path / "paper/5-sites.csv").read_text("utf-8-sig").splitlines()))
    chosen = tuple(row["node"] for row in rows if (row["seed"], row["searched"]) == ("2", "True"))
    again = plan(internet2, 4, Settings(preset="paper", seed=2), solver="mfcpo", evaluations=100)
    assert (len(rows), chosen) == (3 * 34, again.recommended.controllers)


def tables(gap_ms, mlucp_by_k, limited, covers, site_shares):
    metrics = "max_latency_ms", "max_hops", "mlucp", "min_reliability", "series_reliability"
    searches = [
        {"network": name, "placements": 10**at, "mfcpo_covers": share, "nsga2_covers": 0.3}
        for at, (name, share) in enumerate(zip(("AttMpls", "Uunet", "Surfnet"), covers, strict=True))
    ]
    return {
        "models": [
            {"assign": "nearest", "generalized_ms": 20 + gap_ms, "baseline_ms": 20},
            {"assign": "bwm", "generalized_ms": 25, "baseline_ms": 20},
        ],
        "priorities": [
            {"k": k, "method": method, "mlucp": value, "path_loss": value, "flow_setup_ms": 1.6 * value}
            if method == "PV4" or (method == "PV1" and value < 0.6)
            else {"k": k, "method": method, "mlucp": 1, "path_loss": 1, "flow_setup_ms": 1}
            for k, value in mlucp_by_k.items()
            for method in ("PV1", "PV4", "nearest", "nearest, no limits")
        ],
        "limits": [
            {"limits": label, **{name: 1 - value if "reliab" in name else value for name in metrics}}
            for label, value in {"with": limited, "without": 0.5}.items()
        ],
        "rivals": [{"evaluations": 9, **row} for row in searches],
        "iterations": [{"iterations": 10, **row} for row in searches],
        "optimum": [
            {"k": 4, "method": method, "feasible": feasible, "proven": True, "flow_setup_ms": setup_ms}
            for method, feasible, setup_ms in [
                ("PV1", True, 22),
                ("PV1", False, 9),
                *[("optimal", True, 20)] * 2,
            ]
        ],
        "sites": [
            {"node": node, "searched": run < 10 * share}
            for node, share in zip(("Denver", "Cleveland"), site_shares, strict=True)
            for run in range(10)
        ],
    }


def test_verdicts_follow_the_rows():
    agreeing = findings(tables(0, {3: 0.55, 5: 0.5}, 0.4, (0.8, 0.85, 0.9), (0.7, 0.9)))
    contrary = findings(tables(0.01, {3: 0.85, 5: 0.9}, 0.5, (0.1, 0.2, 0.3), (0.6, 0)))
    mixed = findings(tables(0, {3: 0.55, 5: 0.9}, 0.4, (0.4, 0.6, 0.45), (0.7, 0.2)))
    assert {finding.verdict for finding in agreeing[:-1]} == {"holds"}
    assert {finding.verdict for finding in contrary[:-1]} == {"does not hold"}
    assert {finding.experiment for finding in mixed if finding.verdict == "holds in part"} == {2, 4, 5}
    assert mixed[1].result == "-45, -10 % at k = 3, 5"
    pv1, lead = (next(one for one in mixed if words in one.claim) for words in ("nearly", "lead grows"))
    assert (pv1.result, pv1.verdict) == ("+0, +11 % at k = 3, 5", "holds in part")
    assert lead.result.startswith("+0.10, +0.30, +0.15 from 1 to 100 ") and lead.verdict == "does not hold"
    assert mixed[-1].verdict == "no claim"
    assert "in 1 of 2 runs" in mixed[-1].result and "is 10.0 % higher" in mixed[-1].result


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "message"), [("--runs 0", "--runs"), ("--out taken", "Can't make")])
def test_bad_input_is_refused_before_any_work(tmp_path, arguments, message):
    (tmp_path / "taken").touch()
    done = sdnplace("reproduce", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and message in done.stderr
