"""The API's routes for orders."""

from collections.abc import Collection

from fastapi import APIRouter, Depends
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from placement import InputError, Settings
from placement.settings import format_priority, parse_priority
from ryu_apps.api.server import schemas
from ryu_apps.api.server.controller_client import ControllerLink
from ryu_apps.api.server.views import Description
from ryu_apps.cluster import orders
from ryu_apps.config.schema import Config

_REFUSALS = {
    400: "The order makes no sense for this cluster",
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


def order_routes(config: Config, link: ControllerLink) -> APIRouter:
    """Each answers once its order is stored. The plan's `is_settled` tells when it has been carried out."""
    routes = APIRouter(
        tags=["orders"],
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # For the description; `access` checks it.
        responses={code: {"model": schemas.Verdict, "description": why} for code, why in _REFUSALS.items()},
    )

    async def give(order: orders.Order) -> schemas.Orders:
        return Description(config, await link.give(order)).orders()

    @routes.post("/pin", status_code=202)
    async def pin(body: Pin) -> schemas.Orders:
        """Keep a switch with one instance."""
        state = await link.state()
        dpid = Description(config, state).find_switch(body.switch)
        if body.instance is not None:
            _require_instance(body.instance, state.cluster.reports)
        return await give(orders.Pin(dpid, body.instance))

    @routes.post("/drain", status_code=202)
    async def drain(body: Drain) -> schemas.Orders:
        """Hand over all the switches of one instance."""
        cluster = (await link.state()).cluster
        _require_instance(body.instance, {*cluster.reports, *cluster.silent, *cluster.directives.drained})
        able = frozenset(name for name, report in cluster.reports.items() if report.switches)
        return await give(orders.Drain(body.instance, body.is_drained, able))

    @routes.post("/replan", status_code=202)
    async def replan() -> schemas.Orders:
        """Adopt the engine's answer for the present figures, however small its gain, and renew the advice."""
        return await give(orders.Replan())

    @routes.post("/priority", status_code=202)
    async def priority(body: Priority) -> schemas.Orders:
        """Weigh delay, hops and utilization anew, on every instance, and plan again."""
        if body.priority is None:
            return await give(orders.SetPriority(None))
        if config.settings.assign == "nearest":
            raise InputError(
                "The cluster assigns each switch to its nearest site, so priorities play no part."
            )
        checked = Settings(priority=parse_priority(body.priority))
        return await give(orders.SetPriority(format_priority(checked.priority)))

    @routes.post("/reclaim", status_code=202)
    async def reclaim(body: Reclaim) -> schemas.Orders:
        """Take back a switch that a controller from outside the cluster has taken."""
        state = await link.state()
        dpid = Description(config, state).find_switch(body.switch)
        lost = state.cluster.plan.switches.get(dpid)
        if lost is None or not lost.has_outsider:
            raise InputError(f"No outside controller has taken {body.switch}.")
        return await give(orders.Reclaim(dpid, lost.generation))

    return routes


def _require_instance(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(
            f"The cluster has no instance {name!r}; it has {', '.join(sorted(known)) or 'none'}."
        )
