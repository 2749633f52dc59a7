"""Machines with their own disks, processes and interfaces, and cables between them. Nothing is the testbed's.

Use them only inside `run_isolated`. A machine's /etc, /usr/local, /opt and /var are private layers over ours,
which outlast a power cut.
"""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from mininet_scenarios.system.syscalls import network_namespace

_BOOT = """set -e
for folder in /etc /usr/local /opt /var; do
  mkdir -p "$1/upper$folder" "$1/work$folder"
  mount -t overlay disk -o "lowerdir=$folder,upperdir=$1/upper$folder,workdir=$1/work$folder" $folder
done
mount -t tmpfs run /run
ip link set lo up
echo up
while :; do sleep 1000 & wait; done
"""
_SYSTEMCTL = f"{sys.executable} -S {Path(__file__).with_name('systemctl.py')}"
_FIRST_BOOT = f"""rm -rf /etc/sdn-placement /opt/sdn-placement /var/lib/etcd/* /usr/local/bin/sdnplace
ln -s {sys.prefix} /opt/sdn-placement
printf '#!/bin/sh\\nexec {_SYSTEMCTL} "$@"\\n' >/usr/local/bin/systemctl
chmod +x /usr/local/bin/systemctl
"""
_OPEN_VSWITCH = """mkdir -p /run/openvswitch
[ -e /var/switch.db ] || ovsdb-tool create /var/switch.db
daemon="--detach --pidfile -vsyslog:off -vconsole:off --log-file=$LOG_PREFIX-ovs.log"
ovsdb-server /var/switch.db --remote=punix:/run/openvswitch/db.sock $daemon
ovs-vsctl --no-wait init -- set Open_vSwitch . other-config:n-revalidator-threads=1
ovs-vswitchd --disable-system $daemon
"""


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands) + "\n", text=True, check=True)


class Machine:
    def __init__(self, folder, name, interfaces=(), is_switch=False):
        self.name, self.interfaces, self.is_switch = name, interfaces, is_switch
        self.home, self._disk = folder / name, folder / f"{name}-disk"
        self.home.mkdir(), self._disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "disk", self._disk], check=True)
        self._environment = {"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        self._environment["LOG_PREFIX"] = str(folder / name)
        self._power_on()
        self.run(_FIRST_BOOT)
        if is_switch:
            command = "ovs-vsctl add-br br0 -- set Bridge br0 datapath_type=netdev fail_mode=secure"
            for one in interfaces:  # ethN is port 10 + N.
                command += f" -- add-port br0 {one} -- set Interface {one} ofport_request=1{one[3:]}"
            self.run(command)

    def run(self, command):
        done = subprocess.run(
            ["nsenter", "-t", str(self.pid), "-n", "-m", "-p", "sh", "-ec", f"cd {self.home}\n{command}"],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=240,
            start_new_session=True,
        )
        assert done.returncode == 0, f"{self.name}# {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def lose_power(self):
        os.kill(self.pid, signal.SIGKILL)

    def boot(self):
        """It comes up with new interfaces, which have no addresses and are not plugged in."""
        self._process.wait()
        subprocess.run(
            ["ip", "-force", "-batch", "-"],
            text=True,
            capture_output=True,
            input="".join(f"link del {self.name}-{one}\n" for one in self.interfaces),
        )
        self._power_on()
        self.run("systemctl boot")

    def _power_on(self):
        command = "unshare", "--net", "--pid", "--fork", "--mount-proc", "sh", "-c", _BOOT, "boot", self._disk
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        with self._process.stdout as output:
            assert (said := output.readline()) == b"up\n", said
        self.pid = int(subprocess.check_output(["pgrep", "-P", str(self._process.pid)]))
        for one in self.interfaces:
            # A real interface keeps its MAC address.
            mac = (b"\2" + self.name.encode()[:4].ljust(4) + one[3:].encode()).hex(":")
            ip(f"link add name {self.name}-{one} type veth peer name {one} address {mac} netns {self.pid}")
        if self.is_switch:  # A machine's own network settings bring up the ports for its hosts.
            self.run(f"ip link set eth0 up\n{_OPEN_VSWITCH}")

    def udp_socket(self):
        with network_namespace(self.pid):
            return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


class Cables:
    """A cable is a bridge that learns nothing and passes every frame. An end is named as in `s1-eth2`."""

    def __init__(self):
        self.plugged, self._numbers = {}, count()
        for name in ("all", "default"):  # Or the cables would send frames of their own.
            if (setting := Path(f"/proc/sys/net/ipv6/conf/{name}/disable_ipv6")).exists():
                setting.write_text("1")

    def plug(self, *ends):
        bridge = self.plugged[ends] = f"cable{next(self._numbers)}"
        ip(f"link add name {bridge} up type bridge group_fwd_mask 0xfff8 ageing_time 0 mcast_snooping 0")
        ip(*(f"link set dev {end} master {bridge} up" for end in ends))

    def unplug(self, end):
        ends = next(ends for ends in self.plugged if end in ends)
        ip(*(f"link set dev {one} down" for one in ends), f"link del {self.plugged.pop(ends)}")

    def plug_again(self):
        for ends, bridge in self.plugged.items():
            ip(*(f"link set dev {end} master {bridge} up" for end in ends))


@contextmanager
def streams(hosts, pairs, per_s=50, longest_s=600):
    """Send numbered packets between the hosts, whose addresses are 10.0.0.N, once each flow is installed.

    Yield, for each pair, the numbers of the packets that have not arrived. They are final at the end.
    """
    senders = {pair: hosts[pair[0]].udp_socket() for pair in pairs}
    receivers = {hosts[pair[1]].udp_socket(): pair for pair in pairs}
    for receiver, (source, destination) in receivers.items():
        receiver.bind((f"10.0.0.{destination}", 9000 + source))
    missing, done, numbers = (
        {pair: set() for pair in pairs},
        threading.Event(),
        iter(range(per_s * longest_s)),
    )

    def exchange(wait_s):
        number = next(numbers)
        for (source, destination), sender in senders.items():
            missing[source, destination].add(number)
            sender.sendto(b"%d" % number, (f"10.0.0.{destination}", 9000 + source))
        while ready := select.select(list(receivers), (), (), wait_s)[0]:
            for receiver in ready:
                missing[receivers[receiver]].discard(int(receiver.recv(100)))

    def send():
        while not done.wait(1 / per_s):
            exchange(0)
        exchange(2)

    for _ in range(30):
        for lost in missing.values():
            lost.clear()
        exchange(1)
        if not any(missing.values()):
            break
    assert not any(missing.values()), missing
    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield missing
        assert thread.is_alive()
    finally:
        done.set()
        thread.join()
        for one in (*senders.values(), *receivers):
            one.close()
