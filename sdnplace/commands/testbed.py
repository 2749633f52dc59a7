"""`sdnplace testbed`."""

import secrets
import socket
from dataclasses import replace
from typing import Annotated

from typer import Context, Option

from placement import InputError, Settings
from sdnplace.commands._shared import plan_layout, starting_point
from sdnplace.console import print_table
from sdnplace.options.instances import Instances, with_instance_flags
from sdnplace.options.model import with_model_flags
from sdnplace.options.saved_plan import resume
from sdnplace.options.solutions import Wanted, fitting_paths, with_placement_flags
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import (
    BfdInterval,
    CapacityScale,
    Control,
    DelayScale,
    Discover,
    EastWest,
    Logs,
    QueueSize,
    SiteCount,
    Spare,
    check_east_west_and_bfd,
    check_links,
    with_east_west,
    with_links,
)


@with_instance_flags
@with_placement_flags
@with_model_flags
@with_source_flags
def testbed(
    context: Context,
    settings: Settings,
    source: Source,
    wanted: Wanted,
    instances: Instances,
    k: SiteCount = None,
    control: Control = "in-band",
    east_west: EastWest = None,
    bfd_ms: BfdInterval = None,
    discover: Discover = False,
    delay_scale: DelayScale = 1.0,
    capacity_scale: CapacityScale = None,
    queue_ms: QueueSize = None,
    spare: Spare = 0,
    logs: Logs = None,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="The live page's port. By default 8470, or a free one."),
    ] = None,
) -> None:
    """Plan, emulate the network, and leave it up at Mininet's prompt. Needs root."""
    check_east_west_and_bfd(east_west, bfd_ms, control)
    if discover and control == "out-of-band":
        raise InputError("--discover starts in-band control, so it needs --control in-band.")
    check_links(capacity_scale, queue_ms)
    start = wanted.given(instances.with_settings(resume(source, settings, context)), k)
    network, k, settings, sites = starting_point(start, source, k)
    with _listen(port) as listener:
        layout = plan_layout(network, k, settings, control, delay_scale, spare, [logs, instances.pcap], sites)
        layout = replace(
            layout, bfd_ms=bfd_ms, discovers=discover, control_paths=fitting_paths(start) if sites else {}
        )
        layout = instances.applied_to(with_east_west(with_links(layout, capacity_scale, queue_ms), east_west))
        instances.empty_captures(layout)

        from mininet_scenarios.system.namespaces import run_isolated
        from mininet_scenarios.testbed.cli import prompt

        controllers = {site: layout.controller_node(site) for site in layout.sites}
        print_table(
            ["node", "switch", "host", "controller"],
            (
                (name, layout.switch_node(name), layout.host_node(name), controllers.get(name, ""))
                for name in layout.network.names
            ),
        )
        layout, descriptor = replace(layout, api_token=secrets.token_hex(16)), listener.fileno()
        run_isolated(prompt, layout, descriptor, interactive=True, keep_logs=logs, descriptors=(descriptor,))


def _listen(port: int | None) -> socket.socket:
    from ryu_apps.config.schema import ApiConfig

    try:
        return socket.create_server((ApiConfig.host, ApiConfig.port if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(f"Can't listen on port {port}: {error.strerror}. Choose another --port.") from None


COMMANDS = (testbed,)
