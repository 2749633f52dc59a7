"""The API's routes for directives."""

import time
from collections.abc import Collection
from typing import Annotated

from fastapi import APIRouter, Depends
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from placement import InputError, Settings
from placement.settings import format_priority, parse_priority
from ryu_apps.api.server import schemas
from ryu_apps.api.server.controller_client import ControllerClient
from ryu_apps.api.server.forgetting import forgetting
from ryu_apps.api.server.views import Description
from ryu_apps.cluster import directives
from ryu_apps.config.schema import Config

_ERRORS = {
    400: "The directive is not valid for this cluster",
    401: "The token is missing or wrong",
    403: "The instance has no token",
}


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Reclaim(_Body):
    switch: str = Field(description="A name, or a datapath id in hexadecimal.")


class Pin(Reclaim):
    instance: str | None = Field(description="Null lets the engine choose again.")


class Drain(_Body):
    instance: str
    is_drained: bool = Field(True, description="False lets it serve again.")


class Priority(_Body):
    priority: str | None = Field(description="PV1..PV4, vectors as in 8,2,1/1,5,8, or null for the config's.")


class Forget(_Body):
    instances: list[str] = []
    switches: list[str] = Field([], description="Names, or datapath ids in hexadecimal.")
    links: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = Field(
        [], description="Each is the two switches at its ends."
    )
    everything: bool = Field(False, description="True forgets all that is lost.")


def directive_routes(config: Config, client: ControllerClient) -> APIRouter:
    """Each answers once its directive is stored. The plan's `is_settled` tells when it is applied."""
    routes = APIRouter(
        tags=["directives"],
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # For the description; `auth` checks it.
        responses={code: {"model": schemas.Verdict, "description": why} for code, why in _ERRORS.items()},
    )

    async def submit(directive: directives.Directive) -> schemas.Orders:
        return Description(config, await client.submit(directive)).orders()

    @routes.post("/pin", status_code=202)
    async def pin(body: Pin) -> schemas.Orders:
        """Keep a switch with one instance."""
        state = await client.fresh_state()
        dpid = Description(config, state).find_switch(body.switch)
        if body.instance is not None:
            _require_instance(body.instance, state.cluster.reports)
        return await submit(directives.Pin(dpid, body.instance, config.switch(dpid).name))

    @routes.post("/drain", status_code=202)
    async def drain(body: Drain) -> schemas.Orders:
        """Hand over all the switches of one instance."""
        cluster = (await client.fresh_state()).cluster
        _require_instance(body.instance, {*cluster.reports, *cluster.failed, *cluster.directives.drained})
        connected = frozenset(name for name, report in cluster.reports.items() if report.switches)
        return await submit(directives.Drain(body.instance, body.is_drained, connected))

    @routes.post("/replan", status_code=202)
    async def replan() -> schemas.Orders:
        """Adopt the solver's result for the current load, however small its gain, and renew the advice."""
        return await submit(directives.Replan())

    @routes.post("/priority", status_code=202)
    async def priority(body: Priority) -> schemas.Orders:
        """Set new weights for delay, hops and utilization on every instance, and plan again."""
        if body.priority is None:
            return await submit(directives.SetPriority(None))
        if not config.settings.rule.uses_priority:
            raise InputError(f"The cluster uses {config.settings.rule.title}, so priorities play no part.")
        checked = Settings(priority=parse_priority(body.priority))
        return await submit(directives.SetPriority(format_priority(checked.priority)))

    @routes.post("/reclaim", status_code=202)
    async def reclaim(body: Reclaim) -> schemas.Orders:
        """Take back a switch that a foreign controller has taken."""
        state = await client.fresh_state()
        dpid = Description(config, state).find_switch(body.switch)
        lost = state.cluster.plan.switches.get(dpid)
        if lost is None or not lost.has_outsider:
            raise InputError(f"No foreign controller has taken {body.switch}.")
        return await submit(directives.Reclaim(dpid, lost.generation))

    @routes.post("/forget", status_code=202)
    async def forget(body: Forget) -> schemas.Forgotten:
        """Stop showing lost instances, switches or links, because they are gone for good."""
        description = Description(config, await client.fresh_state())
        directive = forgetting(description, time.time(), **body.model_dump())
        if directive.names:
            await client.submit(directive)
        return schemas.Forgotten(list(directive.names))

    return routes


def _require_instance(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(
            f"The cluster has no instance {name!r}; it has {', '.join(sorted(known)) or 'none'}."
        )
