"""Planning steps that several commands share."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import placement
from placement import InputError, Network, Plan, Settings
from placement.errors import require_choice, require_number
from placement.model.assumptions import assumptions
from sdnplace.console import note, progress_bar, warn
from sdnplace.options.model import plugins_print_to_stderr, usable_cores
from sdnplace.options.saved_plan import Resumed
from sdnplace.options.source import Source
from sdnplace.render.plan_tables import warn_of_shortfalls

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout


def note_assumptions(network: Network, settings: Settings) -> None:
    if assumed := assumptions(network, settings):
        note(
            f"Assumed {'; '.join(assumed)}. Give your own with --control-load-mbps, with --nodes, or in the "
            "links' capacity_mbps and failure_probability."
        )
    has_own_rates = any(node.controller_packet_ins_per_s for node in network.nodes)
    has_rates = has_own_rates or settings.controller_packet_ins_per_s
    if settings.flows_per_s and not has_rates:
        warn("No controller has a rate, so none queues. Give one with --controller-packet-ins-per-s.")
    elif has_own_rates and not settings.flows_per_s:
        warn("The sites' rates count only under a load. Give one with --flows-per-s.")
    elif settings.backups_must_fit and not (has_rates or settings.controller_capacity_mbps):
        warn("Backups always fit, since controllers have neither a capacity nor a rate.")


def plan_without_warnings(network: Network, k: int, settings: Settings, **options: Any) -> Plan:
    options.setdefault("workers", usable_cores())
    with progress_bar("Planning") as progress, plugins_print_to_stderr():
        return placement.plan(network, k, settings, progress=progress, remedies=True, **options)


def plan_with_progress(network: Network, k: int, settings: Settings, **options: Any) -> Plan:
    result = plan_without_warnings(network, k, settings, **options)
    warn_of_shortfalls(result)
    return result


def starting_point(
    start: Resumed, source: Source, k: int | None, default_k: int | None = None
) -> tuple[Network, int, Settings, tuple[str, ...]]:
    """Return the network, k, settings and saved sites. There are no sites if -k asks for another number."""
    # A measurement is compared with the plain model, and calibrates its own processing times.
    settings = replace(start.settings, flow_model="generalized", hop_ms=0.0, request_ms=0.0)
    network = start.network
    if (load_mbps := settings.control_load_mbps) is not None:
        # The controllers' config files take each switch's load from the network.
        network = replace(
            network, nodes=[replace(node, control_load_mbps=load_mbps) for node in network.nodes]
        )
    if start.sites and k in (None, len(start.sites)):
        return network, len(start.sites), settings, start.sites
    k = default_k if k is None else k
    if k is None:
        raise InputError("Give the number of controllers with -k K, or a saved plan as SRC.")
    if start.sites:
        note(f"Planning again: {source.name} has {len(start.sites)} controllers, and -k asks for {k}.")
    return network, k, settings, ()


def plan_layout(
    network: Network,
    k: int,
    settings: Settings,
    control: str,
    delay_scale: float,
    spare: int,
    folders: list[Path | None],
    sites: tuple[str, ...] = (),
) -> "Layout":
    """Check the testbed's inputs before any slow work, and plan the sites unless `sites` gives them."""
    from mininet_scenarios.layout import Layout, check_emulable
    from mininet_scenarios.system.requirements import require_testbed
    from ryu_apps.config.values import CONTROL_MODES

    require_choice("control mode", control, CONTROL_MODES)
    check_emulable(network, delay_scale)
    require_number("--spare", spare, 0, max(0, len(network.nodes) - k))
    require_testbed()
    sites = sites or plan_with_progress(network, k, settings).recommended.controllers
    # Spares go to the sites that a plan with more controllers would add.
    larger = placement.plan(network, k + spare, settings).recommended.controllers if spare else ()
    spares = [site for site in larger if site not in sites][:spare]
    for folder in filter(None, folders):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"Can't write to {folder}: {error.strerror}. Choose another folder.") from None
    return Layout(network, (*sites, *spares), settings, delay_scale, control == "in-band", spare)
