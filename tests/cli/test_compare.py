"""`sdnplace compare`, with real worker processes and a real Dask cluster on loopback."""

import csv
import json
import os
import pickle
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from placement import InputError, Limits, Settings, evaluate, load_network, plan
from placement.comparison.grid import REFERENCE, Job, Task
from placement.comparison.worker import _Runs
from placement.errors import OperationError
from sdnplace.render.comparison import FILE_NAMES
from tests.helpers.in_process import run, run_json
from tests.helpers.support import REPOSITORY, SCRIPTS, free_port, sdnplace, wait_for

# It uses a module of its own, prints, and draws from a generator that isn't the problem's.
SOLVER = """
import os, random, time

def guess(problem):
    from sizes import BATCH
    print("Guessing")
    if problem.k == 3 and (pause := os.environ.get("PAUSE_FILE")):
        with open(pause, "w") as file:
            file.write(f"{os.getpid()}\\n")
        time.sleep(25)
    while not problem.is_done:
        problem.score([random.sample(list(problem.candidates), problem.k) for _ in range(BATCH)])
"""
FAULTY = """
import ctypes, os

def faulty(problem):
    if problem.k == 1:
        raise ValueError("no idea")
    if problem.k == 2:
        os._exit(7)
    if problem.k == 3:
        ctypes.PyDLL(None).sleep(100)  # This holds the interpreter's lock.
    problem.score([problem.candidates[: problem.k]])
"""
SOLVERS = ["mine.py:guess", "mfcpo", "greedy"]
GRID = [
    "compare",
    "ring.csv",
    "internet2",
    "-k",
    "2..3",
    "--seeds",
    "2",
    "--evaluations",
    "120",
    "--no-limits",
]
GRID += [word for solver in SOLVERS for word in ("--solver", solver)]


def write_inputs(folder):
    (folder / "mine.py").write_text(SOLVER)
    (folder / "sizes.py").write_text("BATCH = 7\n")
    links = "".join(f"s{at},s{(at + 1) % 20},{1 + at % 3}\n" for at in range(20))
    (folder / "ring.csv").write_text(f"source,target,delay_ms\n{links}")


