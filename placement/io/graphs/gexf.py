"""GEXF, Gephi's format."""

from xml.etree.ElementTree import Element

from placement.errors import InputError
from placement.io.graphs.networkx_graph import LINE, GraphReader
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.text.xml_text import XmlFile


def read_gexf(xml: XmlFile, notes: Notes) -> RawNetwork:
    """`networkx.read_gexf` is no use here: it invents missing nodes, and passes over attributes' defaults."""
    graphs = xml.root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{xml.file} holds {len(graphs)} graphs. It must hold one.")
    graph, raw = graphs[0], RawNetwork(xml.file.path.stem, str(xml.file), notes)
    titles: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, dict[str, str]] = {"node_default": {}, "edge_default": {}}
    for kind in titles:
        for attribute in graph.iterfind(f"attributes[@class='{kind}']/attribute"):
            key = attribute.get("id", "")
            titles[kind][key] = attribute.get("title", key)
            if default := attribute.findtext("default", "").strip():
                defaults[f"{kind}_default"][titles[kind][key]] = default
    kinds = {edge.get("type", graph.get("defaultedgetype")) for edge in graph.iter("edge")}
    reader = GraphReader(raw, defaults, is_directed="directed" in kinds)
    for node in graph.iter("node"):
        if "id" not in node.attrib:
            raise InputError(f"{xml.at(node)}: a node has no id. Give each node its own.")
        reader.add_node(node.get("id"), _attributes(xml, node, titles["node"]))
    for edge in graph.iter("edge"):
        reader.add_link(
            edge.get("source", ""), edge.get("target", ""), _attributes(xml, edge, titles["edge"])
        )
    return reader.finish()


def _attributes(xml: XmlFile, element: Element, titles: dict[str, str]) -> dict[str, object]:
    values: dict[str, object] = {}
    for value in element.iterfind("attvalues/attvalue"):
        key = value.get("for", value.get("id", ""))
        if key not in titles:
            raise InputError(f"{xml.at(value)}: no attribute is declared with the id {key!r}.")
        if titles[key] in values:
            raise InputError(
                f"{xml.at(value)}: {titles[key]!r} has several values over time. Export one moment."
            )
        values[titles[key]] = value.get("value")
    values.pop("networkx_key", None)
    own = {name: text for name, text in element.attrib.items() if name not in ("source", "target", "type")}
    drawn = {} if element.find("position") is None else {"pos": ""}
    return {**own, **drawn, **values, LINE: xml.lines[element]}
