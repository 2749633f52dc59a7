"""What the API says of the instances, switches and links that are lost, and of where else to ask."""

from collections.abc import Callable, Mapping
from urllib.parse import urlsplit

from ryu_apps.api.server import schemas
from ryu_apps.api.server.faults import timestamp
from ryu_apps.config.schema import ApiConfig, Config, format_dpid, is_loopback
from ryu_apps.records import History, Report


def lost_in(
    config: Config, history: History, positions: Mapping[str, tuple[float, float]], name: Callable[[int], str]
) -> schemas.Lost:
    lost = schemas.Lost([], [], [])
    for instance, one in history.instances.items():
        if loss := one.loss:
            site = None if one.site is None else name(one.site)
            lost.instances.append(
                schemas.LostInstance(instance, site, one.colour, timestamp(loss.since_s), loss.cause)
            )
    for dpid, switch in history.switches.items():
        if loss := switch.loss:
            own = config.switch(dpid)
            node = name(dpid), format_dpid(dpid), own.lat, own.lon, *positions[name(dpid)], switch.label
            lost.switches.append(schemas.LostSwitch(*node, timestamp(loss.since_s), loss.cause))
    for link in history.links:
        if loss := link.loss:
            ends = name(link.a[0]), name(link.b[0]), link.a[1], link.b[1]
            lost.links.append(schemas.LostLink(*ends, timestamp(loss.since_s), loss.cause))
    return lost


def lost_since(history: History) -> dict[tuple[str, str], float]:
    """Return the seconds since the epoch, by kind and name. A link's name has its ports, to be unique."""
    losses = {("instance", name): one.loss for name, one in history.instances.items()}
    losses |= {("switch", one.name): one.loss for one in history.switches.values()}
    for link in (one for one in history.links if one.loss):
        ends = (f"{history.switches[dpid].name}:{port}" for dpid, port in (link.a, link.b))
        losses["link", " ".join(ends)] = link.loss
    return {key: loss.since_s for key, loss in losses.items() if loss}


def reachable_url(report: Report, own: Report | None) -> str | None:
    """Return the address of an instance's API, as the host of the instance with the report `own` sees it."""
    if report.api_url is None:
        return None
    parts = urlsplit(report.api_url)
    host, own_host = (one.heartbeat.host if one and one.heartbeat else None for one in (report, own))
    if is_loopback(parts.hostname or ""):
        return report.api_url if host == own_host else None
    if parts.hostname not in ("0.0.0.0", "::"):
        return report.api_url
    address = ApiConfig(host=host, port=parts.port or 0).url if host else None
    return address and f"{parts.scheme}://{urlsplit(address).netloc}"
