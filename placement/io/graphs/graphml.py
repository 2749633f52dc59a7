"""GraphML, by NetworkX's reader, once the document holds nothing that it would misread."""

import warnings
from xml.etree.ElementTree import Element, SubElement, tostring

from placement.errors import InputError, did_you_mean
from placement.io.graphs.networkx_graph import LINE, read_graph
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.text.xml_text import XmlFile

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read_graphml(xml: XmlFile, notes: Notes) -> RawNetwork:
    import networkx as nx

    path, graphs = xml.file.path, xml.root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"{path} holds {len(graphs)} graphs. It must hold one.")
    _flatten_groups(graphs[0], notes)
    _check_ids(xml, graphs[0])
    _keep_values_as_text(xml.root)
    _add_attributes(xml, graphs[0])
    xml.root.set("xmlns", _NAMESPACE)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of ports, which make no difference to us.
            graph = nx.parse_graphml(tostring(xml.root, encoding="unicode"), force_multigraph=True)
    except nx.NetworkXError as error:
        raise InputError(f"{path} can't be read as GraphML: {str(error).rstrip('.')}.") from None
    except TypeError:
        raise InputError(
            f"{path} can't be read as GraphML: an attribute has a name that NetworkX reserves, such as "
            "node_for_adding. Rename it."
        ) from None
    return read_graph(graph, path.stem, str(path), notes)


def _flatten_groups(graph: Element, notes: Notes) -> None:
    """A node that holds a graph only groups other nodes in a drawing."""
    groups = {node for node in graph.iter("node") if node.find("graph") is not None}
    if groups:
        ends = {edge.get(end) for edge in graph.iter("edge") for end in ("source", "target")}
        members = [one for one in graph.iter() if one.tag in ("node", "edge", "hyperedge")]
        graph[:] = graph.findall("data") + [
            one for one in members if one not in groups or one.get("id") in ends
        ]
        for group in groups:
            group[:] = group.findall("data")
        notes.repair(f"Took the nodes out of their groups: {len(groups)}.")
    for node in graph.iter("node"):
        node.attrib.pop("yfiles.foldertype", None)


def _check_ids(xml: XmlFile, graph: Element) -> None:
    """NetworkX would merge two nodes with one id, and invent a node for a misspelt end."""
    ids: set[str] = set()
    for node in graph.findall("node"):
        key = node.get("id")
        if key is None or key in ids:
            problem = "a node has no id" if key is None else f"the node id {key!r} is used twice"
            raise InputError(f"{xml.at(node)}: {problem}. Give each node its own.")
        ids.add(key)
    for number, edge in enumerate(graph.findall("edge")):
        for end in (edge.get("source", ""), edge.get("target", "")):
            if end not in ids:
                raise InputError(f"{xml.at(edge)}: no node has the id {end!r}.{did_you_mean(end, ids)}")
        edge.set("id", str(number))  # Parallel links that share an id would overwrite each other.
        if edge.attrib.pop("directed", None) == "true":
            graph.set("edgedefault", "directed")


def _keep_values_as_text(root: Element) -> None:
    """We read the numbers, so that 007 stays a name and a bad value's error has its line."""
    for key in root.findall("key"):
        key.attrib = {
            "id": key.get("id", ""),
            "for": key.get("for", "all"),
            "attr.name": key.get("attr.name") or key.get("id", ""),
            "attr.type": "string",
        }
        key[:] = [default for default in key.findall("default") if (default.text or "").strip()]


def _add_attributes(xml: XmlFile, graph: Element) -> None:
    """Give each element its line, the defaults that are for all elements, and what yEd drew on it."""
    keys = xml.root.findall("key")
    shared = {key.attrib["attr.name"]: key[0].text for key in keys if key.get("for") == "all" and len(key)}
    for name in (*shared, LINE, "label", "graphics"):
        SubElement(xml.root, "key", {"id": LINE + name, "attr.name": name, "attr.type": "string"})
    for element in (*graph.findall("node"), *graph.findall("edge")):
        added = shared | {LINE: str(xml.lines[element])}
        if drawn_label := element.findtext(".//NodeLabel"):
            added |= {"label": drawn_label, "graphics": ""}
        for name, text in added.items():
            element.insert(0, Element("data", key=LINE + name))  # First, so that its own data wins.
            element[0].text = text
