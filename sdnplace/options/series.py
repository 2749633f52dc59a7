"""`--demands SERIES`: demands over time, from a file, from a folder, or made up."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from placement import InputError, Network
from placement.series import DAY_S, Period
from sdnplace.console import note
from sdnplace.options.source import Source


def load_series(source: Source, seed: int) -> tuple[Network, Sequence[Period]]:
    given = source.read_options.demands
    if (
        given is not None
        and not os.path.lexists(given)
        and (sun := re.fullmatch(r"sun(?::(\d{1,9}))?", str(given)))
    ):
        from placement.dynamic.sun import sunny_day

        network = replace(source, read_options=replace(source.read_options, demands=None)).load()
        if all(node.lon is None for node in network.nodes):
            note("The nodes have no longitudes, so the sun follows the network's longest route.")
        return network, sunny_day(network, int(sun[1] or 24), seed)
    network = source.load()
    periods = network.periods
    if not periods and given is None:
        raise InputError(
            "Give demands over time with --demands FILE or FOLDER, or a made-up day with --demands sun."
        )
    if not periods:
        raise InputError(
            f"{given} holds one matrix, not a series. Give a table with a time column, a file with a "
            "matrix on each line, or a folder with a file for each period."
        )
    if periods[0].duration_s is None:
        note(
            f"The periods have no lengths, so they share a day: {DAY_S / 60 / len(periods):.4g} minutes each."
        )
    return network, periods
