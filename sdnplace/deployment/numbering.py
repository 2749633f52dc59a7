"""Give a map's machines their ids and addresses: from an earlier run, from the user, or the next free."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv4Address, IPv4Network
from itertools import count
from typing import NamedTuple, TypeVar

from placement import InputError
from ryu_apps.config.schema import format_dpid
from sdnplace.deployment.record import Controller, Deployment, SwitchIdentity

_Value = TypeVar("_Value")


class Given(NamedTuple):
    """What the user has chosen, by the name of the switch or of the site."""

    dpids: Mapping[str, int]
    switch_addresses: Mapping[str, str]
    controller_addresses: Mapping[str, str]


def address_in(subnet: IPv4Network, text: str, where: str) -> str:
    try:
        address = IPv4Address(text.removesuffix(f"/{subnet.prefixlen}"))
    except ValueError:
        raise InputError(f"{where}: {text!r} is not an IPv4 address, such as {subnet[-2]}.") from None
    if not subnet.network_address < address < subnet.broadcast_address:
        raise InputError(f"{where}: {address} is not a host's address in {subnet}. Change it, or --subnet.")
    return str(address)


def number(
    names: Sequence[str], sites: Sequence[str], subnet: IPv4Network, given: Given, earlier: Deployment
) -> tuple[dict[str, SwitchIdentity], tuple[Controller, ...]]:
    """With nothing to keep, the nth switch has id n and the nth address, and controllers count down."""
    known = earlier.former_switches | earlier.switches
    for name, old in earlier.switches.items():
        if given.dpids.get(name, old.dpid) != old.dpid or (
            given.switch_addresses.get(name, old.address) != old.address
        ):
            raise InputError(
                f"{name} has had the id {format_dpid(old.dpid)} and the address {old.address}, which --from "
                "keeps. Give it the same in the node table, or leave its cells empty."
            )
    dpids = {name: known[name].dpid for name in names if name in known} | dict(given.dpids)
    addresses = {name: known[name].address for name in names if name in known} | dict(given.switch_addresses)
    at_site = {one.site: one.address for one in earlier.controllers if one.site and one.site in sites}
    at_site |= given.controller_addresses
    _refuse_repeats("datapath id", ((name, format_dpid(dpid)) for name, dpid in dpids.items()))
    _refuse_repeats(
        "address",
        [*addresses.items(), *((f"the controller at {site}", one) for site, one in at_site.items())],
    )

    used_dpids = {*dpids.values(), *(one.dpid for one in known.values())}
    used = {*addresses.values(), *at_site.values(), *earlier.former_addresses}
    used |= {one.address for one in known.values()} | {one.address for one in earlier.controllers}
    hosts = range(1, subnet.num_addresses - 1)
    try:
        _fill(at_site, sites, (str(subnet[at]) for at in reversed(hosts)), used)
        _fill(addresses, names, (str(subnet[at]) for at in hosts), used)
    except StopIteration:
        raise InputError(
            f"{subnet} is too small for {len(names) + len(sites)} switches and controllers. "
            "Give a larger subnet."
        ) from None
    _fill(dpids, names, count(1), used_dpids)
    # Pins and drains name an instance, so it keeps its name when it moves with its address.
    old_names = {one.address: one.name for one in earlier.controllers}
    controllers = tuple(Controller(old_names.get(at_site[site], site), at_site[site], site) for site in sites)
    taken = set(old_names.values())
    controllers = tuple(
        Controller(one.address, one.address, one.site)
        if one.address not in old_names and one.name in taken
        else one
        for one in controllers
    )
    return {name: SwitchIdentity(dpids[name], addresses[name]) for name in names}, controllers


def _fill(
    chosen: dict[str, _Value], names: Iterable[str], values: Iterator[_Value], used: set[_Value]
) -> None:
    for name in names:
        while name not in chosen:
            if (value := next(values)) not in used:
                chosen[name] = value
                used.add(value)


def _refuse_repeats(what: str, pairs: Iterable[tuple[str, str]]) -> None:
    holders: dict[str, str] = {}
    for name, value in pairs:
        if holders.setdefault(value, name) != name:
            raise InputError(f"{holders[value]} and {name} would both have the {what} {value}. Change one.")
