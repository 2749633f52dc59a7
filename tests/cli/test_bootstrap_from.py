"""`sdnplace bootstrap --from` with a map, and ids and addresses in the node table."""

import re
import shutil
from pathlib import Path

import pytest

from placement import InputError
from ryu_apps.config.files import read_values
from ryu_apps.switch.identity import name_mark
from sdnplace.deployment.earlier import read_earlier
from sdnplace.deployment.etcd_settings import read_etcd_settings
from tests.helpers.in_process import run

STORED = Path(__file__).parent / "stored"
LINKS = "source,target,delay_ms\nBoston,Denver,5\nDenver,Seattle,9\nBoston,Miami,10\nMiami,Denver,12\n"
ATLANTA = "Atlanta,Boston,4\nAtlanta,Miami,3\n"
SWITCHES = {
    name: (at, f"192.0.2.{at}") for at, name in enumerate(["Boston", "Denver", "Miami", "Seattle"], 1)
}
CONTROLLERS = {"Boston": "192.0.2.254", "Denver": "192.0.2.253", "Miami": "192.0.2.252"}


def bootstrap(*flags, links=LINKS, out="new"):
    Path("net.csv").write_text(links)
    return run("bootstrap", "net.csv", "--out", out, *flags)


def at(*sites):
    return [word for site in sites for word in ("--at", site)]


@pytest.fixture(params=["0.2.0", "0.3.0", "now"])
def old(request):
    if request.param == "now":
        flags = "--tls --east-west in-band --bfd-ms 50 --subnet 192.0.2.0/24 --bridge wan"
        bootstrap(*at(*CONTROLLERS), *flags.split(), out="old")
        return
    shutil.copytree(STORED / "bootstrap-0.2.0", "old")
    if request.param == "0.3.0":
        shutil.copy(STORED / "deployment-1.json", "old/deployment.json")


def switches(folder="new"):
    """Read the scripts and a config file, and not the record."""
    config = read_values(next(Path(folder).glob("controller-*.conf")))
    dpids = {keys["name"]: int(name[7:], 16) for name, keys in config.items() if name.startswith("switch:")}
    scripts = {name: Path(folder, f"switch-{dpid}.sh").read_text() for name, dpid in dpids.items()}
    assert all(f"{dpids[name]:016x}" in text and name_mark(name) in text for name, text in scripts.items())
    return {name: (dpids[name], re.search(r"address=([\d.]+)", text)[1]) for name, text in scripts.items()}


def controllers(folder="new"):
    return {
        read_values(path)["placement"]["name"]: re.search(r"address=([\d.]+)", script.read_text())[1]
        for path in Path(folder).glob("controller-*.conf")
        for script in [path.with_suffix(".sh")]
    }


def members(folder="new"):
    keys = "NAME", "INITIAL_CLUSTER", "INITIAL_CLUSTER_STATE"
    files = (read_etcd_settings(path)[1] for path in Path(folder).glob("etcd-*.env"))
    return {one["ETCD_LISTEN_PEER_URLS"]: [one.get(f"ETCD_{key}") for key in keys] for one in files}


def test_a_new_first_name_shifts_no_id_address_port_or_member(old):
    done = bootstrap("--from", "old", links=LINKS + ATLANTA)
    assert switches() == SWITCHES | {"Atlanta": (5, "192.0.2.5")}
    assert controllers() == CONTROLLERS and members() == members("old")
    assert set(Path("old/ports.csv").read_text().splitlines()) < set(
        Path("new/ports.csv").read_text().splitlines()
    )
    script = Path("new/switch-5.sh").read_text()
    assert "bridge=wan" in script and "ssl:192.0.2.254" in script and "bfd:min_tx=50" in script
    assert (
        re.search(r"switch-5.sh +new", done.stdout) and "at Atlanta, Boston, Miami are assumed" in done.stderr
    )


def test_only_the_ends_of_a_new_link_need_a_new_script(old):
    bootstrap("--from", "old")
    assert "No machine needs a new file" in bootstrap("--from", "new", out="again").stdout
    done = bootstrap("--from", "new", links=LINKS + "Miami,Seattle,2\n", out="linked")
    assert re.search(r"need a new file: Miami, Seattle[.,] *($|controller)", done.stdout)


def test_a_new_site_joins_the_members_and_takes_no_used_address(old):
    done = bootstrap("--from", "old", *at("Denver", "Miami", "Seattle"))
    assert controllers() == {"Denver": "192.0.2.253", "Miami": "192.0.2.252", "Seattle": "192.0.2.251"}
    now, before = members(), members("old")
    name, _, state = now.pop("https://192.0.2.251:2380")
    assert (name, state) == ("etcd4", "existing") and now.items() < before.items() and len(now) == 2
    assert "etcd-members --join" in done.stderr and "etcd-members --remove 192.0.2.254" in done.stderr
    bootstrap("--from", "new", *at(*SWITCHES), out="later")
    assert controllers("later")["Boston"] == "192.0.2.250" and members("later") == members()


