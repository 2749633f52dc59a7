"""Sample reports, and a check that a store is up."""

from ryu_apps.cluster.store import StoreError
from ryu_apps.records import (
    Counters,
    PortReport,
    Report,
    SwitchReport,
)

PORTS = {
    1: PortReport("edge", 1000.0, hosts={"02:00:00:00:00:01": 2}),
    3: PortReport("link", 1000.0, 12.0, (2, 4), 2.5),
}
EAST = Report(
    "east",
    1,
    {
        1: SwitchReport(0.5, 7, False, PORTS, ("192.0.2.1", "192.0.2.254"), 0.25, (11, 12), role="master"),
        2: SwitchReport(5.5, None, True),
    },
    1,
    Counters(9, 1),
    ((1, 2, 3.5),),
)
WEST = Report("west", 2, {})


def answers(store, report):
    try:
        return store.exchange(report, None)
    except StoreError:
        return None
