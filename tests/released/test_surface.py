"""Nothing that a release made public may go. To add a release, see record.py."""

import json
import re
import subprocess
import sys
from configparser import ConfigParser

import pytest

from tests.released import surface
from tests.released.cluster import PREFIX, running_cluster
from tests.released.facts import SAMPLES, breaks, released
from tests.released.internals import make_certificates, run, without_testbed

pytestmark = pytest.mark.slow

_PLAN = "plan", surface.NETWORK, "-k", 2, "--evaluations", 10, "--workers", 1


def check(part, present):
    found = [f"{version}: {one}" for version, old in released(part).items() for one in breaks(old, present)]
    assert not found, "\n".join(["This breaks a release:", *found])


def pinned(part, pattern):
    facts = set().union(*released(part).values())
    return sorted(match.groups() for fact in facts if (match := re.fullmatch(pattern, fact)))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def test_python_names_and_parameters():
    check("python", surface.python())


def test_commands_and_flags():
    check("commands", surface.commands())


def test_json_keys_and_csv_columns(tmp_path):
    check("outputs", surface.outputs(tmp_path))


def test_json_keys_and_csv_columns_of_reproduce(tmp_path):
    check("reproduce", surface.reproduce(tmp_path))


@pytest.mark.parametrize(
    ("flag", "choice"),
    [
        *pinned("commands", r"sdnplace plan (\S+): choice (.+)"),
        *(("--priority", name) for name in ("PV1", "PV2", "PV3", "PV4", "1,1,4/4,4,1")),
        *(("--objectives", name) for (name,) in pinned("python", r"placement\.Metrics\.(\w+): field")),
    ],
)
def test_plan_accepts_each_choice(flag, choice):
    assert json.loads(run(*_PLAN, flag, choice, "--json").stdout)["front"]


@pytest.mark.parametrize(("flag", "choice"), pinned("commands", r"sdnplace drill (--cut): choice (.+)"))
def test_drill_accepts_each_cut(flag, choice):
    with without_testbed():
        assert run("drill", "link-cut", surface.NETWORK, "-k", 2, flag, choice, "--json").stdout


def test_measure_accepts_out_of_band_control(tmp_path):
    with without_testbed():
        assert run("measure", surface.PLAN, "--control", "out-of-band", "--out", tmp_path, "--json").stdout


def test_config_keys():
    check("config", surface.config())


def test_the_sample_configs_set_every_released_key():
    samples = ConfigParser()
    samples.read(SAMPLES.glob("*.conf"))
    check("config", {f"[{name.partition(':')[0]}] {key}" for name in samples for key in samples[name]})


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.conf")), ids=lambda path: path.name)
def test_a_sample_config_loads(path, tmp_path):
    make_certificates(tmp_path, "own")
    # The framework's settings are global, and can be parsed only once in a process.
    subprocess.run([sys.executable, "-m", "sdnplace", "check-config", path], cwd=tmp_path, check=True)


def test_metrics(cluster):
    check("metrics", surface.metrics(cluster))


def test_routes_and_their_fields(cluster):
    check("api", surface.api(cluster))


def test_an_instance_reads_the_released_etcd_keys(cluster):
    state = cluster.request("GET", "/api/v1/state").json()
    assert [one["name"] for one in state["instances"] if one["is_leader"]] == ["east"]
    assert state["plan"]["reason"] == "east joined"
    assert "north" in state["orders"]["drained"]


def test_an_instance_writes_the_released_etcd_keys(cluster):
    def stored(key):
        return json.loads(cluster.etcd.get(PREFIX + key)[0])["data"]

    assert stored("instances/west")["name"] == "west"
    cluster.request("POST", "/api/v1/priority", {"priority": "PV3"})
    assert stored("directives")["priority"] == "PV3"
