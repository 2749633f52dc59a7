"""The API's own process."""

import asyncio
import socket
import sys
from contextlib import suppress

from ryu_apps.config.schema import Config
from ryu_apps.runtime.child_process import init_child, receive

_MAX_CONNECTIONS = 256


async def _serve(config: Config, parent: socket.socket, listener: socket.socket) -> None:
    # Not at the top, so that their long load doesn't run in the controller's real-time class.
    import uvicorn

    from ryu_apps.api.server.controller_client import ControllerClient
    from ryu_apps.api.server.routes import build_api

    client = ControllerClient(*await asyncio.open_connection(sock=parent))
    settings = uvicorn.Config(
        build_api(config, client),
        ssl_certfile=config.api.cert_file,
        ssl_keyfile=config.api.key_file,
        limit_concurrency=_MAX_CONNECTIONS,
        log_level="error",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
        ws="none",
    )
    await uvicorn.Server(settings).serve([listener])


def _main() -> None:
    parent = init_child(niceness=0)  # At a lower priority, it would not answer on a busy machine.
    with suppress(EOFError, ConnectionError):
        asyncio.run(_serve(receive(parent), parent, socket.socket(fileno=int(sys.argv[1]))))


if __name__ == "__main__":
    _main()
