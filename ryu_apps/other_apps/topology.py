"""Fill the framework's topology app, which is behind `ryu.topology`, from the cluster's discovery.

That app goes on tracking switches and ports, and learning hosts from this instance's packet-ins. It sends no
probes. All that is here, apart from `offer`, runs on its thread.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from ryu_apps.cluster.host_list import Host, hosts_on, latest_places
from ryu_apps.other_apps.network import Snapshot
from ryu_apps.records import Endpoint, PlannedLink, PortReport
from ryu_apps.runtime import decoding
from ryu_apps.runtime.framework import PACKAGE, Event, app_manager, load, ofp_event

# After a port was down, the reports may show its old link for this long, although it now leads elsewhere.
_STALE_LINK_S = 2.0


def _module() -> Any:
    """It can't be imported once the command line is read, because it has flags. The launchers import it."""
    return sys.modules.get(f"{PACKAGE}.topology.switches")


@cache
def prevent_second_prober() -> None:
    """Call it before any app is created. A user's subclass keeps its own discovery."""
    if module := _module():
        for name in ("lldp_loop", "link_loop"):
            setattr(module.Switches, name, _only_in_subclasses(getattr(module.Switches, name)))


def _only_in_subclasses(method: Callable[[Any], None]) -> Callable[[Any], None]:
    return lambda app: None if type(app) is _module().Switches else method(app)


def topology_app() -> Any:
    app = app_manager.lookup_service_brick("switches")
    return app if _module() and type(app) is _module().Switches else None


class _Offer(Event):
    pass


