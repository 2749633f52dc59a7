"""Follow docs/deploying.md: each command is taken from that page, and run on the machine that it names."""

import json
import math
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations
from multiprocessing import get_context

import pytest
import requests

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.syscalls import network_namespace
from placement.io.atomic_write import write_files
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.machines import Cables, Machine, streams
from tests.helpers.support import REPOSITORY, wait_for

# Linux shares the processors between sessions, and these machines have so many that other networks starve.
pytestmark = [pytest.mark.live, pytest.mark.both_cores]

MANUAL = (REPOSITORY / "docs" / "deploying.md").read_text()
SITES = {"east": "s1", "west": "s3", "south": "s4"}
# From each switch's eth2 to the next one's eth1. The machines' cables take no time, so these are configured.
RING_MS = {("s1", "s2"): 3, ("s2", "s3"): 2, ("s3", "s4"): 4, ("s4", "s5"): 2, ("s5", "s1"): 20}
AVOIDING, CROSSING = [(1, 3), (3, 2), (5, 4), (2, 1)], (3, 4)  # The link that is recabled.


def commands(heading, block=0):
    """Return the machines and commands of one of a section's examples."""
    section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)^##", MANUAL, re.MULTILINE | re.DOTALL)[1]
    text = re.findall(r"```console\n(.*?)```", section, re.DOTALL)[block].replace("\\\n", "")
    return [line.split("# ", 1) for line in text.splitlines()]


class Site:
    def __init__(self, folder):
        self.folder, self.cables, self.machines, self.hosts = folder, Cables(), {}, {}
        self.sites = dict(SITES)
        self.add("admin").run("ln -s /opt/sdn-placement/bin/sdnplace /usr/local/bin/")
        for number in range(1, 6):
            self.add_switch(number)
        for one, other in RING_MS:
            self.cables.plug(f"{one}-eth2", f"{other}-eth1")
        self.settings = "".join(
            f"[switch:{self.dpid(one)}]\nname = {one}\ndelay_ms = 12:{delay_ms}\n"
            for (one, _), delay_ms in RING_MS.items()
        )
        for name, site in SITES.items():
            self.add_controller(name, site)

    def add(self, name, *arguments, **options):
        self.machines[name] = Machine(self.folder, name, *arguments, **options)
        return self.machines[name]

    def add_switch(self, number):
        self.add(f"s{number}", [f"eth{at}" for at in range(5)], is_switch=True)
        host = self.hosts[number] = Machine(self.folder, f"h{number}", ["eth0"])
        host.run(f"ip address add 10.0.0.{number}/24 dev eth0; ip link set eth0 up; ethtool -K eth0 tx off")
        self.cables.plug(f"h{number}-eth0", f"s{number}-eth0")

    def add_controller(self, name, site):
        settings = f"echo '{self.settings}' >/etc/sdn-placement/placement.conf"
        self.add(name, ["eth1"]).run(f"mkdir /etc/sdn-placement; {settings}")
        self.cables.plug(f"{name}-eth1", f"{site}-eth3")

    def dpid(self, switch):
        return json.loads(self.machines[switch].run("ovs-vsctl get Bridge br0 datapath_id"))

    def follow(self, heading, block=0, **renamed):
        return [self.run(line, **renamed) for line in commands(heading, block)][-1]

    def run(self, line, **renamed):
        name, command = (re.sub(r"\w+", lambda word: renamed.get(word[0], word[0]), one) for one in line)
        if installer := re.match(r"sh (install-\S+)", command):
            latest = max(self.machines["admin"].home.glob("net*"))
            shutil.copy(latest / installer[1], self.machines[name].home)
        output = self.machines[name].run(command)
        self.log(f"{name}# {command}\n{output}")
        return output

    def log(self, text):
        with (self.folder / "steps.log").open("a") as log:
            print(time.strftime("%X"), text, file=log)

    def state(self):
        with network_namespace(self.machines["east"].pid), requests.Session() as session:
            session.trust_env = False
            try:
                return session.get("http://127.0.0.1:8470/api/v1/state", timeout=10).json()
            except OSError:
                return {}

    def wait_until(self, holds):
        return wait_for(lambda: "plan" in (state := self.state()) and holds(state) and state, 120, 0.5)

    def settle(self):
        """Wait for every instance, for a plan that every switch follows, and for an end to all problems."""

        cables = [ends for ends in self.cables.plugged if all(re.match(r"s\d", end) for end in ends)]
        wanted = self.sites, (len(self.hosts), len(cables)), []

        def is_settled(state):
            found = {one["name"]: one["site"] for one in state["instances"] if one["state"] == "up"}
            sizes = len(state["roles"]), len(state["topology"]["links"])
            return (found, sizes, state["problems"]) == wanted and state["plan"]["is_settled"]

        return self.wait_until(is_settled)

    def check_new_flows(self, *numbers):
        for source, destination in permutations(numbers, 2):
            self.hosts[source].run(f"ping -n -c 1 -w 20 10.0.0.{destination}")

    def check_pin(self):
        (pinned,) = (role for role in self.state()["roles"] if role["pinned_to"])
        assert (pinned["switch"], pinned["pinned_to"]) == ("s5", "south")


def comes_up_with_tls(site):
    site.follow("1. Write the files")
    with ThreadPoolExecutor(8) as pool:  # The order doesn't matter.
        list(pool.map(site.run, commands("3. The instances") + commands("2. The switches")))
    site.settle()
    assert "s5" in site.follow("4. Check")
    site.follow("4. Check", 1)
    site.check_new_flows(1, 3, 5)
    assert site.machines["s2"].run("ovs-vsctl get-controller br0").count("ssl:") == 3
    as_its_user = "setpriv --reuid sdn-placement --regid sdn-placement --clear-groups"
    site.machines["east"].run(
        f"{as_its_user} cat /etc/sdn-placement/*; ! {as_its_user} cat /etc/etcd/etcd.key"
    )
    site.machines["east"].run(
        "systemd-analyze verify --man=no /etc/systemd/system/sdn-*.service etcd.service"
    )
    site.machines["s1"].run("systemd-analyze verify --man=no sdn-placement-switch.service")