def test_an_instance_moves_with_its_address_name_and_member(old):
    bootstrap("--from", "old", *at("Denver", "Miami", "Seattle"), "--controller", "Seattle=192.0.2.254")
    assert controllers() == CONTROLLERS and members() == members("old")
    assert read_values(Path("new/controller-4.conf"))["placement"]["site"] == "Seattle"


def test_the_id_of_a_switch_that_has_left_waits_for_it(old):
    without = LINKS.replace("Denver,Seattle,9\n", "")
    bootstrap("--from", "old", links=without)
    bootstrap("--from", "new", links=without + ATLANTA, out="later")
    bootstrap("--from", "later", links=LINKS + ATLANTA, out="back")
    assert "Seattle" not in switches("later") and switches("back") == SWITCHES | {"Atlanta": (5, "192.0.2.5")}


def test_keys_that_the_user_has_added_are_kept_and_secret(old):
    config = Path("old/controller-2.conf")
    config.write_text(
        config.read_text().replace("[placement]", '[placement]\ncluster_key = "a secret # of mine"')
    )
    bootstrap("--from", "old")
    assert read_values(Path("new", config.name))["placement"]["cluster_key"] == "a secret # of mine"
    assert Path("new", config.name).stat().st_mode & 0o077 == 0


def test_a_map_gives_way_to_discovery(old):
    done = run("bootstrap", "--discover", "--from", "old", "--out", "new")
    assert members() == members("old") and "Seattle 192.0.2.4" in done.stderr
    shared = read_values(Path("new/controller.conf"))
    assert shared["switch:0000000000000004"] == {"name": "Seattle"}
    assert not {"cluster_key", "site", "name"} & shared["placement"].keys()
    assert not Path("new/certificates").exists()
    for name, address in CONTROLLERS.items():
        assert read_values(Path(f"new/controller-{address}.conf"))["placement"]["name"] == name


def test_the_node_table_gives_ids_and_addresses_and_renames_a_switch(old):
    Path("nodes.csv").write_text("Name;DPID;Control address\nTacoma;4;192.0.2.4\nAtlanta;0xab;\nBoston;;\n")
    done = bootstrap(
        "--from", "old", "--nodes", "nodes.csv", links=LINKS.replace("Seattle", "Tacoma") + ATLANTA
    )
    assert (switches()["Tacoma"], switches()["Atlanta"]) == (SWITCHES["Seattle"], (0xAB, "192.0.2.5"))
    assert "Ignored" not in done.stderr


def test_the_other_switches_make_way_for_given_ids():
    Path("nodes.csv").write_text(
        "name,datapath_id,control_address\nSeattle,0000000000000001,172.16.255.254\n"
    )
    bootstrap("--nodes", "nodes.csv", "--at", "Boston")
    assert (switches()["Seattle"], switches()["Boston"]) == ((1, "172.16.255.254"), (2, "172.16.0.1"))
    assert controllers() == {"Boston": "172.16.255.253"}


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("Atlanta,10,", "", "Write 0x10, or 0xa"),
        ("Atlanta,0,", "", "line 2, column dpid: '0' is not"),
        ("Atlanta,1e+16,", "", "not a datapath id"),
        ("Atlanta,2,", "", "Denver and Atlanta would both"),
        ("Atlanta,,192.0.2.254", "", "the controller at Boston would both"),
        ("Atlanta,,10.0.0.1", "", "not a host's address in 192.0.2.0/24"),
        ("Atlanta,,192.0.2.255", "", "not a host's address"),
        ("Boston,7,", "", "which --from keeps"),
        ("Boston,,", "--subnet 10.0.0.0/8", "must contain 192.0.2.0/24"),
        ("Boston,,", "--east-west side", "can't change"),
        ("Boston,,", "--controller Seattle=192.0.2.9", "a site of --at"),
        ("Boston,,", "--new-key", "goes with --discover"),
    ],
)
def test_mistakes_are_refused(row, flags, message):
    Path("nodes.csv").write_text(f"name,dpid,control_address\n{row}\n")
    with pytest.raises(InputError, match=message):
        bootstrap(
            "--from",
            STORED / "bootstrap-0.2.0",
            "--nodes",
            "nodes.csv",
            *flags.split(),
            links=LINKS + ATLANTA,
        )
    assert not Path("new").exists()


@pytest.mark.parametrize("lost", ["switch-4.sh", "etcd-2.env", "controller-3.conf", "controller-*"])
def test_a_released_folder_that_lacks_a_file_is_refused(lost):
    shutil.copytree(STORED / "bootstrap-0.2.0", "old", ignore=shutil.ignore_patterns(lost))
    with pytest.raises(InputError, match="old"):
        read_earlier(Path("old"))


@pytest.mark.parametrize(
    ("text", "changed", "message"),
    [
        ('"format": 1', '"format": 2', "later release"),
        ("192.0.2.254", "$(x)", "damaged"),
        ("}", "", "damaged"),
    ],
)
def test_a_later_or_damaged_record_is_refused(text, changed, message):
    Path("deployment.json").write_text((STORED / "deployment-1.json").read_text().replace(text, changed))
    with pytest.raises(InputError, match=message):
        read_earlier(Path())
