"""Mininet's own topologies, a user's, and MiniEdit's."""

import json

import pytest

from placement import InputError, Link, load_network
from placement.io.mininet import topo
from placement.network import MAX_NODES
from tests.helpers.network_files import delays, read
from tests.helpers.networks import FILES

WAN = FILES / "wan.py"
TOPO = "from mininet.topo import Topo\nclass Mine(Topo):\n    def build(self):\n        {}\n"


@pytest.fixture
def build(tmp_path):
    def build(text, name="Mine"):
        (tmp_path / "mine.py").write_text(text)
        return load_network(f"mininet:{name}", custom=tmp_path / "mine.py")

    return build


def test_a_built_in_topology_takes_the_arguments_of_mn():
    tree = load_network("mininet:tree,3,fanout=2")
    assert delays(tree) == dict.fromkeys(["s1 s2", "s1 s5", "s2 s3", "s2 s4", "s5 s6", "s5 s7"], 1)
    assert "8 hosts" in tree.notes[0] and "--link-delay-ms" in tree.notes[1]
    torus = load_network("mininet:torus,3,3", link_delay_ms=4, strict=True)
    assert (torus.names[0], len(torus.links), set(delays(torus).values())) == ("s1x1", 18, {4})


def test_a_users_links_keep_their_delay_bandwidth_and_loss(capfd):
    network = load_network("mininet:wan,delay=2500", custom=WAN)
    assert network.links == (
        Link("c1", "east", 7, 2000, failure_probability=0),
        Link("c1", "westcoast1", 2.5, 1000, failure_probability=0.01),
    )
    assert network.notes[0] == "Ignored the link attributes 'jitter', 'latency_ms'."
    assert tuple(capfd.readouterr()) == ("", "Building the WAN.\n")


@pytest.mark.slow
def test_a_class_needs_no_topos_and_may_import_its_neighbour(build, tmp_path):
    (tmp_path / "options.py").write_text("SLOW = {'delay': '3ms'}")
    links = "a, b, c = map(self.addSwitch, 'abc'); self.addLink(a, b, **SLOW); self.addLink(b, c)"
    assert delays(build("from options import SLOW\n" + TOPO.format(links))) == {"a b": 3, "b c": 0}


def test_python_is_run_only_by_custom(tmp_path):
    text = f"import mininet\nopen({str(tmp_path / 'ran')!r}, 'w')\n"
    with pytest.raises(InputError, match="run only if --custom names it"):
        read(tmp_path, text, "mine.py")
    with pytest.raises(InputError, match="--custom goes with"):
        read(tmp_path, text, "other.py", custom=tmp_path / "mine.py")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (TOPO.format("pass"), "mine", "Unknown Mininet topology 'mine'.*Did you mean 'Mine'"),
        (TOPO.format("self.addLink(s1, 2)"), "Mine", r"mine\.py, line 4: NameError"),
        (TOPO.format("self.addLink(self.addSwitch('s1'), 's2')"), "Mine", "line 4: KeyError: 's2'"),
        ("print 'hello'", "Mine", "line 1: this is not valid Python 3"),
        ("from mininet.net import Mininet\nMininet()", "Mine", "has no switches"),
        ("topos = {'Mine': dict}", "Mine", "must return a Mininet Topo"),
        ("import os; os._exit(3)", "Mine", "status 3"),
        ("", "tree,30,2", f"limit of {MAX_NODES:,} switches"),
        ("", "torus", "missing 2 required"),
    ],
)
def test_a_topology_that_cannot_be_built_is_refused_with_the_cause(build, text, name, message):
    with pytest.raises(InputError, match=message):
        build(text, name)


@pytest.mark.slow
def test_a_file_that_never_ends_is_stopped(build, monkeypatch):
    monkeypatch.setattr(topo, "_TIMEOUT_S", 0.5)
    with pytest.raises(InputError, match=r"not built within the limit of 0\.5 s"):
        build("import time; time.sleep(100)")


def test_miniedit_keeps_link_options_and_leaves_out_hosts_and_controllers(tmp_path):
    document = json.loads((FILES / "typed" / "tiny.mn").read_text())
    document["controllers"] = [{"opts": {"hostname": "c0"}, "x": "1.0", "y": "2.0"}]
    document["switches"].append({"number": "3", "opts": {"hostname": "r3", "switchType": "legacyRouter"}})
    document["links"].append({"src": "r3", "dest": "s2", "opts": {"bw": 10, "loss": 5, "delay": "1ms"}})
    network = read(tmp_path, json.dumps(document))
    assert network.links[0] == Link("r3", "s2", 1, 10, failure_probability=0.05)
    assert network.names == ("r3", "s1", "s2") and "OpenFlow switches: r3" in network.notes[0]
    del document["links"][0]["dest"]
    with pytest.raises(InputError, match="MiniEdit, but the key 'dest' is missing"):
        read(tmp_path, json.dumps(document))