def untimed(document):
    return document | {"runs": [each | {"seconds": 0} for each in document["runs"]]}


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("placement.comparison.figures.figure_files", lambda _: dict.fromkeys(FILE_NAMES, b""))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    write_inputs(folder)
    done = sdnplace(*GRID, "--out", "out", "--json", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "Runs: 28 of 28" in done.stderr and "Guessing" in done.stderr
    return json.loads(done.stdout), folder / "out"


@pytest.mark.slow
def test_each_run_is_what_plan_gives_and_its_gap_is_to_the_exact_front(finished, internet2):
    runs = {(each["network"], each["k"], each["solver"], each["seed"]): each for each in finished[0]["runs"]}
    assert len(runs) == 24 and max(each["evaluations"] for each in runs.values()) == 120

    def best(solver):
        result = plan(internet2, 3, Settings(limits=Limits.off(), seed=1), solver=solver, evaluations=120)
        return {name: min(getattr(one.metrics, name) for one in result.front) for name in result.objectives}

    found, least, compared = best("mfcpo"), best("exact"), runs["internet2", 3, "mfcpo", 1]
    assert compared["best"] == pytest.approx(found)
    assert compared["gap"] == pytest.approx({name: found[name] / least[name] - 1 for name in found}, abs=1e-8)
    assert 0 < compared["hypervolume"] < 1


@pytest.mark.slow
def test_the_files_agree_with_the_json(finished, internet2):
    document, out = finished
    volumes = [each["hypervolume"] for each in document["runs"]]
    assert [float(row["hypervolume"]) for row in rows_of(out / "runs.csv")] == volumes
    ends = [row for row in rows_of(out / "convergence.csv") if row["evaluations"] == "120"]
    assert [float(row["hypervolume"]) for row in ends] == volumes
    row = rows_of(out / "fronts.csv")[-1]
    solution = evaluate(internet2, [row[f"site_{at}"] for at in (1, 2, 3)], Settings(limits=Limits.off()))
    assert solution.metrics.flow_setup_ms == pytest.approx(float(row["flow_setup_ms"]))
    assert "Network & $k$ & guess & NS-MFCPO & greedy" in (out / "table.tex").read_text()
    assert all((out / name).stat().st_size > 500 for name in FILE_NAMES)


@pytest.mark.slow
def test_ctrl_c_ends_the_workers_and_the_same_command_resumes(finished, tmp_path, no_figures):
    write_inputs(tmp_path)
    command, pause = [SCRIPTS / "sdnplace", *GRID, "--out", "out", "--workers", "1"], tmp_path / "paused"
    environment = os.environ | {"PAUSE_FILE": str(pause)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        worker = int(wait_for(lambda: pause.exists() and pause.read_text()))
        process.send_signal(signal.SIGINT)
        assert "Stopped after 8 of 28 runs" in process.communicate()[1]
    assert process.returncode == 130 and not Path(f"/proc/{worker}").exists()
    before = Path("out/journal.jsonl").read_bytes()
    assert untimed(run_json(*GRID, "--out", "out", "--workers", 1)) == untimed(finished[0])
    after = Path("out/journal.jsonl").read_bytes()
    assert after.startswith(before) and after.count(b"\n") == 1 + 28

    printed = run(*GRID, "--out", "out")
    assert "28 of 28 runs are done already" in printed.stderr and "Friedman test" in printed.stdout
    Path("sizes.py").write_text("BATCH = 8\n")
    with pytest.raises(InputError, match=r"the code of mine.py:guess has changed"):
        run(*GRID, "--out", "out")


@pytest.mark.slow
def test_a_run_that_raises_crashes_or_hangs_loses_no_other(no_figures):
    Path("faulty.py").write_text(FAULTY)
    words = (
        "abilene -k 1..4 --seeds 1 --solver faulty.py:faulty --solver random --no-bounds --run-timeout-s 3"
    )
    with pytest.raises(OperationError, match="3 of the runs failed"):
        run("compare", *words.split(), "--out", "out", "--workers", 1)
    assert [row["error"] for row in rows_of("out/runs.csv")] == [
        *("The solver faulty.py:faulty raised ValueError at line 6 of faulty.py: no idea.", ""),
        *("Its process exited with status 7.", ""),
        *("It ran for over 3 s. See --run-timeout-s.", ""),
        *("", ""),
    ]


@pytest.mark.slow
def test_dask_gives_the_same_results_though_its_worker_never_sees_our_files(finished, tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    for folder in ours, theirs:
        folder.mkdir()
    write_inputs(ours)
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def start(*command, cwd=theirs, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=cwd, text=True, **options))
            stack.callback(process.terminate)
            return process

        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start(SCRIPTS / "dask", "scheduler", "--host", address, *quiet)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        words = [*GRID, "--out", tmp_path / "out", "--scheduler", address, "--json"]
        compare = start(SCRIPTS / "sdnplace", *words, cwd=ours, **pipes)
        assert any("no workers yet" in line for line in compare.stderr)
        shutil.move(ours, tmp_path / "gone")
        start(
            SCRIPTS / "dask",
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "2",
            "--no-nanny",
            *quiet,
        )
        output, errors = compare.communicate()
        assert compare.returncode == 0, errors
        assert untimed(json.loads(output)) == untimed(finished[0])

        def children():
            return [path.read_text().strip() for path in Path("/proc/self/task").glob("*/children")]

        assert not any(*client.run(children).values())


def test_a_case_too_large_to_solve_gets_a_true_bound(internet2, monkeypatch, tmp_path):
    settings, names = Settings(limits=Limits.off()), ["avg_latency_ms"]
    least_ms = plan(
        internet2, 4, settings, objectives=names, solver="exact"
    ).recommended.metrics.avg_latency_ms
    monkeypatch.setattr("placement.solvers.select._AUTO_EXACT_NS", 0)
    monkeypatch.setattr("placement.solvers.select._DEFAULT_EVALUATIONS", 100)
    runs = _Runs(Job(settings, names, 100, 60, {}, ""), tmp_path)
    outcome = runs.outcome(Task("internet2", 4, REFERENCE, 0), pickle.dumps(internet2))
    assert (outcome.error, outcome.is_proven) == ("", False)
    assert 0.8 * least_ms < outcome.bounds["avg_latency_ms"] <= least_ms + 1e-9


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("abilene -k 12 --solver random", "abilene: 12 controllers need 12 sites"),
        ("abilene abilene -k 2 --solver random", "abilene is given more than once"),
        ("abilene -k 2 --solver random --solver random", "random is given more than once"),
        ("abilene -k 2 --solver randon", "Unknown solver 'randon'"),
        ("abilene -k 2 --solver gone.py:solve", "gone.py:solve can't be read"),
        ("abilene -k 2 --solver random --objectives speed", "Unknown objective 'speed'"),
        ("abilene -k 2 --solver random --seeds 0", "--seeds must be"),
        ("abilene -k 1..999999999 --solver random", "the limit is 1,000,000"),
        ("abilene -k 2 --solver random --evaluations 0", "--evaluations must be"),
        ("abilene -k 2 --solver random --run-timeout-s nan", "--run-timeout-s must be"),
        ("abilene -k 2 --solver random --assign optimal", "can't have equal budgets"),
        ("abilene -k 2 --solver random --scheduler inproc://none --workers 2", "no --workers"),
    ],
)
def test_bad_input_is_refused_before_any_run(words, message):
    with pytest.raises(InputError, match=message):
        run("compare", *words.split(), "--out", "out")
    assert not Path("out").exists()


