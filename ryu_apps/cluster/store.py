"""The cluster's shared state: in etcd, or in memory for a standalone instance."""

import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import Any, Protocol, TypeVar
from urllib.parse import urlsplit

from placement.errors import InputError, OperationError
from ryu_apps.config.schema import EtcdAccess
from ryu_apps.records import ClusterPlan, Directives, FormatError, Report, StoreState, decode, encode

_LEASE_S = 5
_RENEW_S = 1.0
_WATCH_TIMEOUT_S = 30
_TIMEOUT_S = 1.5
_NO_CREDENTIALS = EtcdAccess()

_Result = TypeVar("_Result")


class StoreError(OperationError):
    pass


class Store(Protocol):
    def exchange(self, report: Report, proposal: ClusterPlan | None) -> StoreState:
        """Publish our report, and our plan if we lead; then return the state of the whole cluster."""

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        """Change the directives without losing a change that someone else makes meanwhile."""

    def changes(self) -> Iterator[None]:
        """Yield whenever another instance may have changed something. It may end at any time."""

    def leave(self) -> None: ...


class MemoryStore:
    def __init__(self) -> None:
        self._plan: ClusterPlan | None = None
        self._directives = Directives()

    def exchange(self, report: Report, proposal: ClusterPlan | None) -> StoreState:
        if _follows(proposal, self._plan):
            self._plan = proposal
        return StoreState({report.name: report}, self._plan, report.name, self._directives)

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        self._directives = change(self._directives)

    def changes(self) -> Iterator[None]:
        yield from ()

    def leave(self) -> None:
        pass


class EtcdClient:
    """Keys under the prefix: `leader`, `plan`, `directives`, and `instances/NAME` for each report."""

    def __init__(self, urls: Sequence[str], prefix: str, access: EtcdAccess = _NO_CREDENTIALS) -> None:
        self._url_count, self._access = len(urls), access
        self._clients = cycle([_client(url, access) for url in urls])
        self._client = next(self._clients)
        self._prefix = prefix
        self._has_directives = False
        self._decoded: dict[tuple[str, bytes], Any] = {}

    def read(self) -> StoreState:
        with self._translated_errors():
            stored = {
                meta["key"].decode()[len(self._prefix) :]: value
                for value, meta in self._client.get_prefix(self._prefix)
            }
            leader = stored.pop("leader", b"").decode() or None
            self._decoded = {
                (key, value): self._decoded.get((key, value)) or _decode(key, value)
                for key, value in stored.items()
                if key in ("plan", "directives") or key.startswith("instances/")
            }
        records = {key: record for (key, _), record in self._decoded.items()}
        self._has_directives = "directives" in records
        plan, directives = records.pop("plan", None), records.pop("directives", Directives())
        return StoreState({report.name: report for report in records.values()}, plan, leader, directives)

    def read_from_any_member(self) -> StoreState:
        return self._on_any_member(self.read)

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        key = self._prefix + "directives"
        with self._translated_errors():
            while True:
                stored = self._client.get(key)
                changed = encode(change(decode(stored[0], Directives) if stored else Directives()))
                if (
                    self._client.replace(key, stored[0], changed)
                    if stored
                    else self._client.create(key, changed)
                ):
                    return

    def _on_any_member(self, attempt: Callable[[], _Result]) -> _Result:
        """A failure moves us on to the next member. With a password, our token may only have expired."""
        for _ in range(self._url_count - (self._access.user is None)):
            with suppress(StoreError):
                return attempt()
        return attempt()

    def _log_in(self) -> None:
        client, access = self._client, self._access
        if access.user is not None and "Authorization" not in client.session.headers:
            credentials = {"name": access.user, "password": access.password}
            reply = client.post(client.get_url("/auth/authenticate"), json=credentials)
            client.session.headers["Authorization"] = reply["token"]

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        from etcd3gw.exceptions import Etcd3Exception

        try:
            self._log_in()
            yield
        except InputError:
            raise  # A rejected directive, which is a ValueError too.
        except FormatError as error:
            raise StoreError(f"under {self._prefix} in etcd, {error}") from None
        except (Etcd3Exception, OSError, KeyError, ValueError) as error:  # The last two: a malformed reply.
            self._client.session.headers.pop("Authorization", None)
            where, self._client = f"{self._client.host}:{self._client.port}", next(self._clients)
            raise StoreError(
                f"etcd at {where} failed: {getattr(error, 'detail_text', None) or error}"
            ) from None


