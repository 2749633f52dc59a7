"""Which key is the cluster's. Each report lists the ids of its instance's keys, so all reach one answer."""

from collections import Counter
from dataclasses import replace

from ryu_apps.config.schema import Config
from ryu_apps.records import Problem, StoreState


def with_wrong_key(state: StoreState) -> set[str]:
    """Return the instances that lack the key that most have. In a tie, the leader's key is the cluster's.

    Releases before 0.3.0 list no keys, and count neither way.
    """
    holders = Counter(key_id for report in state.reports.values() for key_id in report.key_ids)
    leader = state.reports.get(state.leader or "")
    leaders = leader.key_ids if leader else ()
    best = max(holders, key=lambda key_id: (holders[key_id], key_id in leaders, key_id), default=None)
    return {name for name, report in state.reports.items() if report.key_ids and best not in report.key_ids}


class KeyAgreement:
    def __init__(self, config: Config) -> None:
        self.problems: list[Problem] = []
        self._name, self._keys = config.name, config.keys

    def admit(self, state: StoreState) -> StoreState:
        """Choose the key to sign with, and return the state without the instances that have a wrong one."""
        wrong, keys = with_wrong_key(state), self._keys
        members = {name: report for name, report in state.reports.items() if name not in wrong}
        behind = sorted(name for name, report in members.items() if keys.ids[0] not in report.key_ids)
        keys.sign_with_old(bool(behind))
        self.problems = [
            Problem(
                "wrong_key",
                f"Instance {name} has another cluster_key than {', '.join(sorted(members))}, so it gets no "
                "switches. Give it their key, as cluster_key or as old_cluster_key.",
            )
            for name in sorted(wrong)
            if self._name in (name, state.leader)
        ]
        if len(keys.ids) > 1 and self._name not in wrong:
            detail = (
                f"signs with old_cluster_key, because its cluster_key is unknown to {', '.join(behind)}."
                if behind
                else "no longer needs old_cluster_key, because every running instance has the new key. "
                "The old key is accepted until you remove it."
            )
            self.problems.append(Problem("key_change", f"Instance {self._name} {detail}"))
        if not wrong:
            return state
        plan = state.plan
        if plan and self._name in wrong and any(one.master == self._name for one in plan.switches.values()):
            # The plan may be from before its restart. One probe of ours would have the others block a link.
            plan = None
        return replace(
            state, reports=members, plan=plan, leader=None if state.leader in wrong else state.leader
        )
