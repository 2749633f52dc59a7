"""The API's routes for reading, and the checks before every route."""

import time
from collections.abc import Awaitable, Callable
from datetime import datetime, timezone
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST

from placement.errors import InputError, OperationError
from placement.io.schema import encode
from ryu_apps.api.server import schemas
from ryu_apps.api.server.auth import denial
from ryu_apps.api.server.controller_client import ControllerClient
from ryu_apps.api.server.directive_routes import directive_routes
from ryu_apps.api.server.live_page import live_page
from ryu_apps.api.server.map_layout import MapLayout
from ryu_apps.api.server.metrics import exposition
from ryu_apps.api.server.snapshot import snapshot_of
from ryu_apps.api.server.views import Description
from ryu_apps.config.schema import Config

PREFIX = "/api/v1"

_HEALTH_TIMEOUT_S = 2.0
_SUMMARY = (
    "One instance's view of its cluster, and directives to that cluster. Changes need the bearer token. "
    "So does every route, unless the instance listens on loopback."
)


def build_api(config: Config, client: ControllerClient) -> FastAPI:
    # FastAPI's own pages of documentation would load scripts from other hosts.
    api = FastAPI(
        title="sdn-placement",
        version=version("sdn-placement"),
        description=_SUMMARY,
        docs_url=None,
        redoc_url=None,
        responses={503: {"model": schemas.Verdict, "description": "The controller can't answer now"}},
        generate_unique_id_function=lambda route: route.name,
    )

    @api.middleware("http")
    async def authorize(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        headers = request.headers
        denied = denial(config.api, request.method, headers.get("host", ""), headers.get("authorization", ""))
        if denied:
            challenge = 'Basic realm="The password is the token"' if request.method == "GET" else "Bearer"
            return JSONResponse({"detail": denied.detail}, denied.status, {"WWW-Authenticate": challenge})
        response = await serve(request)
        response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
        return response

    @api.exception_handler(InputError)
    async def on_bad_input(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 400)

    @api.exception_handler(OperationError)
    async def on_failure(_: Request, error: OperationError) -> Response:
        # Closing lets a proxy take the next request to a healthier instance.
        return JSONResponse({"detail": str(error)}, 503, {"Connection": "close"})

    api.include_router(_reading_routes(config, client), prefix=PREFIX)
    api.include_router(directive_routes(config, client), prefix=PREFIX)
    api.include_router(_monitoring_routes(config, client))
    return api


def _reading_routes(config: Config, client: ControllerClient) -> APIRouter:
    routes, map_layout = APIRouter(tags=["state"]), MapLayout(config)

    async def described() -> Description:
        return Description(config, await client.state())

    @routes.get("/state")
    async def state() -> schemas.State:
        """All that the other routes give but the snapshot, from one moment."""
        description = await described()
        return description.state(await map_layout.positions(description), time.time())

    @routes.get("/topology")
    async def topology() -> schemas.Topology:
        """The switches, and the links with their measured delays and utilization."""
        description = await described()
        return description.topology(await map_layout.positions(description))

    @routes.get("/hosts")
    async def hosts() -> list[schemas.Host]:
        """The hosts that the cluster has seen, and where each is attached."""
        return [
            schemas.Host(one.mac, one.vlan, config.switch(one.dpid).name, one.port, list(one.addresses))
            for one in await client.hosts()
        ]

    @routes.get("/instances")
    async def instances() -> list[schemas.Instance]:
        """The cluster's instances."""
        return (await described()).instances()

    @routes.get("/roles")
    async def roles() -> list[schemas.Role]:
        """Each switch's master, as planned and as the switch confirms it."""
        return (await described()).roles()

    @routes.get("/plan")
    async def plan() -> schemas.Plan:
        """The plan in force, and why it and those before it were made."""
        return (await described()).plan(time.time())

    @routes.get("/advice")
    async def advice() -> schemas.Advice | None:
        """Better sites for the controllers, or null if none are known."""
        return (await described()).advice()

    @routes.get("/orders")
    async def orders() -> schemas.Orders:
        """The operator's directives that are in force."""
        return (await described()).orders()

    @routes.get("/problems")
    async def problems() -> list[schemas.Problem]:
        """The switches, ports and links that the cluster can't serve, and why."""
        return (await described()).problems()

    @routes.get("/faults")
    async def faults() -> list[schemas.Fault]:
        """The problems again, with one entry for each cause."""
        return (await described()).faults().by_cause()

    @routes.get("/lost")
    async def lost() -> schemas.Lost:
        """The instances, switches and links that are lost, with since when and why."""
        description = await described()
        return description.lost(await map_layout.positions(description))

    @routes.get("/changes")
    async def changes() -> list[schemas.Change]:
        """The cluster's recent changes, the latest first."""
        return (await described()).changes()

    @routes.get("/snapshot")
    async def snapshot() -> Response:
        """The network as a versioned file, which the commands take as SRC."""
        record = snapshot_of(config, (await client.fresh_state()).cluster, datetime.now(timezone.utc))
        return Response(encode(record), media_type="application/json")

    return routes


def _monitoring_routes(config: Config, client: ControllerClient) -> APIRouter:
    routes, page = APIRouter(tags=["monitoring"]), live_page()

    @routes.get("/", response_class=HTMLResponse)
    async def live() -> str:
        """The live page."""
        return page

    @routes.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Metrics for Prometheus."""
        return Response(exposition(config, await client.state()), media_type=CONTENT_TYPE_LATEST)

    @routes.get("/healthz")
    async def health() -> schemas.Verdict:
        """Whether the controller's event loop answers."""
        await client.fresh_state(_HEALTH_TIMEOUT_S)
        return schemas.Verdict("The controller answers.")

    @routes.get("/readyz")
    async def readiness() -> schemas.Verdict:
        """Whether the instance is in its cluster, and serves each switch that the plan gives it."""
        state = await client.fresh_state(_HEALTH_TIMEOUT_S)
        if not state.is_in_cluster:
            raise OperationError("The instance is not in its cluster. Its log says why.")
        if state.waiting_for:
            raise OperationError(f"The instance doesn't yet serve {len(state.waiting_for)} of its switches.")
        return schemas.Verdict("The instance is ready.")

    return routes
