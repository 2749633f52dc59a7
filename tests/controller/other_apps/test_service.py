from queue import Queue
from types import SimpleNamespace

from ryu_apps.other_apps.service import _Announcer


def test_the_topology_app_never_waits_for_room_in_another_apps_queue():
    full, problems = Queue(maxsize=1), []
    full.put("a packet-in")
    announcer = _Announcer(lambda name, event: full.put((name, event), timeout=30), problems.append)
    topology_app = SimpleNamespace(get_observers=lambda event, state: ["mine"])
    announcer.speak_for(topology_app)
    try:
        for event in ("link added", "link deleted"):
            topology_app.send_event_to_observers(event)
        taken = [full.get(timeout=30) for _ in range(3)]
    finally:
        announcer.stop()
    assert taken == ["a packet-in", ("mine", "link added"), ("mine", "link deleted")] and not problems
