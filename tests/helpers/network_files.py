"""Write the same links in each format, and read them back."""

import io
import json

import networkx as nx
import numpy as np
import openpyxl
import scipy.io

from placement import load_network


def read(folder, content, name="net", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_network(folder / name, **options)


def delays(network):
    return {f"{link.a} {link.b}": link.delay_ms for link in network.links}


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for address, number_format in dict(formats).items():
        book.worksheets[0][address].number_format = number_format
    return _written(book.save)


def mat_file(*, is_packed=True, **variables):
    return _written(lambda file: scipy.io.savemat(file, variables, do_compression=is_packed))


def cell_array(*texts):
    return np.array([texts], dtype=object)


def _written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def _rows(graph):
    links = list(graph.edges(data=True))
    return [["source", "target", *links[0][2]], *([a, b, *data.values()] for a, b, data in links)]


def _delimited(graph, delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in _rows(graph))


def _dot(graph):
    def attributes(data):
        return ", ".join(f'{key}="{value}"' for key, value in data.items())

    nodes = (f'"{name}" [{attributes(data)}]' for name, data in graph.nodes(data=True) if data)
    links = (f'"{a}" -- "{b}" [{attributes(data)}]' for a, b, data in graph.edges(data=True))
    return "graph {\n" + ";\n".join((*nodes, *links)) + "\n}\n"


def _json(graph):
    nodes = [{"id": name, **data} for name, data in graph.nodes(data=True)]
    return json.dumps(
        {"nodes": nodes, "links": [{"src": a, "dst": b, **data} for a, b, data in graph.edges(data=True)]}
    )


# Each takes a NetworkX graph. Only the first have a place for the nodes' attributes.
GRAPH_WRITERS = {
    "graphml": lambda graph: _written(lambda file: nx.write_graphml_xml(graph, file)),
    "gml": lambda graph: _written(lambda file: nx.write_gml(graph, file)),
    "gexf": lambda graph: _written(lambda file: nx.write_gexf(graph, file)),
    "dot": _dot,
    "json": _json,
}
WRITERS = GRAPH_WRITERS | {
    "edgelist": lambda graph: _written(lambda file: nx.write_edgelist(graph, file)),
    "csv": lambda graph: _delimited(graph, ","),
    "spaces": lambda graph: _delimited(graph, "  "),
    "xlsx": lambda graph: workbook(Sheet1=_rows(graph)),
}
