"""`sdnplace topology`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from placement import Network
from placement.io.atomic_write import write_files
from placement.io.save import network_files
from placement.network import has_assumed_load
from sdnplace.console import note, print_json, print_table
from sdnplace.options.model import Json
from sdnplace.options.out_file import check_output
from sdnplace.options.source import Source, with_source_flags


@with_source_flags
def topology(
    source: Source,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Convert it to .graphml, .gml, .json, .csv, or .py for Mininet."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a network as it was read, or convert it."""
    network, _ = source.open()
    if out is not None:
        _convert(network, out, source.files)
    nodes = [{"name": node.name, "lat": node.lat, "lon": node.lon} for node in network.nodes]
    columns = "a", "b", "delay_ms", "capacity_mbps"
    links = [{column: getattr(link, column) for column in columns} for link in network.links]
    if as_json:
        print_json({"nodes": nodes, "links": links, "notes": network.notes, **_shared_load(network)})
    elif out is None:
        print(f"{network.name}: {len(nodes)} nodes, {len(links)} links\n")
        print_table(columns, (list(link.values()) for link in links))


def _shared_load(network: Network) -> dict[str, object]:
    """This JSON can be read as a network, and `internet2` must then keep the paper's load."""
    load_mbps, *others = {node.control_load_mbps for node in network.nodes}
    if others or has_assumed_load(network):
        return {}
    return {"graph": {"node_default": {"control_load_mbps": load_mbps}}}


def _convert(network: Network, out: Path, inputs: list[Path]) -> None:
    if out.suffix.lower() == ".py":
        from mininet_scenarios.custom_file import custom_file

        contents = {out: custom_file(network).encode()}
    else:
        contents = network_files(network, out)
    for path in contents:
        check_output(path, inputs)
    write_files(contents)
    note(f"Wrote {len(network.nodes)} nodes and {len(network.links)} links to {out}.")
    for path in list(contents)[1:]:
        kind = Path(path.stem).suffix.lstrip(".")
        note(f"Wrote the {kind} to {path}. Give that with --{kind} when you read {out}.")


COMMANDS = (topology,)