class EtcdStore(EtcdClient):
    """An instance's report and its leadership are attached to one lease, and expire with it."""

    def __init__(self, urls: Sequence[str], prefix: str, access: EtcdAccess = _NO_CREDENTIALS) -> None:
        super().__init__(urls, prefix, access)
        self._lease_id: int | None = None
        self._renew_at_s = 0.0
        self._published: Report | None = None
        self._last = StoreState({}, None, None)

    def exchange(self, report: Report, proposal: ClusterPlan | None) -> StoreState:
        return self._on_any_member(lambda: self._exchange(report, proposal))

    def _exchange(self, report: Report, proposal: ClusterPlan | None) -> StoreState:
        with self._translated_errors():
            self._hold_lease()
            own_key, name = f"instances/{report.name}", report.name.encode()
            if report is not self._published:
                owner = self._lease_id if self._published else 0
                if not self._put_if(own_key, encode(report), guard=own_key, lease_id=owner):
                    self._published = None
                    if not self._put_if(own_key, encode(report), guard=own_key, lease_id=self._lease_id):
                        raise StoreError(
                            f"another instance is named {report.name!r}. If this one has just restarted, the "
                            f"name is free again within {_LEASE_S} s; else give each instance its own name"
                        )
                self._published = report
            if self._last.leader is None:
                self._put_if("leader", name, guard="leader", lease_id=0)
            # Read first, so that nothing unseen or unreadable is overwritten.
            if proposal and _follows(proposal, self.read().plan):
                self._put_if("plan", encode(proposal), guard="leader", lease_id=self._lease_id, leased=False)
        state = self.read()
        if not self._has_directives and self._last.directives != Directives():
            with self._translated_errors():  # etcd has lost its data, and the directives with it.
                self._client.create(self._prefix + "directives", encode(self._last.directives))
            state = self.read()
        self._last = state
        return state

    def changes(self) -> Iterator[None]:
        # etcd3gw's own watch brings a thread pool that never ends, and shares its connections unsafely.
        client = _client(self._client.base_url, self._access)
        client.session.headers.update(dict(self._client.session.headers))
        request = {"key": self._key(""), "range_end": b64encode(self._prefix.encode() + b"\xff").decode()}
        with suppress(Exception), client.session:
            url, timeout_s = client.get_url("/watch"), (_TIMEOUT_S, _WATCH_TIMEOUT_S)
            reply = client.session.post(url, json={"create_request": request}, stream=True, timeout=timeout_s)
            for _ in reply.iter_content(None):
                yield

    def leave(self) -> None:
        if self._lease_id is not None:
            with suppress(StoreError), self._translated_errors():
                self._lease().revoke()

    def _lease(self) -> Any:
        from etcd3gw.lease import Lease

        return Lease(self._lease_id, self._client)

    def _hold_lease(self) -> None:
        if self._lease_id is not None and time.monotonic() < self._renew_at_s:
            return
        if self._lease_id is None or self._lease().refresh() <= 0:
            self._lease_id, self._published = self._client.lease(_LEASE_S).id, None
        self._renew_at_s = time.monotonic() + _RENEW_S

    def _put_if(
        self, key: str, value: bytes, *, guard: str, lease_id: int | None, leased: bool = True
    ) -> bool:
        """Write only if the key `guard` is held under that lease; a lease of 0 means that it is absent."""
        put = {
            "key": self._key(key),
            "value": b64encode(value).decode(),
            "lease": self._lease_id if leased else 0,
        }
        compare = {"key": self._key(guard), "target": "LEASE", "result": "EQUAL", "lease": lease_id}
        return bool(
            self._client.transaction({"compare": [compare], "success": [{"request_put": put}]}).get(
                "succeeded"
            )
        )

    def _key(self, key: str) -> str:
        return b64encode((self._prefix + key).encode()).decode()


def _decode(key: str, value: bytes) -> Any:
    kind: Any = {"plan": ClusterPlan, "directives": Directives}.get(key, Report)
    return decode(value, kind)


def _follows(proposal: ClusterPlan | None, stored: ClusterPlan | None) -> bool:
    """A proposal made before the leader saw its own last plan is dropped."""
    return proposal is not None and (stored is None or proposal.version == stored.version + 1)


def _client(url: str, access: EtcdAccess) -> Any:
    from etcd3gw.client import Etcd3Client

    parts = urlsplit(url)
    client = Etcd3Client(
        parts.hostname,
        parts.port,
        parts.scheme,
        access.ca_file,
        access.key_file,
        access.cert_file,
        _TIMEOUT_S,
    )
    client.session.trust_env = False  # A web proxy in the environment is not meant for the cluster.
    return client
