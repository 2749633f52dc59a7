"""`sdnplace status`."""

from collections.abc import Callable
from typing import Any

from sdnplace.api_client import Client, labels_of, with_client_flags
from sdnplace.console import fixed, print_json, print_table, warn
from sdnplace.options.model import Json
from sdnplace.render.faults import print_faults, without_lost


@with_client_flags
def status(client: Client, as_json: Json = False) -> None:
    """Show a running cluster's instances, each switch's master, its plan, and what it can't serve."""
    state = client.get("state")
    if not state["is_in_cluster"]:
        warn(f"{state['instance']} is not in its cluster, so this state may be out of date.")
    if late_s := state.get("late_s"):
        warn(f"{state['instance']} is busy or frozen, so this state is {late_s:g} s old.")
    if as_json:
        print_json(state)
        return
    label, lost = labels_of(state), state.get("lost", {"instances": [], "switches": []})
    print_table(
        ["instance", "site", "state", "switches", "version"],
        [
            (one["name"], label(one["site"] or ""), _instance_state(one), one["switch_count"], _version(one))
            for one in without_lost(state["instances"], "name", lost["instances"])
        ]
        + [(one["name"], label(one["site"] or ""), "lost", 0, "") for one in lost["instances"]],
    )
    if not state["roles"]:
        print(f"No switch is connected{'' if lost['switches'] else ' yet'}.")
    else:
        rows = [_row(role, label) for role in without_lost(state["roles"], "switch", lost["switches"])]
        rows += [(one["label"], "none", "lost", "", "") for one in lost["switches"]]
        print_table(["switch", "planned", "confirmed", "round trip ms", "control path"], rows)
        _print_plan(state, label)
    print_faults(state)


def _version(instance: Any) -> str:
    """The API of an earlier release tells no instance's version."""
    return instance.get("version", "unknown") or "before 0.3.0"


def _instance_state(instance: Any) -> str:
    marks = (mark for mark in ("leader", "drained") if instance[f"is_{mark}"])
    return ", ".join([instance["state"], *marks])


def _row(role: Any, label: Callable[[str], str]) -> tuple[str, ...]:
    planned = role["planned"] or "none"
    return (
        label(role["switch"]),
        f"{planned} (pinned)" if planned == role["pinned_to"] else planned,
        "foreign master" if role["has_outsider"] else ", ".join(role["confirmed"]) or "none",
        "" if role["rtt_ms"] is None else f"{role['rtt_ms']:.1f}",
        " > ".join(map(label, role["control_path"])),
    )


def _print_plan(state: Any, label: Callable[[str], str]) -> None:
    plan, links = state["plan"], state["topology"]["links"]
    if plan["version"]:
        age = f"{plan['age_s']:.0f} s old{'' if plan['is_settled'] else ', not yet settled'}"
        print(f"Plan {plan['version']} ({plan['priority']}, {age}): {label(plan['reason'])}.")
    if links:
        busiest = max(links, key=lambda link: link["utilization"])
        ends = f"{label(busiest['a'])} – {label(busiest['b'])}"
        print(f"The busiest link is {ends}, at {busiest['utilization']:.1%}.")
    if state["advise_only"]:
        print("The cluster is in advise-only mode, so it requests no roles.")
    if advice := state["advice"]:
        print(
            f"Advice: controllers at {', '.join(map(label, advice['sites']))} would change flow setup by "
            f"{fixed(-advice['flow_setup_gain_ms'], 2, signed=True)} ms, inter-controller latency by "
            f"{fixed(-advice['inter_controller_gain_ms'], 2, signed=True)} ms "
            f"and limit violations by {-advice['fewer_violations']:+d}."
        )


COMMANDS = (status,)
