"""etcd's leases and guarded writes, in memory. The election is the real one."""

from ryu_apps.records import Directives, StoreState

LEASE_S = 5


class SimulatedStore:
    """Each run of an instance is known by its `Election`, as it is by its lease in etcd."""

    def __init__(self):
        self.reports, self.plan, self.directives = {}, None, Directives()
        self.leader, self._term, self._leases = None, 0, {}

    def empty(self):
        self.reports, self.plan, self.leader, self._leases = {}, None, None, {}

    def revoke(self, name):
        self.reports.pop(name, None), self._leases.pop(name, None)
        if self.leader == name:
            self.leader = None

    def exchange(self, now_s, name, election, liveness, report=None, proposal=None):
        """Return the state, or None while an earlier run still holds this name."""
        for other in [other for other, (until_s, _) in self._leases.items() if until_s <= now_s]:
            self.revoke(other)
        if self._leases.get(name, (0, election))[1] is not election:
            return None
        self._leases[name] = now_s + LEASE_S, election
        if report:
            self.reports[name] = report
        state = StoreState(self.reports, self.plan, self.leader)
        if election.should_stand(now_s, name, state, self._term, liveness):
            self.leader, self._term = name, self._term + 1
        if proposal and self.leader == name and (not self.plan or proposal.version == self.plan.version + 1):
            self.plan = proposal
        return StoreState(dict(self.reports), self.plan, self.leader, self.directives)
