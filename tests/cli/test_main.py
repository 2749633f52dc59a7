"""What holds for every command: errors, shared flags and start-up."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from placement import InputError
from tests.helpers.in_process import run
from tests.helpers.networks import FILES
from tests.helpers.support import REPOSITORY, sdnplace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("topology internet3", "Did you mean 'internet2'"),
        ("topology .", "Is a directory"),
        ("evaluate internet2 --at chicago", "Did you mean 'Chicago'"),
        ("plan internet2 -k 99", "only 34"),
        ("plan internet2 -k 2 --priority PV9", "Unknown priority"),
        ("plan internet2 -k 2 --assign best", "Choose from bwm, nearest"),
        ("plan internet2 -k 2 --max-utilization 80", "at most 1"),
        ("plan internet2 -k 2 --seed -1", "seed"),
        ("plan gabriel/100/0 -k 20 --solver exact", "too many"),
        ("plan gabriel/100/0 -k 1..20 --solver exact", "too many"),
        ("plan internet2 -k four", "a range such as 1..9"),
        ("plan internet2 -k 5..2", "smaller number first"),
        ("plan internet2 -k 1..2 --out plan.json", "for one k"),
        ("plan internet2 -k 1..2 --time-limit -1", "--time-limit"),
        ("plan internet2 -k 2 --controller-capacity-mbps 0", "capacity"),
        ("measure internet2 -k 4 --flows 0", "--flows"),
        ("measure internet2 -k 4 --delay-scale nan", "delay scale"),
        ("measure internet2 -k 4 --load nan", "--load"),
        ("measure internet2 -k 4 --repeat 0", "--repeat"),
        ("measure internet2 -k 4 --solutions first", "--solutions"),
        ("measure internet2 --at Miami --solutions all", "only one of"),
        ("reproduce --loads 0.5", "--wire"),
        ("measure internet2 -k 4 --spare 31", "--spare"),
        ("drill earthquake internet2 -k 4", "Unknown drill"),
        ("drill handover internet2 -k 1", "-k 2 or more"),
        ("testbed gabriel/500/0 -k 4", "2 to 200 switches"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, message):
    done = sdnplace(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "topology",
        "evaluate --at East",
        "plan -k 1",
        "measure -k 1",
        "testbed -k 1",
        "bootstrap --at East",
        "drill handover -k 2",
    ],
)
def test_every_command_can_be_strict(command):
    with pytest.raises(InputError, match="--strict refuses"):
        run(*command.split(), FILES / "zoo.gml", "--strict")


@pytest.mark.parametrize(("command", "flag"), [("evaluate", "--at"), ("measure", "-k"), ("testbed", "-k")])
def test_without_a_saved_plan_the_sites_must_be_asked_for(command, flag):
    with pytest.raises(InputError, match=f"{flag} .* or a saved plan"):
        run(command, "abilene")


def test_help_loads_no_reader():
    code = "import sdnplace.main, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"placement.io.load", "placement.io.formats.detect"} & set(loaded) == set()
    assert "placement.io" in loaded


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import placement as p; p.plan(p.load_network('abilene'), 2)", "ryu_apps mininet os_ken sdnplace"),
        ("import placement_app", "numba mininet mininet_scenarios sdnplace"),
        ("import sdnplace.main", "numba numpy networkx mininet os_ken"),
    ],
)
def test_each_layer_loads_only_what_it_needs(code, absent):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert set(loaded.split()).isdisjoint(absent.split())


@pytest.mark.slow
@pytest.mark.parametrize(("home_is_writable", "notices"), [(True, [1, 0]), (False, [1, 1])])
def test_an_install_that_cannot_be_written_compiles_and_says_so(tmp_path, home_is_writable, notices):
    shutil.copytree(
        REPOSITORY / "placement", tmp_path / "placement", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops even root.
    (tmp_path / "placement/kernels/__pycache__").touch()
    (tmp_path / "home").mkdir() if home_is_writable else (tmp_path / "home").touch()
    code = "from placement.kernels import compiler; compiler._compiling.is_allowed = True\n"
    code += "from placement.kernels.clustering import violation_degree as degree; print(degree(0, 3.0, 2.0))"
    options = {"cwd": tmp_path, "env": {"HOME": str(tmp_path / "home")}, "capture_output": True, "text": True}
    runs = [subprocess.run([sys.executable, "-c", code], **options) for _ in notices]
    assert [done.stdout for done in runs] == ["0.5\n"] * 2
    assert [done.stderr.count("Compiling the engine") for done in runs] == notices
    assert ("NUMBA_CACHE_DIR" in runs[0].stderr) != home_is_writable


@pytest.mark.slow
@pytest.mark.parametrize("command", ["topology abilene", "plan abilene -k 2 --json"])
def test_a_full_disk_gives_one_message(command):
    with Path("/dev/full").open("w") as full:
        arguments = [sys.executable, "-m", "sdnplace", *command.split()]
        result = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert result.stderr.endswith("Error: Can't write the output: No space left on device.\n")
