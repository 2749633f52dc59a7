"""`sdnplace forget`."""

from typing import Annotated

from typer import Option

from placement import InputError
from sdnplace.api_client import Client, with_client_flags


@with_client_flags
def forget(
    client: Client,
    instances: Annotated[
        list[str] | None, Option("--instance", metavar="NAME", help="A lost instance. Repeat it for more.")
    ] = None,
    switches: Annotated[
        list[str] | None,
        Option("--switch", metavar="SWITCH", help="A lost switch, with its links. Repeat it for more."),
    ] = None,
    link: Annotated[
        tuple[str, str] | None,
        Option("--link", metavar="SWITCH SWITCH", help="The lost links between two switches."),
    ] = None,
    everything: Annotated[bool, Option("--all", help="Everything that is lost.")] = False,
) -> None:
    """Tell a running cluster that a lost instance, switch or link is gone for good."""
    if everything == bool(instances or switches or link):
        raise InputError("Name what is gone with --instance, --switch or --link, or else give --all.")
    if "lost" not in client.get("state"):
        raise InputError(f"{client.url} runs a release that keeps no losses. Ask an upgraded instance.")
    answer = client.post(
        "forget",
        instances=instances or [],
        switches=switches or [],
        links=[link] if link else [],
        everything=everything,
    )
    print("\n".join(f"Forgot the {name}." for name in answer["forgotten"]) or "Nothing is lost.")


COMMANDS = (forget,)