@pytest.mark.parametrize("address", ["zzz://127.0.0.1:1", "tcp://127.0.0.1:port", "tcp://127.0.0.1"])
def test_a_malformed_address_is_refused_with_no_attempt_to_connect(address, monkeypatch):
    monkeypatch.setattr("distributed.Client", None)
    with pytest.raises(InputError, match="Give tcp://HOST:PORT"):
        run("compare", "abilene", "-k", 2, "--solver", "random", "--out", "out", "--scheduler", address)


def test_somebody_elses_files_are_not_overwritten():
    Path("table.tex").write_text("mine")
    with pytest.raises(InputError, match=r"table.tex is not from a comparison"):
        run("compare", "abilene", "-k", 2, "--solver", "random", "--out", ".")
    with pytest.raises(InputError, match=r"Can't use the folder table.tex"):
        run("compare", "abilene", "-k", 2, "--solver", "random", "--out", "table.tex")


@pytest.mark.slow
def test_the_guides_solver_objective_and_rule_are_compared_together(no_figures):
    examples = REPOSITORY / "examples"
    rule, objective = f"{examples}/own_rule.py:balanced", f"{examples}/own_objective.py:consensus_ms"
    words = ["abilene", "-k", 3, "--seeds", 1, "--evaluations", 100, "--no-limits", "--workers", 1]
    words += [
        "--solver",
        f"{examples}/own_solver.py:swap_search",
        "--assign",
        rule,
        "--objectives",
        objective,
    ]
    document = run_json("compare", *words, "--out", "out")
    settings = Settings(assign=rule, limits=Limits.off())
    least = plan(
        load_network("abilene"), 3, settings, objectives=[objective]
    ).recommended.metrics.consensus_ms
    (only,) = document["runs"]
    assert only["best"]["consensus_ms"] == pytest.approx(least * (1 + only["gap"]["consensus_ms"]))
