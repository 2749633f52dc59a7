"""Plain Mininet scripts, in the ways that people write them. Reading one must start nothing."""

import pytest

from placement import InputError, load_network
from tests.helpers.network_files import delays

pytestmark = pytest.mark.slow

IMPORTS = """
import os, subprocess, sys, time
from mininet.clean import cleanup
from mininet.cli import CLI
from mininet.link import Intf, TCLink
from mininet.net import Mininet
from mininet.node import OVSKernelSwitch, RemoteController
from mininet.topo import Topo
"""
PAIR = "a, b = net.addSwitch('s1'), net.addSwitch('s2')"
SCRIPTS = {
    "with no main guard": f"""
os.geteuid() == 0 or sys.exit("Run me as root.")
net = Mininet(controller=lambda name: RemoteController(name, ip="127.0.0.1"))
{PAIR}
net.addLink("s1", net["s2"], 2, 3, delay="5ms")
net.start()
net.addLink(a, net.addSwitch("s3"))
""",
    "as MiniEdit exports it": f"""
def mine(build):
    net = Mininet(topo=None, build=build, ipBase="10.0.0.0/8")
    net.addController(RemoteController("c0", ip="127.0.0.1"))
    {PAIR}
    host = net.addHost("h1", ip="10.0.0.1", defaultRoute=None)
    net.addLink(host, a)
    net.addLink(a, b, cls=TCLink, **{{"delay": "5ms"}})
    net.build()
    host.setMAC("00:00:00:00:00:01", host.defaultIntf().name)
    for controller in net.controllers:
        controller.start()
    net.get("s1").start([])
    CLI(net)
if __name__ == "__main__":
    mine(False)
""",
    "with links of its own": f"""
net = Mininet()
{PAIR}
Intf("eth7", node=a)
TCLink(a, b, params1={{"delay": "5ms"}})
""",
    "with a link that is set later": f"""
class Mine(Mininet):
    pass
net = Mine()
{PAIR}
net.addLink(a, b).intf1.config(delay="5ms")
try:
    net.pingAll()
except Exception:
    net.addSwitch("s3")
""",
    "with an argument": f"""
if __name__ == "__main__":
    net = Mininet()
    {PAIR}
    net.addLink(a, b, delay=sys.argv[1])
    net.start()
""",
}


@pytest.fixture
def read_script(tmp_path):
    def read(text, source="mininet:mine,5ms"):
        (tmp_path / "mine.py").write_text(IMPORTS + text)
        return load_network(source, custom=tmp_path / "mine.py")

    return read


@pytest.mark.parametrize("style", SCRIPTS)
def test_a_script_gives_what_it_has_built_when_it_would_start(read_script, style):
    assert delays(read_script(SCRIPTS[style])) == {"s1 s2": 5}


def test_a_scripts_commands_are_skipped_and_named(read_script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "os.system('touch one'); subprocess.run(['touch', 'two'], check=True); time.sleep(100)"
    network = read_script(commands + SCRIPTS["as MiniEdit exports it"])
    assert "Skipped these commands: 'touch one', 'touch two'." in network.notes
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


def test_a_function_can_be_named(read_script):
    text = f"def pair(delay):\n    net = Mininet()\n    {PAIR}\n    net.addLink(a, b, delay=delay)\n"
    assert delays(read_script(text, "mininet:pair,7ms")) == {"s1 s2": 7}
    with pytest.raises(InputError, match=r"made no Mininet network\. Name a function"):
        read_script(text)


def test_a_misspelt_topology_is_not_taken_for_the_script(read_script):
    with pytest.raises(InputError, match=r"give mininet:mine\. Did you mean 'ring'"):
        read_script("topos = {'ring': Topo}" + SCRIPTS["as MiniEdit exports it"], "mininet:rink")


def test_a_node_that_needs_a_shell_is_refused(read_script):
    with pytest.raises(InputError, match=r"line 10: .*s1 is made directly"):
        read_script("net = Mininet()\nOVSKernelSwitch('s1')")
