"""`sdnplace snapshot`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from placement.io.atomic_write import write_files
from placement.io.schema import encode
from sdnplace.api_client import Client, fetch_snapshot, with_client_flags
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


COMMANDS = (snapshot,)
