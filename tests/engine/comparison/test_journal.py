"""A comparison resumes from its journal, and never mixes runs of other inputs."""

from dataclasses import replace

import pytest

from placement import InputError, Settings, load_network
from placement.comparison.grid import Grid, Job, Outcome
from placement.comparison.journal import FILE_NAME, open_journal
from placement.comparison.plugin_code import PluginCode

ABILENE = load_network("abilene")


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "mine.py").write_text("def solve(problem):\n    from tools.steps import step\n")
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/steps.py").write_text("from . import sizes\n")
    (tmp_path / "tools/sizes.py").write_text("SIZE = 1\n")
    (tmp_path / "unused.py").touch()
    solver = f"{tmp_path}/mine.py:solve"
    job = Job(Settings(), ["flow_setup_ms"], 100, 60, {solver: PluginCode.of(solver)}, "engine")
    grid = Grid({"a": ABILENE, "b": ABILENE}, [2], [solver, "random"], [0], job, with_references=False)
    with open_journal(tmp_path, grid.inputs(), discard_changed=False) as journal:
        for task in grid.tasks():
            journal.add(Outcome(task, costs=[[0, 0, 1 / 3]]))
    return grid


def kept(folder, grid, discard_changed=False):
    with open_journal(folder, grid.inputs(), discard_changed=discard_changed) as journal:
        return list(journal.outcomes.values())


def with_job(grid, **changes):
    return replace(grid, job=replace(grid.job, **changes))


def test_the_grid_may_grow_or_shrink_and_the_timeouts_may_change(tmp_path, grid):
    other = replace(grid, networks={"c": ABILENE}, counts=[3], solvers=["greedy"], seeds=range(5))
    assert len(kept(tmp_path, with_job(other, timeout_s=5, settings=Settings(plugin_timeout_s=5)))) == 4
    assert [outcome.costs for outcome in kept(tmp_path, grid)] == [[[0, 0, 1 / 3]]] * 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"evaluations": 50}, "--evaluations was 100, and is now 50"),
        ({"settings": Settings(hop_ms=1.0)}, "the setting hop_ms was 0.0, and is now 1.0"),
        ({"objectives": ["mlucp"]}, "--objectives was flow_setup_ms"),
        ({"engine": "other"}, "the engine's code has changed"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_lost(tmp_path, grid, change, message):
    with pytest.raises(InputError, match=f"{message}.*drop 4 of its 4"):
        kept(tmp_path, with_job(grid, **change))
    assert len(kept(tmp_path, grid)) == 4


def test_a_changed_network_costs_only_its_own_runs(tmp_path, grid):
    changed = replace(grid, networks={"a": replace(ABILENE, demands={("Denver", "Atlanta"): 1})})
    with pytest.raises(InputError, match="the network a has changed"):
        kept(tmp_path, changed)
    assert {outcome.task.network for outcome in kept(tmp_path, changed, discard_changed=True)} == {"b"}


def test_a_change_in_a_module_that_a_solver_imports_costs_only_its_own_runs(tmp_path, grid):
    solver = grid.solvers[0]
    assert set(grid.job.code[solver].files) == {"mine.py", "tools/steps.py", "tools/sizes.py"}
    (tmp_path / "tools/sizes.py").write_text("SIZE = 2\n")
    changed = with_job(grid, code={solver: PluginCode.of(solver)})
    with pytest.raises(InputError, match=r"mine.py:solve has changed.*drop 2 of its 4"):
        kept(tmp_path, changed)
    assert {outcome.task.solver for outcome in kept(tmp_path, changed, discard_changed=True)} == {"random"}
    assert len(kept(tmp_path, changed)) == 2


def test_a_line_cut_short_and_a_failed_run_are_done_again(tmp_path, grid):
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes()[:-9])
    with open_journal(tmp_path, grid.inputs(), discard_changed=False) as journal:
        journal.add(Outcome(list(grid.tasks())[-1], error="It broke."))
    assert len(kept(tmp_path, grid)) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"costs"', b"costs", "damaged at line 2"),
        (b'"format":1', b'"format":2', "format 2"),
        (b"\n", b"", "line 1"),
    ],
)
def test_a_journal_that_cannot_be_read_is_left_alone(tmp_path, grid, old, new, message):
    path = tmp_path / FILE_NAME
    path.write_bytes(content := path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        kept(tmp_path, grid, discard_changed=True)
    assert path.read_bytes() == content


def test_two_comparisons_cannot_share_a_folder(tmp_path, grid):
    with (
        open_journal(tmp_path, grid.inputs(), discard_changed=False),
        pytest.raises(InputError, match="Another"),
    ):
        kept(tmp_path, grid)
