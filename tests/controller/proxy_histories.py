"""Seeded histories in which addresses move, each played on a network with the proxy and on one without.

Whatever a host knows or receives in the network that only floods, it must know or receive with the proxy.
`python -m tests.controller.proxy_histories N` checks N histories.
"""

import random
import struct
import sys
from collections import Counter
from dataclasses import dataclass, field, replace
from ipaddress import ip_address

from ryu_apps.inband.bootstrap import HOST_PORT
from tests.controller.histories import check_histories
from tests.helpers.networks import NEAREST, RING
from tests.helpers.resolution import OVERRIDE, ROUTER, SOLICITED, advertisement, reply, request, solicitation
from tests.helpers.simulation import Simulation, mac

STEPS, LOCK_S, TRIES = 30, 1.0, 3
FLOATING = "10.0.0.100", "10.0.0.101", "fd00::100"


@dataclass
class Neighbour:
    host: int | None = None  # None while it is being resolved.
    is_router: bool = False
    updated_s: float = 0.0
    waiting: list = field(default_factory=list)


class Hosts(list):
    """Hosts that resolve addresses as Linux does. It stands in for the simulation's list of deliveries."""

    def __init__(self, network, routers):
        self.network, self.routers, network.delivered = network, routers, self
        self.owners = {f"{net}{host}": host for host in network.dpids for net in ("10.0.0.", "fd00::")}
        self.caches = {host: {} for host in network.dpids}
        self.arrived, self.sent, self.seen = [], set(), Counter()

    def send(self, host, source, address, number):
        is_new = address not in self.caches[host]
        entry = self.caches[host].setdefault(address, Neighbour())
        entry.waiting.append((source, number))
        if is_new:
            self.ask(host, source, address, entry, TRIES)
        self.release(host, address)

    def ask(self, host, source, address, entry, tries):
        if entry.host is None and self.caches[host].get(address) is entry:
            if not tries:
                del self.caches[host][address]
                return
            self.emit(host, (solicitation if ":" in address else request)(host, address, source))
            self.network._after(1, self.ask, host, source, address, entry, tries - 1)

    def release(self, host, address):
        entry = self.caches[host][address]
        while entry.host and entry.waiting:
            source, number = entry.waiting.pop(0)
            head = (
                b"\x86\xdd\x60\0\0\0\0\x0c\x11\x40"
                if ":" in address
                else b"\x08\0\x45" + bytes(8) + b"\x11\0\0"
            )
            packet = head + ip_address(source).packed + ip_address(address).packed
            self.emit(host, mac(entry.host) + mac(host) + packet + struct.pack("!HH4xI", 9, 9, number))

    def emit(self, host, frame):
        self.sent.add(frame)
        self.network._after(0.0001, self.network.receive, (host, HOST_PORT), frame)

    def append(self, delivery):
        _, (host, port), frame = delivery
        if port != HOST_PORT or not (frame[0] & 1 or frame[:6] == mac(host)):
            return
        if frame[12:14] == b"\x08\x06":
            self.on_arp(host, frame)
        elif frame[12:14] == b"\x86\xdd" and frame[20] == 58:
            self.on_discovery(host, frame)
        elif frame[12:14] == b"\x86\xdd" or frame[12:14] + frame[23:24] == b"\x08\0\x11":
            address = ip_address(frame[38:54] if frame[12] == 0x86 else frame[30:34])
            if self.owners.get(str(address)) == host:
                self.arrived.append(int.from_bytes(frame[-4:], "big"))

    def on_arp(self, host, frame):
        sender, claimed, target = frame[27], str(ip_address(frame[28:32])), str(ip_address(frame[38:42]))
        assert self.owners.get(claimed) != host and claimed != "0.0.0.0", "a rival's claim"
        entry = self.caches[host].get(claimed)
        if frame[21] == 1 and self.owners.get(target) == host:
            self.emit(host, reply(host, target, sender, asker_ip=claimed))
            self.learn(host, claimed, sender)
        elif entry and (
            entry.host is None or claimed == target or self.network.now_s > entry.updated_s + LOCK_S
        ):
            self.count_answer(frame, claimed)
            self.learn(host, claimed, sender)

    def on_discovery(self, host, frame):
        sender, source, target = frame[-1], str(ip_address(frame[22:38])), str(ip_address(frame[62:78]))
        if frame[54] == 135 and self.owners.get(target) == host:
            flags = SOLICITED | OVERRIDE | ROUTER * (host in self.routers)
            self.emit(host, advertisement(host, target, sender, flags, source))
            self.learn(host, source, sender)
        elif frame[54] == 136 and (entry := self.caches[host].get(target)):
            flags = frame[58] >> 5
            assert bool(flags & ROUTER) == (sender in self.routers), "a wrong router flag"
            if entry.host in (None, sender) or flags & OVERRIDE:
                self.count_answer(frame, target)
                entry.is_router = bool(flags & ROUTER)
                self.learn(host, target, sender)

    def count_answer(self, frame, address):
        if frame not in self.sent or self.owners.get(address) != frame[11]:
            self.seen["answers" if self.owners.get(address) == frame[11] else "wrong answers"] += 1

    def learn(self, host, address, owner):
        entry = self.caches[host].setdefault(address, Neighbour())
        if entry.host != owner:
            entry.host, entry.updated_s = owner, self.network.now_s
        self.release(host, address)

    def knowledge(self):
        """Return each host's entries that are true."""
        return {
            (host, address)
            for host, cache in self.caches.items()
            for address, entry in cache.items()
            if entry.host and entry.host == self.owners.get(address)
        }


