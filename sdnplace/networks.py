"""`sdnplace topology`."""

from sdnplace.options import Json
from sdnplace.output import print_json, print_table
from sdnplace.sources import Source, with_source_flags


@with_source_flags
def topology(source: Source, as_json: Json = False) -> None:
    """Show a network as it was read."""
    network = source.load()
    nodes = [{"name": node.name, "lat": node.lat, "lon": node.lon} for node in network.nodes]
    columns = "a", "b", "delay_ms", "capacity_mbps"
    links = [{column: getattr(link, column) for column in columns} for link in network.links]
    if as_json:
        print_json({"nodes": nodes, "links": links, "notes": network.notes})
    else:
        print(f"{network.name}: {len(nodes)} nodes, {len(links)} links\n")
        print_table(columns, (list(link.values()) for link in links))


COMMANDS = (topology,)