class ClusterTopology:
    def __init__(self, app: Any, is_edge: Callable[[int, int], bool]) -> None:
        self._app, self._classes, self._events = app, _module(), load("topology.event")
        self._offered: Snapshot | None = None
        self._snapshot = Snapshot()
        self._wanted: defaultdict[int, list[PlannedLink]] = defaultdict(list)  # By the switch at either end.
        self._links: defaultdict[int, dict[tuple[Endpoint, Endpoint], Any]] = defaultdict(dict)  # Likewise.
        self._down_s: dict[Endpoint, float] = {}
        self._listed: dict[int, list[tuple[int, Host]]] = {}
        self._hosts: dict[str, Host] = {}  # As the cluster last had them.
        self._unplaced: set[str] = set()  # Those on ports that the app has yet to hear of.
        app.link_discovery = False
        app._is_edge_port = lambda port: is_edge(port.dpid, port.port_no)
        app.unregister_handler(self._events.EventLinkRequest, app.link_request_handler)
        app.register_handler(self._events.EventLinkRequest, self._on_link_request)
        app.register_handler(_Offer, self._on_offer)
        app.register_handler(ofp_event.EventOFPStateChange, self._on_state_change)
        app.register_handler(ofp_event.EventOFPPortStatus, self._on_port_status)
        for other in app_manager.SERVICE_BRICKS.values():  # The framework forgets to deliver these two.
            for kind in other.event_handlers.keys() & {
                self._events.EventHostMove,
                self._events.EventHostDelete,
            }:
                app.register_observer(kind, other.name)

    def offer(self, snapshot: Snapshot, send: Callable[[str, Any], None]) -> None:
        """An app that is busy gets only the latest. The event loop calls this on each tick."""
        if self._offered is None and snapshot is not self._snapshot:
            self._offered = snapshot
            send(self._app.name, _Offer())

    def _on_offer(self, _: Any) -> None:
        assert self._offered
        before, self._snapshot = self._snapshot, self._offered
        self._offered = None
        if self._snapshot.links is not before.links:
            self._wanted.clear()
            for link in self._snapshot.links:
                self._wanted[link.a[0]].append(link)
                self._wanted[link.b[0]].append(link)
            self._update_links(self._wanted.keys() | self._links.keys())
        for end, down_s in list(self._down_s.items()):
            is_reported = any(end in (one.a, one.b) for one in self._wanted.get(end[0], ()))
            if not is_reported or time.monotonic() > down_s + _STALE_LINK_S:
                del self._down_s[end]
                self._update_links([end[0]])
        self._update_hosts(before.ports)

    def _on_state_change(self, event: Any) -> None:
        self._update_links([event.datapath.id])

    def _on_port_status(self, event: Any) -> None:
        message, datapath = event.msg, event.msg.datapath
        if message.reason == datapath.ofproto.OFPPR_DELETE:  # The app leaves this to its own discovery.
            self._app.port_state[datapath.id].pop(message.desc.port_no, None)
        if not self._is_up(end := (datapath.id, message.desc.port_no)):
            self._down_s.setdefault(end, time.monotonic())
        self._update_links([datapath.id])

    def _on_link_request(self, request: Any) -> None:
        """The app would give out its own dictionary, which changes while a real thread reads it."""
        links = self._app.links
        own = dict(links) if request.dpid is None else [one for one in links if one.src.dpid == request.dpid]
        self._app.reply_to_request(request, self._events.EventLinkReply(request.src, request.dpid, own))

    def _port(self, end: Endpoint) -> Any:
        described = self._app.port_state.get(end[0], {}).get(end[1])
        return described and self._classes.Port(end[0], self._app.dps[end[0]].ofproto, described)

    def _is_up(self, end: Endpoint) -> bool:
        ports = self._app.port_state.get(end[0], {})
        return (
            end[1] in ports
            and end not in self._down_s
            and decoding.port_desc(ports[end[1]], ports.values()).is_up
        )

    def _update_links(self, dpids: Iterable[int]) -> None:
        events = []
        for dpid in dpids:
            live = (one for one in self._wanted.get(dpid, ()) if self._is_up(one.a) and self._is_up(one.b))
            wanted = {ends: one for one in live for ends in ((one.a, one.b), (one.b, one.a))}
            for ends in self._links[dpid].keys() - wanted.keys():
                link = self._links[ends[0][0]].pop(ends)
                del self._links[ends[1][0]][ends], self._app.links[link]
                events.append(self._events.EventLinkDelete(link))
            for ends, measured in wanted.items():
                if not (link := self._links[dpid].get(ends)):
                    link = self._classes.Link(*map(self._port, ends))
                    self._links[ends[0][0]][ends] = self._links[ends[1][0]][ends] = link
                    events.append(self._events.EventLinkAdd(link))
                link.delay_ms, link.load_mbps = measured.delay_ms, measured.background_mbps
                link.capacity_mbps = measured.capacity_mbps
                self._app.links[link] = time.time()
        # A cable that was moved leaves its old place first.
        for event in sorted(events, key=lambda one: isinstance(one, self._events.EventLinkAdd)):
            self._app.send_event_to_observers(event)

    def _update_hosts(self, before: Mapping[int, Mapping[int, PortReport]]) -> None:
        """Only changes are applied, because the app hears of our own hosts before the cluster does."""
        listed = {
            dpid: self._listed[dpid] if ports is before.get(dpid) else list(hosts_on(dpid, ports))
            for dpid, ports in self._snapshot.ports.items()
        }
        if listed == self._listed and not self._unplaced:
            return
        self._listed, old = listed, self._hosts
        self._hosts = {one.mac: one for one in latest_places(one for own in listed.values() for one in own)}
        unplaced, self._unplaced = self._unplaced, set()
        for mac in old.keys() - self._hosts.keys():
            shown = self._app.hosts.get(mac)
            if shown and (shown.port.dpid, shown.port.port_no) == (old[mac].dpid, old[mac].port):
                self._app.send_event_to_observers(self._events.EventHostDelete(self._app.hosts.pop(mac)))
        for mac, host in self._hosts.items():
            if host != old.get(mac) or mac in unplaced:
                self._place(host, old[mac].addresses if mac in old else ())

    def _place(self, host: Host, old_addresses: tuple[str, ...]) -> None:
        port, earlier = self._port((host.dpid, host.port)), self._app.hosts.get(host.mac)
        if not port:
            self._unplaced.add(host.mac)
            return
        shown = earlier if earlier and earlier.port == port else self._classes.Host(host.mac, port)
        kept = [one for one in (*earlier.ipv4, *earlier.ipv6) if one not in old_addresses] if earlier else []
        addresses = dict.fromkeys((*kept, *host.addresses))
        shown.ipv4 = [one for one in addresses if ":" not in one]
        shown.ipv6 = [one for one in addresses if ":" in one]
        self._app.hosts[host.mac] = shown
        if earlier is None:
            self._app.send_event_to_observers(self._events.EventHostAdd(shown))
        elif shown is not earlier:
            self._app.send_event_to_observers(self._events.EventHostMove(earlier, shown))
