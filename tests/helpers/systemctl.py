"""A stand-in for systemctl on the machines of machines.py, which runs the unit files that are installed.

It follows ExecStart, Environment, EnvironmentFile, Type=oneshot, Restart and RestartSec, and User where that
user may run Python. At boot it starts every enabled unit at once, in no order.
"""

import os
import pwd
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

ENABLED, RUNNING = Path("/etc/systemd/enabled-in-test"), Path("/run/units")
FOLDERS = Path("/etc/systemd/system"), Path("/lib/systemd/system")


def read_unit(name):
    """Return its settings, its environment and its command."""
    main = next(path for folder in FOLDERS if (path := folder / f"{name}.service").exists())
    settings, environment = {}, {"PATH": os.environ["PATH"]}
    for path in (main, *sorted((FOLDERS[0] / f"{name}.service.d").glob("*.conf"))):
        for line in path.read_text().replace("%p", name).splitlines():
            key, _, settings[key] = line.partition("=")
            if key == "Environment":
                environment.update([settings[key].split("=", 1)])
    if (file := settings.get("EnvironmentFile")) and (file[0] != "-" or Path(file[1:]).exists()):
        for word in shlex.split(Path(file.lstrip("-")).read_text(), comments=True):
            environment.update([word.split("=", 1)])
    words = (
        environment.get(one[1:], "").split() if one[0] == "$" else [one]
        for one in settings["ExecStart"].split()
    )
    return settings, environment, [word for some in words for word in some]


def identity(settings, command):
    """A test's Python may be in a home folder that only root can enter."""
    user = pwd.getpwnam(settings.get("User", "root"))
    options = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    is_closed = subprocess.run(["test", "-x", sys.executable], **options).returncode
    return {} if is_closed and command[0].endswith("sdnplace") else options


def supervise(name):
    stopping = []
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
    while not stopping:
        settings, environment, command = read_unit(name)
        status = subprocess.run(command, env=environment, cwd="/", **identity(settings, command)).returncode
        restarts = {"always": True, "on-failure": status != 0}.get(settings.get("Restart"))
        if stopping or not restarts or str(status) == settings.get("RestartPreventExitStatus"):
            sys.exit(status)
        time.sleep(float(settings.get("RestartSec", 0.1)))


def is_active(name):
    return (RUNNING / name).exists() and Path("/proc", (RUNNING / name).read_text()).exists()


def start(name, waits=True):
    if is_active(name):
        return
    with Path(f"{os.environ['LOG_PREFIX']}-{name}.log").open("ab") as log:
        command = sys.executable, "-S", __file__, "supervise", name
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    (RUNNING / name).write_text(str(process.pid))
    if waits and read_unit(name)[0].get("Type") == "oneshot" and process.wait(60):
        sys.exit(f"{name} failed")


def stop(name):
    if is_active(name):
        with suppress(ProcessLookupError):
            os.killpg(int((RUNNING / name).read_text()), signal.SIGTERM)
        deadline_s = time.monotonic() + 60
        while is_active(name):
            assert time.monotonic() < deadline_s, f"{name} does not stop"
            time.sleep(0.05)


def main(verb, *words):
    names = [word for word in words if not word.startswith("--")]
    ENABLED.mkdir(exist_ok=True), RUNNING.mkdir(exist_ok=True)
    if verb == "boot":
        for path in ENABLED.iterdir():
            start(path.name, waits=False)
    for name in names:
        read_unit(name)
        if verb == "supervise":
            supervise(name)
        elif verb == "is-active":
            sys.exit(not is_active(name))
        elif verb == "enable":
            (ENABLED / name).touch()
        elif verb == "disable":
            (ENABLED / name).unlink()
        if verb in ("stop", "restart") or (verb == "disable" and "--now" in words):
            stop(name)
        if verb in ("start", "restart") or (verb == "enable" and "--now" in words):
            start(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
