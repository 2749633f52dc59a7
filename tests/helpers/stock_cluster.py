"""Several instances with etcd, on four stock Mininet switches. Use it only inside `run_isolated`."""

import json
from contextlib import contextmanager

from mininet_scenarios.system.processes import Daemons
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import Controller, StockNetwork, tool
from tests.helpers.store import running_etcd
from tests.helpers.support import wait_for

RING = (1, 2), (1, 4), (2, 3), (3, 4)
SWITCHES = 1, 2, 3, 4


class Member(Controller):
    """Instance cN has the site sN+1."""

    def __init__(self, daemons, number, etcd_port, settings, apps):
        own = f"name = c{number}\nsite = {number + 1:016x}\netcd = http://127.0.0.1:{etcd_port}\n"
        # On a busy machine, a shorter time would bring failovers that no test asked for.
        shared = "cluster_key = sixteen letters or more\nfailover_s = 1.5\nreplan_gain = off\n"
        super().__init__(daemons, number, own + shared + settings, apps)

    def ask(self, expression):
        """Have remote_app.py evaluate it."""
        self.post(expression)
        return self.collect()

    def post(self, expression):
        (draft := self.config.with_suffix(".asked")).write_text(expression)
        draft.rename(self.config.with_suffix(".in"))

    def collect(self):
        path = self.config.with_suffix(".out")
        wait_for(lambda: path.exists(), poll_s=0.02)
        answer = json.loads(path.read_text())
        path.unlink()
        assert "error" not in answer, answer["error"]
        return answer["value"]

    def masters(self):
        return {int(one["switch"], 16): "".join(one["confirmed"]) for one in self.get("roles")}


def wait_until_settled(members, links=RING):
    for member in members:
        member.wait_for_links(*links)
        wait_for(lambda member=member: member.get("plan")["is_settled"], 120)
        wait_for(lambda member=member: set(member.masters().values()) == {one.name for one in members})


@contextmanager
def stock_cluster(folder, settings, apps_of_each, links=RING):
    """Yield the network, which has a host on each switch, the instances and their processes."""
    start_open_vswitch(daemons := Daemons(folder))
    with running_etcd(folder) as port:
        members = [Member(daemons, number, port, settings, apps) for number, apps in enumerate(apps_of_each)]
        targets = " ".join(f"tcp:127.0.0.1:{one.wait_until_up().port}" for one in members)
        network = StockNetwork([members[0].port] * len(SWITCHES), links, SWITCHES)
        tool("ovs-vsctl " + " -- ".join(f"set-controller s{dpid} {targets}" for dpid in SWITCHES))
        yield network, members, daemons
