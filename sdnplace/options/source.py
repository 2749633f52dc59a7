"""SRC: the network that a command works on, and the flags that say how to read it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from placement import Network
from placement.io import ReadOptions, column_names
from placement.io.schema import Stored
from sdnplace.console import note
from sdnplace.options.groups import flag_group


@dataclass(frozen=True)
class Source:
    name: str
    read_options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> list[Path]:
        from placement.io.mininet.topo import custom_files

        options = self.read_options
        given = self.name, options.nodes, options.demands, *custom_files(options.custom)
        return [Path(path) for path in given if path is not None and os.path.lexists(path)]

    def open(self) -> tuple[Network, Stored | None]:
        """Also return the record, if SRC is a saved plan or a snapshot."""
        from placement.io.load import open_source

        network, record = open_source(self.name, self.read_options)
        for text in network.notes:
            note(text)
        return network, record

    def load(self) -> Network:
        network, record = self.open()
        if record is not None:
            note(f"This command takes only the network from {self.name}, not its settings or its sites.")
        return network


def read_flags(
    node_table: Annotated[
        Path | None,
        Option("--nodes", metavar="FILE", help="A table of coordinates, loads and failure probabilities."),
    ] = None,
    demand_file: Annotated[
        Path | None,
        Option("--demands", metavar="FILE", help="Weight the flows by a table, an SNDlib or REPETITA file."),
    ] = None,
    link_delay_ms: Annotated[
        float | None, Option(metavar="X", help="The delay of each link that has none, in place of distance.")
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="ms|us|s|km|m|mi", help="The unit of the links' delays or lengths that name none."),
    ] = None,
    custom: Annotated[
        list[str] | None,
        Option(metavar="FILE.py", help="Run this file for mininet:TOPO, or to see what the script builds."),
    ] = None,
    keep_external: Annotated[
        bool, Option("--keep-external", help="Treat the Topology Zoo's external nodes as switches.")
    ] = False,
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="The code page of files that are not Unicode, such as cp1250."),
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Refuse a network that needs any repair.")] = False,
    columns: Annotated[
        str | None,
        Option(metavar="NAME,...", help="Name an edge list's columns in order, with - for one to skip."),
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        nodes=node_table,
        demands=demand_file,
        link_delay_ms=link_delay_ms,
        unit=unit,
        custom=",".join(custom) if custom else None,
        keep_external=keep_external,
        encoding=encoding,
        strict=strict,
        columns=column_names(columns),
    )


with_read_flags = flag_group("read_options", read_flags)


@with_read_flags
def _source(
    read_options: ReadOptions,
    src: Annotated[
        str,
        Argument(
            metavar="SRC",
            help="internet2, abilene, a TopoHub key, waxman:N, barabasi-albert:N, mininet:TOPO[,ARG...], or "
            "a file: an edge list, a matrix, a workbook, GraphML, GML, GEXF, DOT, JSON, YAML, MiniEdit, "
            "POCO, BRITE, SNDlib, Rocketfuel, REPETITA, a saved plan or a snapshot.",
        ),
    ],
) -> Source:
    return Source(src, read_options)


with_source_flags = flag_group("source", _source)
