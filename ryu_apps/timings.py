"""The controller's times that depend on one another, and how. A time with one local use stays beside it."""

TICK_S = 0.1

# A switch's silence.
LATE_S, UNRESPONSIVE_S, DISCONNECT_S = 0.7, 3.0, 60.0
ECHO_SPREAD_S = 1.0  # Over which all switches are then asked.

# A new port. It serves hosts only after the quarantine, because flooding onto a link would make a loop.
FAST_PROBE_INTERVAL_S, QUARANTINE_S = 0.3, 1.0
LLDP_GRACE_S = 4.0  # Where LLDP arrives, it has this long to confirm a direct link before BDDP is tried.
UNUSABLE_AFTER_S = 8.0

# A handover. The successor takes the role anyway after the first; the old master resumes after the second.
DRAIN_TIMEOUT_S, SUCCESSOR_TIMEOUT_S = 1.5, 4.0
ROUND_TIMEOUT_S = 5.0

# Each report costs a write on every etcd member and a message to every instance, so a burst is sent as one.
MIN_REPORT_INTERVAL_S = 0.25
# Each instance routes around a lost link by itself. Reports and a new plan would compete with that.
REPAIR_S = 0.4
SETTLE_S = 2.0  # With no change, before the solver runs.

# etcd.
STORE_POLL_S = 1.0
STORE_TIMEOUT_S = 2.5  # Then heartbeats carry what an instance can't reach.
LEASE_CHECK_S, RENEW_S, LEASE_S = 0.5, 1.0, 5
RENEWAL_OVERDUE_S = 2.0  # Then an exchange renews the lease itself, over its own connection.
NEW_LEADER_WAIT_S = 1.5
GRACE_S = 10.0  # For every instance to write its report to an etcd that has come back empty.


def broken_relations() -> list[str]:
    """Return what would go wrong with these times."""
    relations = {
        "A switch would be unresponsive before the others have been asked.": (
            LATE_S + ECHO_SPREAD_S < UNRESPONSIVE_S
        ),
        "A switch would be disconnected before it has a new master.": (
            UNRESPONSIVE_S + SETTLE_S + ROUND_TIMEOUT_S < DISCONNECT_S
        ),
        "One lost probe would make a link a host port.": 2 * (FAST_PROBE_INTERVAL_S + TICK_S) < QUARANTINE_S,
        "A port would be a problem before BDDP has tried it.": QUARANTINE_S + LLDP_GRACE_S < UNUSABLE_AFTER_S,
        "The old master would resume before its successor's claim.": (
            DRAIN_TIMEOUT_S + TICK_S < SUCCESSOR_TIMEOUT_S
        ),
        "The next round would begin during a handover.": SUCCESSOR_TIMEOUT_S < ROUND_TIMEOUT_S,
        "The solver would run before a change has been reported.": (
            REPAIR_S + MIN_REPORT_INTERVAL_S + STORE_POLL_S < SETTLE_S
        ),
        "One late exchange would count as an outage of etcd.": 2 * STORE_POLL_S < STORE_TIMEOUT_S,
        "Every exchange would renew the lease.": RENEW_S + LEASE_CHECK_S < RENEWAL_OVERDUE_S,
        "The lease would expire before an exchange renews it.": RENEWAL_OVERDUE_S + STORE_POLL_S < LEASE_S,
        "After etcd restarts, the first instance back would take the others for failed.": (
            STORE_POLL_S < NEW_LEADER_WAIT_S
        ),
        "A restarted instance would have left before its name is free.": (LEASE_S + STORE_POLL_S < GRACE_S),
    }
    return [fault for fault, holds in relations.items() if not holds]
