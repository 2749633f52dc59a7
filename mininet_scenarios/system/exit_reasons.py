"""Say why a process ended, from its status and its output."""

import re
import signal

_LAST_LINES_SHOWN = 5
_MAX_LINE_CHARACTERS = 600
# The surest signs come first. A program may go on to print its usage or a stack, which fills the last lines.
_CAUSES = (
    r"^(?:panic|fatal error|Fatal Python error): .*",
    r"^(?:flag provided but not defined|invalid (?:boolean )?value)\b.*",  # Go's flags.
    r'^.*(?:"level":"(?:fatal|panic)"| C \| |\|EMER\|).*',  # etcd from 3.5, earlier etcd, Open vSwitch.
    r"^(?:Error|ovs-vswitchd|ovsdb-server): .*",
    r"^(?:\w+\.)*\w*(?:Error|Exception)\b.*",  # The end of a Python traceback.
    r'^.*(?:"level":"error"| E \| |\|ERR\||error verifying flags).*',
)
_FROM_OUTSIDE = signal.SIGKILL, signal.SIGTERM, signal.SIGHUP


def ending(status: int) -> str:
    """`status` is a process's return code, which is negative for a signal."""
    if status >= 0:
        return f"exited with status {status}"
    name = next((one.name for one in signal.Signals if one == -status), f"signal {-status}")
    return f"was killed by {name}" + " (Linux sends that when memory runs out)" * (-status == signal.SIGKILL)


def why_ended(name: str, status: int, output: str) -> str:
    """Give the line that names the cause, or the last lines if none is known to."""
    lines = [line[:_MAX_LINE_CHARACTERS] for line in output.splitlines() if line.strip()]
    if -status in _FROM_OUTSIDE or not lines:
        return f"{name} {ending(status)}."
    for pattern in _CAUSES:
        if found := [number for number, line in enumerate(lines) if re.match(pattern, line)]:
            cause = found[-1]
            # A traceback's last frame says where.
            place = lines[max(0, cause - 3) : cause]
            frames = [line.strip() for line in place if line.startswith('  File "')]
            return f"{name} {ending(status)}: {lines[cause]}" + "".join(f" ({one})" for one in frames[-1:])
    return "\n".join([f"{name} {ending(status)}. Its last lines were:", *lines[-_LAST_LINES_SHOWN:]])
