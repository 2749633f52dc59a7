"""Arguments and flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option

from placement import Limits, Network, Settings, load_network
from placement.settings import parse_limit, parse_priority
from sdnplace.output import note, warn

Source = Annotated[str, Argument(metavar="SRC", help="internet2, abilene, a TopoHub key or a CSV edge list.")]
ControllerCount = Annotated[int, Option("-k", metavar="K", help="How many controllers.")]
Sites = Annotated[list[str], Option("--at", metavar="NODE", help="A controller's site. Repeat it for each.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]


def _limit(flag: str, what: str) -> Any:
    return Option(flag, metavar="X|off", help=f"{what} on each control path.")


def _settings(
    assign: Annotated[str, Option(metavar="bwm|nearest", help="How switches get their masters.")] = "bwm",
    priority: Annotated[
        str,
        Option(
            metavar="PV1..PV4",
            help="Weights of delay, hops and utilization; or your own best-to-others and others-to-worst "
            "ratios, as in 8,2,1/1,5,8.",
        ),
    ] = "PV1",
    bwm_model: Annotated[
        str, Option(metavar="nonlinear|linear", help="How ratios become weights.")
    ] = "nonlinear",
    no_limits: Annotated[bool, Option("--no-limits", help="Turn off every limit that is not given.")] = False,
    delay_ms: Annotated[str | None, _limit("--max-delay-ms", "Most delay")] = None,
    hops: Annotated[str | None, _limit("--max-hops", "Most hops")] = None,
    utilization: Annotated[str | None, _limit("--max-utilization", "Most utilization, from 0 to 1,")] = None,
    reliability: Annotated[str | None, _limit("--min-reliability", "Least reliability, from 0 to 1,")] = None,
    preset: Annotated[str, Option(metavar="default|paper", help="The paper's random inputs.")] = "default",
    seed: Annotated[int, Option(metavar="N", help="Seeds the search, the preset and measured flows.")] = 0,
) -> Settings:
    typed = {"delay_ms": delay_ms, "hops": hops, "utilization": utilization, "reliability": reliability}
    given = {name: parse_limit(text) for name, text in typed.items() if text is not None}
    choices: dict[str, Any] = {"assign": assign, "bwm_model": bwm_model, "preset": preset}
    limits = replace(Limits.off() if no_limits else Limits(), **given)
    settings = Settings(priority=parse_priority(priority), limits=limits, seed=seed, **choices)
    if not isinstance(settings.priority, str):
        weights = settings.weights
        shares = ", ".join(f"{weight:.4f}" for weight in weights.values)
        note(
            f"Delay, hops and utilization weigh {shares}; consistency ratio {weights.consistency_ratio:.3f}."
        )
        if weights.warning:
            warn(weights.warning)
    return settings


def with_model_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show the model's flags in place of the command's first parameter, which receives their `Settings`."""
    flags = inspect.signature(_settings).parameters

    @wraps(command)
    def with_settings(**arguments: Any) -> None:
        command(_settings(**{name: arguments.pop(name) for name in flags}), **arguments)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *flags.values()]
    with_settings.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_settings.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_settings


def load(source: str) -> Network:
    network = load_network(source)
    for repair in network.notes:
        note(repair)
    return network
