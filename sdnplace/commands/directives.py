"""The commands that give a running cluster orders. Each returns once its order has been carried out."""

from typing import Annotated, Any

from typer import Argument, Option

from placement import InputError
from sdnplace.api_client import Client, SwitchName, role_of, with_client_flags

Timeout = Annotated[
    float, Option("--timeout", metavar="S", min=0, help="How long to wait for the order to be carried out.")
]

_TIMEOUT_S = 120


@with_client_flags
def pin(
    client: Client,
    switch: SwitchName,
    instance: Annotated[str | None, Argument(metavar="INSTANCE", help="An instance's name.")] = None,
    undo: Annotated[bool, Option("--undo", help="Let the engine choose again.")] = False,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Keep a switch with one instance of a running cluster."""
    if undo == (instance is not None):
        raise InputError("Give either an instance to pin the switch to, or --undo.")
    client.post("pin", switch=switch, instance=instance)

    def still_missing(state: Any) -> str | None:
        role = role_of(state, switch)
        if instance and not (role and role["planned"] == instance):
            return f"{switch} has not gone to {instance}, which must be connected to it"
        return _unsettled(state)

    client.wait_until(still_missing, timeout_s)
    print(f"{switch} is not pinned." if undo else f"{switch} is pinned to {instance}.")


@with_client_flags
def drain(
    client: Client,
    instance: Annotated[str, Argument(metavar="INSTANCE", help="An instance's name.")],
    undo: Annotated[bool, Option("--undo", help="Let it serve again.")] = False,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Hand over all the switches of one instance, for maintenance."""
    client.post("drain", instance=instance, is_drained=not undo)

    def still_missing(state: Any) -> str | None:
        served = sum(one["switch_count"] for one in state["instances"] if one["name"] == instance)
        if served and not undo:
            return f"{instance} still serves {served} switches, which another instance must reach"
        return _unsettled(state)

    client.wait_until(still_missing, timeout_s)
    print(f"{instance} may serve again." if undo else f"{instance} serves no switch, and can be stopped.")


@with_client_flags
def replan(
    client: Client,
    priority: Annotated[
        str | None,
        Option(metavar="PV", help="From now on: PV1..PV4, vectors as in 8,2,1/1,5,8, or `config` to undo."),
    ] = None,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Have a running cluster adopt the engine's answer now, however small the gain."""
    before = {role["switch"]: role for role in client.get("roles")}
    if priority is not None:
        client.post("priority", priority=None if priority.lower() == "config" else priority)
    client.post("replan")
    state = client.wait_until(_unsettled, timeout_s)
    masters, paths = (
        sum(role[key] != before.get(role["switch"], {}).get(key) for role in state["roles"])
        for key in ("planned", "control_path")
    )
    print(f"Plan {state['plan']['version']}: {state['plan']['reason']}.")
    print(f"Changed {masters} masters and {paths} control paths.")


@with_client_flags
def reclaim(client: Client, switch: SwitchName, timeout_s: Timeout = _TIMEOUT_S) -> None:
    """Take back a switch that a controller from outside the cluster has taken."""
    client.post("reclaim", switch=switch)

    def still_missing(state: Any) -> str | None:
        role = role_of(state, switch)
        is_back = role and role["confirmed"] and not role["has_outsider"]
        return None if is_back else f"{switch} has confirmed no master of ours"

    client.wait_until(still_missing, timeout_s)
    print(f"The cluster has {switch} again.")


def _unsettled(state: Any) -> str | None:
    return None if state["plan"]["is_settled"] or not state["roles"] else "the plan has not settled"


COMMANDS = (pin, drain, replan, reclaim)
