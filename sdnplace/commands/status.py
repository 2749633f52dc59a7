"""`sdnplace status`."""

from typing import Any

from sdnplace.api_client import Client, with_client_flags
from sdnplace.console import fixed, print_json, print_table, warn
from sdnplace.options.model import Json


@with_client_flags
def status(client: Client, as_json: Json = False) -> None:
    """Show a running cluster's instances, each switch's master, and why the plan last changed."""
    state = client.get("state")
    if not state["is_in_cluster"]:
        warn(f"{state['instance']} is not in its cluster, so this state may be out of date.")
    if as_json:
        print_json(state)
        return
    print_table(
        ["instance", "site", "state", "switches"],
        (
            (one["name"], one["site"] or "", _instance_state(one), one["switch_count"])
            for one in state["instances"]
        ),
    )
    if not state["roles"]:
        print("No switch is connected yet.")
        return
    print_table(
        ["switch", "planned", "confirmed", "round trip ms", "control path"], map(_row, state["roles"])
    )
    _print_plan(state)


def _instance_state(instance: Any) -> str:
    marks = (mark for mark in ("leader", "drained") if instance[f"is_{mark}"])
    return ", ".join([instance["state"], *marks])


def _row(role: Any) -> tuple[str, ...]:
    planned = role["planned"] or "none"
    return (
        role["switch"],
        f"{planned} (pinned)" if planned == role["pinned_to"] else planned,
        "foreign master" if role["has_outsider"] else ", ".join(role["confirmed"]) or "none",
        "" if role["rtt_ms"] is None else f"{role['rtt_ms']:.1f}",
        " > ".join(role["control_path"]),
    )


def _print_plan(state: Any) -> None:
    plan, links = state["plan"], state["topology"]["links"]
    if plan["version"]:
        age = f"{plan['age_s']:.0f} s old{'' if plan['is_settled'] else ', not yet settled'}"
        print(f"Plan {plan['version']} ({plan['priority']}, {age}): {plan['reason']}.")
    if links:
        busiest = max(links, key=lambda link: link["utilization"])
        print(f"The busiest link is {busiest['a']} – {busiest['b']}, at {busiest['utilization']:.1%}.")
    if state["advise_only"]:
        print("The cluster is in advise-only mode, so it requests no roles.")
    if advice := state["advice"]:
        print(
            f"Advice: controllers at {', '.join(advice['sites'])} would change flow setup by "
            f"{fixed(-advice['flow_setup_gain_ms'], 2, signed=True)} ms, inter-controller latency by "
            f"{fixed(-advice['inter_controller_gain_ms'], 2, signed=True)} ms "
            f"and limit violations by {-advice['fewer_violations']:+d}."
        )


COMMANDS = (status,)
