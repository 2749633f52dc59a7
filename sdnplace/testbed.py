"""`sdnplace testbed`."""

from typer import Context

from placement import Settings
from sdnplace.emulating import Control, DelayScale, Logs, SiteCount, Spare, plan_layout, starting_point
from sdnplace.options import with_model_flags
from sdnplace.output import print_table
from sdnplace.sources import Source, with_source_flags


@with_model_flags
@with_source_flags
def testbed(
    context: Context,
    settings: Settings,
    source: Source,
    k: SiteCount = None,
    control: Control = "in-band",
    delay_scale: DelayScale = 1.0,
    spare: Spare = 0,
    logs: Logs = None,
) -> None:
    """Plan, emulate the network, and leave it up at Mininet's prompt. Needs root."""
    network, k, settings, sites = starting_point(context, source, k, settings)
    layout = plan_layout(network, k, settings, control, delay_scale, spare, [logs], sites)

    from mininet_scenarios import scenarios
    from mininet_scenarios.isolation import run_isolated

    controllers = {site: layout.controller_node(site) for site in layout.sites}
    print_table(
        ["node", "switch", "host", "controller"],
        (
            (name, layout.switch_node(name), layout.host_node(name), controllers.get(name, ""))
            for name in layout.network.names
        ),
    )
    run_isolated(scenarios.prompt, layout, interactive=True, keep_logs=logs)


COMMANDS = (testbed,)