class ProxyHistory:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        sites, settings = (
            draw.choice(["a", "ad", "acd"]),
            replace(NEAREST, setup=("per-domain", "ingress")[seed % 2]),
        )
        networks = [Simulation(RING, sites, settings=settings, arp_proxy=on).settle() for on in (True, False)]
        self.numbers = networks[0].dpids
        routers = draw.sample(self.numbers, 1)
        self.both = self.proxied, self.flooded = [Hosts(network, routers) for network in networks]
        self.seen, self.packets, self.log = Counter(), 0, []
        self.asked_in_vain = {}  # By host and address: how many owners that has had since.

    def check(self):
        for _ in range(STEPS):
            step = self.draw.choice([self.move, self.move, self.remove, self.talk_from, *[self.talk] * 5])
            self.seen[step.__name__] += 1
            step(self.draw.choice(FLOATING))
            missing = self.flooded.knowledge() - self.proxied.knowledge()
            assert not missing, f"unknown with the proxy: {missing}, after {self.log}"
            lost = Counter(self.flooded.arrived) - Counter(self.proxied.arrived)
            assert not lost, f"lost with the proxy: {lost}, after {self.log}"
            assert len(set(self.proxied.arrived)) == len(self.proxied.arrived), "a packet arrived twice"
        for address in FLOATING:
            self.move(address)
            for host in self.numbers:
                self.exchange(host, self.own(host, address), address, forgets=True)
        floating = [{one for one in hosts.knowledge() if one[1] in FLOATING} for hosts in self.both]
        assert floating[0] == floating[1] and len(floating[0]) == len(FLOATING) * (len(self.numbers) - 1)
        return self.seen + self.proxied.seen

    def own(self, host, like):
        return f"fd00::{host}" if ":" in like else f"10.0.0.{host}"

    def move(self, address):
        owner, is_announced = self.draw.choice(self.numbers), self.draw.random() < 0.2 and "." in address
        self.log.append(("move", address, owner, is_announced))
        # A host that was told of an address that nobody had can later hold a stale entry, as any host can.
        for host, asked in [one for one in self.asked_in_vain if one[1] == address]:
            self.asked_in_vain[host, asked] += 1
            if self.asked_in_vain[host, asked] > 1:
                self.forget(host, address)
        self.forget(owner, address)
        for hosts in self.both:
            hosts.owners[address] = owner
            if is_announced:
                hosts.emit(owner, request(owner, address, address))
        self.wait(self.draw.choice((0.1, 1.2)))

    def remove(self, address):
        self.log.append(("remove", address))
        for hosts in self.both:
            hosts.owners.pop(address, None)

    def talk(self, address):
        host = self.draw.choice(self.numbers)
        self.exchange(host, self.own(host, address), address, self.draw.random() < 0.7)

    def talk_from(self, address):
        if owner := self.flooded.owners.get(address):
            self.exchange(owner, address, self.own(self.draw.choice(self.numbers), address), forgets=True)

    def exchange(self, host, source, address, forgets):
        owner = self.flooded.owners.get(address)
        if owner == host:
            return
        self.log.append(("talk", host, source, address, forgets))
        if forgets:
            self.forget(host, address)
        if owner is None:
            self.asked_in_vain.setdefault((host, address), 0)
        for _ in range(2):
            self.packets += 1
            for hosts in self.both:
                hosts.send(host, source, address, self.packets)
            self.wait(0.8 if owner else 1.6)

    def forget(self, host, address):
        self.asked_in_vain.pop((host, address), None)
        for hosts in self.both:
            hosts.caches[host].pop(address, None)

    def wait(self, duration_s):
        for hosts in self.both:
            hosts.network.run(duration_s)


if __name__ == "__main__":
    print(dict(check_histories(range(int(sys.argv[1])), ProxyHistory)))
