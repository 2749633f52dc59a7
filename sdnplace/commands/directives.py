"""`sdnplace pin`, `drain`, `replan` and `reclaim`. Each returns once its directive has taken effect."""

from typing import Annotated, Any

from typer import Argument, Option

from placement import InputError
from sdnplace.api_client import Client, SwitchName, labels_of, role_of, with_client_flags

Timeout = Annotated[
    float, Option("--timeout", metavar="S", min=0, help="How long to wait for the directive to take effect.")
]

_TIMEOUT_S = 120


@with_client_flags
def pin(
    client: Client,
    switch: SwitchName,
    instance: Annotated[str | None, Argument(metavar="INSTANCE", help="An instance's name.")] = None,
    undo: Annotated[bool, Option("--undo", help="Remove the pin.")] = False,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Make one instance of a running cluster the master of a switch, and keep it so."""
    if undo == (instance is not None):
        raise InputError("Give either an instance to pin the switch to, or --undo.")
    client.post("pin", switch=switch, instance=instance)

    def pending(state: Any) -> str | None:
        role = role_of(state, switch)
        if instance and not (role and role["planned"] == instance):
            return f"{switch} has not moved to {instance}, which must be connected to it"
        return _unsettled(state)

    client.wait_until(pending, timeout_s)
    print(f"{switch} is not pinned." if undo else f"{switch} is pinned to {instance}.")


@with_client_flags
def drain(
    client: Client,
    instance: Annotated[str, Argument(metavar="INSTANCE", help="An instance's name.")],
    undo: Annotated[bool, Option("--undo", help="Let the instance serve switches again.")] = False,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Hand over all the switches of one instance, for maintenance."""
    client.post("drain", instance=instance, is_drained=not undo)

    def pending(state: Any) -> str | None:
        served = sum(one["switch_count"] for one in state["instances"] if one["name"] == instance)
        if served and not undo:
            return f"{instance} still serves {served} switches, which another instance must reach"
        return _unsettled(state)

    client.wait_until(pending, timeout_s)
    print(f"{instance} may serve again." if undo else f"{instance} serves no switch, and can be stopped.")


@with_client_flags
def replan(
    client: Client,
    priority: Annotated[
        str | None,
        Option(
            metavar="PV",
            help="The priority from now on: PV1..PV4, ratios as in 8,2,1/1,5,8, or `config` to undo.",
        ),
    ] = None,
    timeout_s: Timeout = _TIMEOUT_S,
) -> None:
    """Make a running cluster plan now, and apply the result however small the gain."""
    before = {role["switch"]: role for role in client.get("roles")}
    if priority is not None:
        client.post("priority", priority=None if priority.lower() == "config" else priority)
    client.post("replan")
    state = client.wait_until(_unsettled, timeout_s)
    masters, paths = (
        sum(role[key] != before.get(role["switch"], {}).get(key) for role in state["roles"])
        for key in ("planned", "control_path")
    )
    print(f"Plan {state['plan']['version']}: {labels_of(state)(state['plan']['reason'])}.")
    print(f"Changed {masters} masters and {paths} control paths.")


@with_client_flags
def reclaim(client: Client, switch: SwitchName, timeout_s: Timeout = _TIMEOUT_S) -> None:
    """Take back the master role of a switch from a foreign controller."""
    client.post("reclaim", switch=switch)

    def pending(state: Any) -> str | None:
        role = role_of(state, switch)
        is_back = role and role["confirmed"] and not role["has_outsider"]
        return None if is_back else f"{switch} has not confirmed a master in the cluster"

    client.wait_until(pending, timeout_s)
    print(f"The cluster controls {switch} again.")


def _unsettled(state: Any) -> str | None:
    return None if state["plan"]["is_settled"] or not state["roles"] else "the plan has not settled"


COMMANDS = (pin, drain, replan, reclaim)
