import queue

from ryu_apps.planning.elastic import HookCall
from ryu_apps.runtime.hook_service import HookService


def test_the_hook_gets_its_arguments_as_they_are_and_its_failure_is_a_problem(tmp_path):
    (program := tmp_path / "hook").write_text(
        f'#!/bin/sh\necho "$1|$2" >> {tmp_path}/calls\n[ "$1" = start ] || {{ echo gone >&2; exit 5; }}\n'
    )
    program.chmod(0o755)
    problems = queue.Queue()
    service = HookService(str(program), lambda problem, _: problems.put(problem))
    service.submit(HookCall("start", "c3; $HOME"))
    service.submit(HookCall("stop", "c4"))
    problem = problems.get(timeout=60)
    service.stop()
    assert (problem.kind, problem.detail) == (
        "hook_failed",
        "instance_hook failed to stop c4: its exit status was 5. gone",
    )
    assert (tmp_path / "calls").read_text() == "start|c3; $HOME\nstop|c4\n"
