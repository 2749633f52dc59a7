"""A running cluster's faults, as `status` prints them."""

from datetime import datetime
from typing import Any


def without_lost(items: list[Any], key: str, lost: list[Any]) -> list[Any]:
    """The API lists something lost among the rest too, for the few seconds until its lease or plan ends."""
    names = {one["name"] for one in lost}
    return [one for one in items if one[key] not in names]


def print_faults(state: Any) -> None:
    # An instance of an earlier release gives only problems, or not even those.
    problems = [one | {"since": None, "found_by": [one["instance"]]} for one in state.get("problems", [])]
    faults = state.get("faults", problems)
    for one in faults:
        if one["since"]:
            since = datetime.fromisoformat(one["since"]).astimezone()
            print(f"Problem since {since:%Y-%m-%d %H:%M:%S %Z}: {one['detail']}")
        else:
            finders = f" ({', '.join(one['found_by'])})" if len(state["instances"]) > 1 else ""
            print(f"Problem{finders}: {one['detail']}")
    if any(one["since"] for one in faults):
        print("If something is gone for good, say so with `sdnplace forget`.")
