"""The shell that runs what is typed for a node at the prompt."""

import codecs
import select
from typing import Any

from mininet.node import Node


class NodeShell(Node):
    """It starts again whenever it exits. The node's own shell holds its namespace, and so must never end."""

    def __init__(self, node: Any) -> None:
        self._node = node
        super().__init__(node.name, inNamespace=False)
        self.decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def _popen(self, cmd: list[str], **params: Any) -> Any:
        *start, name = cmd
        again = "mnexec", "-a", str(self._node.pid), "sh", "-c", 'while :; do HISTFILE= "$@"; done', "sh"
        # A session of its own keeps Ctrl-C at the prompt from the loop.
        options = {"env": getattr(self._node, "environment", None), "start_new_session": True}
        return super()._popen([*again, *start, "+m", name], **params, **options)

    def sendCmd(self, *arguments: Any, **options: Any) -> None:
        # Byte 0x7f in a command's output passes for its end, and leaves the rest unread.
        while select.select([self.stdout], (), (), 0)[0]:
            self.read()
        super().sendCmd(*arguments, **options)

    def monitor(self, timeoutms: int | None = None, findPid: bool = True) -> str:
        """After byte 0x01, Mininet would wait for ever for a process id. Only `COMMAND &` prints one."""
        is_background = (self.lastCmd or "").endswith("&")
        return str(super().monitor(timeoutms, findPid and is_background))