def comes_back_after_everything_is_stopped_at_once(site):
    dpids = [site.dpid(f"s{number}") for number in range(1, 6)]
    for machine in site.machines.values():
        machine.lose_power()
    for machine in reversed(site.machines.values()):
        machine.boot()
    site.cables.plug_again()
    state = site.settle()
    assert [node["dpid"] for node in state["topology"]["nodes"]] == dpids
    site.check_pin()
    site.check_new_flows(2, 4, 5)


def follows_the_advice_on_sites(site):
    site.follow("Moving an instance")
    advised = set(site.wait_until(lambda state: state["advice"])["advice"]["sites"])
    moving = [name for name, at in site.sites.items() if at not in advised]
    assert moving
    for name, new in zip(moving, sorted(advised - set(site.sites.values())), strict=True):
        site.follow("Moving an instance", 1, west=name)
        site.cables.unplug(f"{name}-eth1")
        site.cables.plug(f"{name}-eth1", f"{new}-eth3")
        site.sites[name] = new
        site.settle()
        site.follow("Moving an instance", 2, west=name)
    assert site.settle()["advice"] is None


def takes_a_new_switch(site):
    site.add_switch(6)
    site.cables.plug("s6-eth1", "s2-eth4")
    site.cables.plug("s6-eth2", "s1-eth4")
    site.follow("Adding a switch or a link")
    site.settle()
    site.check_new_flows(6, 3)


def takes_a_recabled_link(site):
    site.cables.unplug("s3-eth2")
    site.cables.plug("s3-eth2", "s5-eth4")
    site.wait_until(lambda state: any(state["lost"].values()))
    site.follow("Adding a switch or a link", 1)
    site.settle()
    site.check_new_flows(3, 4)


def replaces_an_instance_and_its_member_of_etcd(site):
    heading = "Adding and removing instances"
    assert "each switch" not in site.follow(heading).splitlines()[-1]
    free = min({"s1", "s2", "s3", "s4", "s5"} - set(site.sites.values()))
    site.add_controller("north", free)
    site.follow(heading, 1)
    site.sites["north"] = free
    site.settle()
    site.follow(heading, 2)
    del site.sites["south"]
    site.wait_until(lambda state: any(state["lost"].values()))
    site.follow(heading, 3)
    site.settle()
    members = site.machines["north"].run(
        "sdnplace etcd-members --config-file /etc/sdn-placement/network.conf"
    )
    assert sorted(re.findall(r"etcd\d +172.16.255.(\d+)", members)) == ["251", "253", "254"]


def changes_the_cluster_key(site):
    def keys():
        texts = (site.machines[name].run("cat /etc/sdn-placement/network.conf") for name in site.sites)
        return {key for text in texts for key in re.findall(r"cluster_key = (.*)", text)}

    before = keys()
    for block in (0, 1):
        assert "may serve again" in site.follow("Changing the cluster key", block)
        site.check_new_flows(1 + block, 4)
    assert not any(one["is_drained"] for one in site.settle()["instances"])
    assert len(keys()) == 1 and keys() != before


STARTS = [comes_up_with_tls, comes_back_after_everything_is_stopped_at_once]
CHANGES = [
    follows_the_advice_on_sites,
    takes_a_new_switch,
    takes_a_recabled_link,
    replaces_an_instance_and_its_member_of_etcd,
    changes_the_cluster_key,
]
CASES = STARTS + CHANGES


def under_traffic(site, change):
    with streams(site.hosts, [*AVOIDING, CROSSING]) as missing:
        change(site)
    if change is takes_a_recabled_link:
        del missing[CROSSING]
    assert not any(missing.values()), {pair: sorted(lost) for pair, lost in missing.items()}
    site.check_pin()


def follow_the_manual(folder, results):
    """Each case builds on the last, so a failure ends the run."""
    site = Site(folder)
    for case in CASES:
        site.log(f"# {case.__name__}")
        run = (lambda case: case(site)) if case in STARTS else (lambda case: under_traffic(site, case))
        failure = failures_of([case], run, lambda: evidence(site)).get(case.__name__, "")
        write_files({results / case.__name__: failure.encode()})
        if failure:
            return


def evidence(site):
    state = site.state()
    shown = {key: state.get(key) for key in ("instances", "problems", "advice", "roles")}
    logs = sorted(site.folder.glob("*-sdn-placement.log"))
    return "\n".join([json.dumps(shown), *(f"{log.name}:\n{log.read_text()[-2000:]}" for log in logs)])


class Failures:
    """The cases run in the background, so that each test waits only for its own."""

    def __init__(self, results):
        self._results = results
        self.process = get_context("spawn").Process(
            target=run_isolated, args=(follow_the_manual, results), kwargs={"keep_logs": results}
        )

    def __contains__(self, case):
        return bool(self[case])

    def __getitem__(self, case):
        result = self._results / case
        wait_for(lambda: result.exists() or not self.process.is_alive(), math.inf, 0.5)
        return result.read_text() if result.exists() else "The run ended before this case."


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    failures = Failures(tmp_path_factory.mktemp("logs"))
    failures.process.start()
    yield failures
    failures.process.join(10)
    failures.process.kill()  # Its namespaces end with it.
    failures.process.join()


test_the_network = one_test_for_each(CASES)
