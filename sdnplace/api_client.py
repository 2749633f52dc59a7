"""A client for an instance's HTTP API, and the flags that say where the API is."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from typer import Argument, Option

from placement.errors import InputError, OperationError
from placement.io.schema import StoredSnapshot, decode
from sdnplace.console import spinner
from sdnplace.options.groups import flag_group

TOKEN_VARIABLE = "SDNPLACE_TOKEN"
URL_VARIABLE = "SDNPLACE_URL"

_CONNECT_TIMEOUT_S, _READ_TIMEOUT_S = 5, 30
_POLL_S = 0.25
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}

SwitchName = Annotated[str, Argument(metavar="SWITCH", help="A switch's name or datapath id.")]


@dataclass(frozen=True)
class Client:
    url: str
    token: str | None = field(repr=False)
    ca_file: str | None
    files: tuple[Path, ...]

    def get(self, route: str) -> Any:
        return self._request("GET", route, None)

    def post(self, route: str, **body: object) -> Any:
        return self._request("POST", route, body)

    def wait_until(self, pending: Callable[[Any], str | None], timeout_s: float) -> Any:
        """Poll the state until `pending`, which says what is awaited, returns None. Return the state."""
        deadline_s = time.monotonic() + timeout_s
        with spinner() as show:
            while missing := _lateness(state := self.get("state")) or pending(state):
                if time.monotonic() > deadline_s:
                    raise OperationError(
                        f"Timed out after {timeout_s:g} s: {missing}. "
                        "The directive stays in effect. See `sdnplace status`."
                    )
                show(f"Waiting: {missing}")
                time.sleep(_POLL_S)
        return state

    def _request(self, method: str, route: str, body: object) -> Any:
        import requests

        with requests.Session() as session:
            session.trust_env = False  # Never send the token through a proxy set in the environment.
            try:
                reply = session.request(
                    method,
                    f"{self.url}/api/v1/{route}",
                    json=body,
                    headers={"Authorization": f"Bearer {self.token}"} if self.token else {},
                    timeout=(_CONNECT_TIMEOUT_S, _READ_TIMEOUT_S),
                    verify=self.ca_file or True,
                    allow_redirects=False,
                )
            except requests.exceptions.SSLError as error:
                raise OperationError(
                    f"TLS with {self.url} failed: {_root_cause(error)}. "
                    "Give its CA certificate with --ca-file."
                ) from None
            except OSError as error:
                raise OperationError(
                    f"No instance answers at {self.url}: {_root_cause(error)}. "
                    "Start one, or say where it is with --url or --config-file."
                ) from None
        try:
            document = reply.json()
            if reply.status_code in (200, 202):
                return document
            detail = str(document["detail"])
        except (ValueError, KeyError, TypeError):
            detail = None
        if detail is None or reply.status_code == 404:
            raise OperationError(
                f"{self.url} answered {reply.status_code}, and not as an instance's API does."
            )
        if reply.status_code == 401:
            detail += f" Put it in {TOKEN_VARIABLE}, or give that file with --config-file."
        raise (InputError if reply.status_code < 500 else OperationError)(detail)


def _lateness(state: Any) -> str | None:
    return f"{state['instance']} is busy or frozen" if state.get("late_s") else None


def fetch_snapshot(client: Client) -> StoredSnapshot:
    record = decode(f"The snapshot from {client.url}", client.get("snapshot"))
    if not isinstance(record, StoredSnapshot):
        raise OperationError(f"{client.url} answered with something other than a snapshot.")
    return record


def role_of(state: Any, switch: str) -> Any:
    """Return a switch's entry in the state's roles, or None. It is found by name, datapath id or label."""
    from ryu_apps.config.schema import parse_dpid

    roles = {role["switch"]: role for role in state["roles"]}
    by_dpid = {int(node["dpid"], 16): roles[node["name"]] for node in state["topology"]["nodes"]}
    dpid = parse_dpid(switch)
    by_label = {node.get("label"): roles[node["name"]] for node in state["topology"]["nodes"]}
    return roles.get(switch) or (None if dpid is None else by_dpid.get(dpid)) or by_label.get(switch)


def labels_of(state: Any) -> Callable[[str], str]:
    """Return a function that replaces the datapath ids in a text with what people call those switches."""
    from ryu_apps.config.schema import format_dpid, with_labels

    nodes = [*state["topology"]["nodes"], *state.get("lost", {}).get("switches", ())]
    labels = {int(node["dpid"], 16): node.get("label", node["name"]) for node in nodes}
    return lambda text: with_labels(text, lambda dpid: labels.get(dpid, format_dpid(dpid)))


def _root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return str(getattr(error, "strerror", None) or error)


def _client(
    url: Annotated[
        str | None,
        Option(
            "--url",
            metavar="URL",
            help=f"The address of any instance's API. By default it comes from the config file or "
            f"{URL_VARIABLE}, or is http://127.0.0.1:8470.",
        ),
    ] = None,
    config_files: Annotated[
        list[Path] | None,
        Option(
            "--config-file",
            metavar="FILE",
            help=f"Read the address and the token from an instance's config file. Or set {TOKEN_VARIABLE}.",
        ),
    ] = None,
    ca_file: Annotated[
        Path | None, Option(metavar="FILE", help="The CA certificate that signed the API's certificate.")
    ] = None,
) -> Client:
    from ryu_apps.config import values
    from ryu_apps.config.files import load_config
    from ryu_apps.config.schema import ApiConfig

    api = load_config(config_files, None).api if config_files else ApiConfig()
    url = url or (None if config_files else os.environ.get(URL_VARIABLE))
    if not url and not api.is_on:
        raise InputError("The config file turns the API off. Give another instance's, or use --url.")
    token = api.token or os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{TOKEN_VARIABLE} must contain only printable ASCII characters.")
    return Client(
        _checked_url(url) if url else replace(api, host=_LOOPBACK_FOR.get(api.host, api.host)).url,
        token or None,
        values.readable_file(str(ca_file)) if ca_file else None,
        tuple(config_files or ()),
    )


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_plain = not (parts.username or parts.password or parts.query or parts.fragment)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain:
            return url.rstrip("/")
    except ValueError:
        pass
    raise InputError("Give the API's address as http://HOST:PORT or https://HOST:PORT.")


with_client_flags = flag_group("client", _client)
