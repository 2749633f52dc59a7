"""`sdnplace snapshot`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from placement.errors import OperationError
from placement.io.atomic_write import write_files
from placement.io.schema import StoredSnapshot, decode, encode
from sdnplace.api_client import Client, with_client_flags
from sdnplace.options.out_file import check_output


@with_client_flags
def snapshot(
    client: Client,
    out: Annotated[Path, Option(metavar="FILE", help="The JSON file, which every command takes as SRC.")],
) -> None:
    """Save the network that a running cluster has discovered, to plan on it offline."""
    check_output(out, list(client.files))
    record = fetch_snapshot(client)
    write_files({out: encode(record)})
    print(f"Saved {len(record.network.nodes)} switches and {len(record.network.links)} links as {out}.")


def fetch_snapshot(client: Client) -> StoredSnapshot:
    record = decode(f"The snapshot from {client.url}", client.get("snapshot"))
    if not isinstance(record, StoredSnapshot):
        raise OperationError(f"{client.url} answered with something other than a snapshot.")
    return record


COMMANDS = (snapshot,)
