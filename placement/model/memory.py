"""Refuse a network that doesn't fit in memory, before the kernel's OOM killer ends the process."""

import re
from contextlib import suppress
from pathlib import Path

# Files that give a ceiling on this process's memory, with a pattern for it and its unit in bytes.
_CEILINGS = (
    ("/proc/meminfo", r"MemAvailable: *(\d+) kB", 1024),
    ("/proc/self/limits", r"Max address space +(\d+)", 1),
    ("/sys/fs/cgroup/memory.max", r"^(\d+)", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"^(\d+)", 1),
)
_INTERPRETER_BYTES = 300e6


def require_memory(node_count: int, table_bytes: int) -> None:
    if table_bytes < _INTERPRETER_BYTES:
        return
    needed = table_bytes + _INTERPRETER_BYTES
    for path, pattern, unit in _CEILINGS:
        with suppress(OSError):
            if (match := re.search(pattern, Path(path).read_text())) and int(match[1]) * unit < needed:
                raise MemoryError(
                    f"A network of {node_count:,} nodes needs at least {needed / 1e9:.1f} GB, "
                    f"and {int(match[1]) * unit / 1e9:.1f} GB is available."
                )
