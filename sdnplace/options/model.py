"""The model's flags, and other flags that several commands share."""

import os
import re
import sys
from contextlib import AbstractContextManager, redirect_stdout
from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from placement import InputError, Limits, Settings, plugins
from placement.api import MAX_WORKERS
from placement.plugin_calls import DEFAULT_TIMEOUT_S
from placement.settings import parse_limit, parse_priority
from sdnplace.console import fixed, note, warn
from sdnplace.options.groups import flag_group

ControllerCount = Annotated[int, Option("-k", metavar="K", help="How many controllers.")]
Sites = Annotated[list[str], Option("--at", metavar="NODE", help="A controller's site. Repeat it for each.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
AllowedSites = Annotated[
    list[str] | None, Option(metavar="NODE", help="A candidate site; no others are used. Repeat it for each.")
]
RequiredSites = Annotated[
    list[str] | None, Option(metavar="NODE", help="A site that must be used. Repeat it for each.")
]
Workers = Annotated[int | None, Option(metavar="N", help="How many cores to use; all by default.")]


def usable_cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, MAX_WORKERS)


def parse_counts(text: str) -> int | range:
    if not (match := re.fullmatch(r"\s*([+-]?\d{1,9})\s*(?:\.\.\s*(\d{1,9})\s*)?", text)):
        raise InputError(f"-k takes a whole number such as 4, or a range such as 1..9, not {text!r}.")
    if match[2] is None:
        return int(match[1])
    if counts := range(int(match[1]), int(match[2]) + 1):
        return counts
    raise InputError(f"The range {text} is empty. Put the smaller number first.")


def parse_objectives(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def plugins_print_to_stderr() -> AbstractContextManager[object]:
    """Standard output carries the result, which a plug-in's own print() must not spoil."""
    return redirect_stdout(sys.stderr)


def _limit(flag: str, what: str) -> Any:
    return Option(flag, metavar="X|off", help=f"{what} on each control path.")


def _settings(
    assign: Annotated[
        str,
        Option(
            metavar="|".join([*plugins.RULES, "FILE.py:NAME"]),
            help="How each switch is assigned a master: by one of our rules, or by your own function.",
        ),
    ] = "bwm",
    priority: Annotated[
        str,
        Option(
            metavar="PV1..PV4",
            help="Weights of delay, hops and utilization; or your own best-to-others and others-to-worst "
            "ratios, as in 8,2,1/1,5,8.",
        ),
    ] = "PV1",
    bwm_model: Annotated[
        str, Option(metavar="nonlinear|linear", help="The BWM model that derives weights from ratios.")
    ] = "nonlinear",
    no_limits: Annotated[bool, Option("--no-limits", help="Turn off every limit that is not given.")] = False,
    delay_ms: Annotated[str | None, _limit("--max-delay-ms", "Maximum delay")] = None,
    hops: Annotated[str | None, _limit("--max-hops", "Maximum hops")] = None,
    utilization: Annotated[
        str | None, _limit("--max-utilization", "Maximum utilization, from 0 to 1,")
    ] = None,
    reliability: Annotated[
        str | None, _limit("--min-reliability", "Minimum reliability, from 0 to 1,")
    ] = None,
    preset: Annotated[
        str, Option(metavar="default|paper", help="Use the network's own inputs, or the paper's random ones.")
    ] = "default",
    seed: Annotated[int, Option(metavar="N", help="Seeds the search, the preset and measured flows.")] = 0,
    control_load_mbps: Annotated[
        float | None,
        Option(metavar="X", help="The control load of every switch. By default the network's, or else 0.1."),
    ] = None,
    setup: Annotated[
        str,
        Option(
            metavar="per-domain|ingress", help="Who asks for a new flow: each domain, or the first switch."
        ),
    ] = "per-domain",
    plugin_timeout_s: Annotated[
        float, Option(metavar="X", help="How long one call of your own function may take.")
    ] = DEFAULT_TIMEOUT_S,
    flows_per_s: Annotated[
        float | None, Option(metavar="X", help="New flows in the whole network, which load the controllers.")
    ] = None,
    controller_packet_ins_per_s: Annotated[
        float | None, Option(metavar="X", help="A controller's rate, unless --nodes gives its site one.")
    ] = None,
) -> Settings:
    raw = {"delay_ms": delay_ms, "hops": hops, "utilization": utilization, "reliability": reliability}
    given = {name: parse_limit(text) for name, text in raw.items() if text is not None}
    choices: dict[str, Any] = {"assign": assign, "bwm_model": bwm_model, "preset": preset, "setup": setup}
    limits = replace(Limits.off() if no_limits else Limits(), **given)
    settings = Settings(
        priority=parse_priority(priority),
        limits=limits,
        seed=seed,
        control_load_mbps=control_load_mbps,
        plugin_timeout_s=plugin_timeout_s,
        flows_per_s=flows_per_s,
        controller_packet_ins_per_s=controller_packet_ins_per_s,
        **choices,
    )
    if settings.rule.is_plugin:  # A mistake in it should show before any slow work.
        with plugins_print_to_stderr():
            plugins.load("rule", settings.assign, plugin_timeout_s)
    if not isinstance(settings.priority, str):
        weights = settings.weights
        shares = ", ".join(f"{weight:.4f}" for weight in weights.values)
        note(
            f"The weights of delay, hops and utilization are {shares}; "
            f"the consistency ratio is {fixed(weights.consistency_ratio, 3)}."
        )
        if weights.warning:
            warn(weights.warning)
    return settings


with_model_flags = flag_group("settings", _settings)


@with_model_flags
def _full_settings(
    settings: Settings,
    flow_model: Annotated[
        str, Option(metavar="generalized|baseline", help="The model of flow setup time.")
    ] = "generalized",
    hop_ms: Annotated[float, Option(metavar="X", help="Processing time in each switch.")] = 0.0,
    request_ms: Annotated[
        float, Option(metavar="X", help="A controller's processing time for each packet-in.")
    ] = 0.0,
    controller_capacity_mbps: Annotated[
        float | None, Option(metavar="X", help="The maximum control load on one controller.")
    ] = None,
    controller_failures: Annotated[
        int, Option(metavar="N", help="How many controllers fail at once in failover_latency_ms.")
    ] = 1,
    cut_off_failures: Annotated[
        str, Option(metavar="both|nodes|links", help="What fails in cut_off_switches.")
    ] = "both",
    backups_must_fit: Annotated[
        bool,
        Option("--backups-must-fit", help="Keep within the capacities and rates after a controller fails."),
    ] = False,
) -> Settings:
    choices: dict[str, Any] = {"flow_model": flow_model, "cut_off_failures": cut_off_failures}
    return replace(
        settings,
        hop_ms=hop_ms,
        request_ms=request_ms,
        controller_capacity_mbps=controller_capacity_mbps,
        controller_failures=controller_failures,
        backups_must_fit=backups_must_fit,
        **choices,
    )


# For offline commands. Those that run the testbed calibrate the processing times instead.
with_full_model_flags = flag_group("settings", _full_settings)
