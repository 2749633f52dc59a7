from pathlib import Path

from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import run


def start_open_vswitch(daemons):
    """`mn` uses Open vSwitch's usual folder, so the machine's own is covered first."""
    Path("/run/openvswitch").mkdir(exist_ok=True)
    syscalls.mount("tmpfs", "/run/openvswitch")
    database = daemons.folder / "conf.db"
    run(None, "ovsdb-tool", "create", database)
    daemons.start("database", None, "ovsdb-server", database, "--remote=punix:/run/openvswitch/db.sock")
    run(None, "ovs-vsctl", "--retry", "--timeout=60", "--no-wait", "init")
    daemons.start("switches", None, "ovs-vswitchd", "--disable-system")
