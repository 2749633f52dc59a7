import re
import subprocess

import pytest

from ryu_apps.config.files import load_config
from ryu_apps.openflow.messages import failover_group
from tests.helpers.support import sdnplace

pytestmark = pytest.mark.slow

NETWORK = "source,target,delay_ms\n=$(reboot),b,1\nb,c,1\n=$(reboot),c,5\n"
PORTS = "Switch;Port;Leads to\n=$(reboot);7;b\n=$(reboot);8;c\n"
PORTS += "b;1;=$(reboot)\nb;2;c\nc;5;b\nc;6;=$(reboot)\nc;9;(controller)\n"


@pytest.fixture
def bootstrap(tmp_path):
    (tmp_path / "net.csv").write_text(NETWORK)

    def bootstrap(*arguments, ports=None):
        if ports:
            (tmp_path / "ports.csv").write_text(ports)
            arguments += "--ports", "ports.csv"
        return sdnplace("bootstrap", "net.csv", "--at", "c", *arguments, cwd=tmp_path)

    return bootstrap


def test_the_rules_use_the_operators_ports_on_least_delay_routes(bootstrap, tmp_path):
    assert bootstrap("--subnet", "192.0.2.0/24", ports=PORTS).returncode == 0
    scripts = sorted((tmp_path / "bootstrap").glob("switch-*.sh"))
    ports = [re.findall(r"nw_dst=192.0.2.254,actions=(\S+)", script.read_text()) for script in scripts]
    assert ports == [[f"group:{failover_group(7)}"], [f"group:{failover_group(2)}"], ["output:9"]]
    for script in scripts:
        assert "reboot" not in script.read_text()
        subprocess.run(["sh", "-n", script], check=True)
    config = load_config([tmp_path / "bootstrap" / "controller-3.conf"], set())
    assert (config.site, config.in_band, config.switch(1).name) == (3, True, "=$(reboot)")


def test_tls_changes_how_switches_connect(bootstrap, tmp_path):
    assert bootstrap("--tls").returncode == 0
    script = (tmp_path / "bootstrap" / "switch-1.sh").read_text()
    assert '"ssl:172.16.255.254:6653"' in script and "tcp:" not in script


def test_east_west_in_band_gives_every_instance_the_members_at_the_sites(bootstrap, tmp_path):
    done = bootstrap("--at", "b", "--at", "=$(reboot)", "--east-west", "in-band", "--bfd-ms", "50")
    assert done.returncode == 0 and "cluster_key" in done.stderr
    (tmp_path / "key.conf").write_text(f"[placement]\ncluster_key = {'k' * 32}\n")
    for dpid in (1, 2, 3):
        config = load_config(
            [tmp_path / "bootstrap" / f"controller-{dpid}.conf", tmp_path / "key.conf"], set()
        )
        member = (tmp_path / "bootstrap" / f"etcd-{dpid}.env").read_text()
        assert len(config.etcd) == 3 and f"ETCD_LISTEN_CLIENT_URLS={config.etcd[0]}\n" in member
        assert config.failover_s == 0.4
        script = (tmp_path / "bootstrap" / f"controller-{dpid}.sh").read_text()
        assert config.etcd[0].split("/")[2].removesuffix(":2379") in script and "reboot" not in script
        assert f"etcd-{dpid}.env" in done.stdout and "reboot" not in member
        assert "bfd:min_rx=50" in (tmp_path / "bootstrap" / f"switch-{dpid}.sh").read_text()


def test_the_assumed_ports_can_be_handed_back(bootstrap, tmp_path):
    assert "assumed" in bootstrap().stderr
    assert "\n=" not in (tmp_path / "bootstrap" / "ports.csv").read_text()
    assert bootstrap("--ports", "bootstrap/ports.csv", "--out", "again").returncode == 0
    contents = [
        {file.name: file.read_bytes() for file in (tmp_path / name).iterdir()}
        for name in ("bootstrap", "again")
    ]
    assert contents[0] == contents[1]


def test_an_earlier_folder_is_not_overwritten(bootstrap, tmp_path):
    bootstrap()
    (tmp_path / "bootstrap" / "ports.csv").write_text("edited")
    assert "new or empty folder" in bootstrap().stderr
    assert (tmp_path / "bootstrap" / "ports.csv").read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "ports", "message"),
    [
        ((), PORTS.replace("b;2;c\n", ""), "port of b that leads to c"),
        ((), PORTS.replace("b;2", "b;1"), "line 5: an earlier row"),
        ((), PORTS.replace("b;2", "b;eth2"), "line 5, column port"),
        ((), PORTS + "b;4;(controller)\n", "b is not a site"),
        ((), PORTS + "x;4;b\n", "no node 'x'"),
        (("--subnet", "192.0.2.0/30"), None, "too small"),
        (("--subnet", "everywhere"), None, "IPv4 network"),
        (("--bfd-ms", "-5"), None, "--bfd-ms"),
        (("--bridge", "br0; reboot"), None, "bridge's name"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(bootstrap, tmp_path, arguments, ports, message):
    done = bootstrap(*arguments, ports=ports)
    assert done.returncode == 2 and message in done.stderr
    assert not (tmp_path / "bootstrap").exists()
