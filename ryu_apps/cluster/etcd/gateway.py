"""Requests to etcd's HTTP gateway, and what its failures mean."""

import json
import socket
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from placement.errors import OperationError
from ryu_apps.config.schema import EtcdAccess

_TIMEOUT_S = 1.5
_MIN_BYTES_PER_S = 50_000  # A large write gets more time.
_WATCH_TIMEOUT_S = 30
_MEMBER_TIMEOUT_S = 10
_MAX_KEYS_PER_READ = 4096

_API_BEFORE_3_3 = "/v3alpha/"
_REPLY_TOO_LARGE = "message larger than max"

_TOO_LARGE = "refused a write that is larger than its --max-request-bytes. Raise that limit on every member"
_EXPLANATIONS = {
    "database space exceeded": "is full, and refuses writes. To recover, run `etcdctl compact`, "
    "`etcdctl defrag` and `etcdctl alarm disarm`, as docs/faults.md describes",
    "404 page not found": "has its HTTP gateway turned off. Add `enable-grpc-gateway: true` to its "
    "config file, and restart it",
    "request is too large": _TOO_LARGE,
    _REPLY_TOO_LARGE: _TOO_LARGE,
    _API_BEFORE_3_3: "is older than version 3.3, which is the first that can guard a write by its lease. "
    "Install 3.3 or later",
}


class StoreError(OperationError):
    pass


class Entry(NamedTuple):
    """A key, without the prefix, as one revision left it. The value of a deleted key is None."""

    key: str
    value: bytes | None
    revision: int
    lease_id: int = 0


class Guard(NamedTuple):
    """A condition on a key's last revision or on its lease. Both are 0 for a key that is absent."""

    key: str
    target: Literal["mod_revision", "lease"]
    expected: int


class Watch:
    """One thread reads the stream, and another takes the entries."""

    def __init__(self, url: str, connection: Any) -> None:
        self.url, self._connection = url, connection
        self.is_open = True
        self.revision = 0  # Of the last change received.
        self.batches: deque[list[Entry]] = deque()  # Each holds whole transactions.

    def close(self) -> None:
        self.is_open = False
        with suppress(OSError, AttributeError):  # It has closed already.
            self._connection.sock.shutdown(socket.SHUT_RDWR)


class Gateway:
    """It talks to one member, and moves on to the next after a failure."""

    def __init__(self, urls: Sequence[str], prefix: str, access: EtcdAccess) -> None:
        self._prefix, self._access = prefix, access
        self._clients = deque(_client(url, access) for url in urls)
        self._first = self._clients[0]
        self._keys_per_read = _MAX_KEYS_PER_READ
        self._range = {"key": self._key(""), "range_end": _base64(prefix.encode() + b"\xff")}

    @property
    def _client(self) -> Any:
        return self._clients[0]

    @property
    def is_on_first_member(self) -> bool:
        return self._client is self._first

    def use_first_member(self) -> None:
        self._clients.rotate(-self._clients.index(self._first))

    @property
    def url(self) -> str:
        return str(self._client.base_url)

    def read(self, key: str | None = None) -> tuple[list[Entry], int]:
        """Return one key or all of them, and etcd's revision."""
        request: dict[str, Any] = dict(self._range) if key is None else {"key": self._key(key)}
        entries: list[Entry] = []
        with self._translated_errors():
            while True:
                reply = self._read_page(request)
                entries += map(self._entry, reply.get("kvs", ()))
                request.setdefault("revision", int(reply["header"]["revision"]))  # All pages show one moment.
                if not reply.get("more"):
                    return entries, request["revision"]
                request["key"] = _base64(b64decode(reply["kvs"][-1]["key"]) + b"\0")

    def write(self, values: Mapping[str, bytes | None], guards: Sequence[Guard], lease_id: int) -> int | None:
        """Put or delete the keys together. Return the new revision, or None if a guard doesn't hold."""
        targets = {"mod_revision": "MOD", "lease": "LEASE"}
        compare = [
            {"key": self._key(key), "target": targets[target], "result": "EQUAL", target: expected}
            for key, target, expected in guards
        ]
        success = [
            {"request_delete_range": {"key": self._key(key)}}
            if value is None
            else {"request_put": {"key": self._key(key), "value": _base64(value), "lease": lease_id}}
            for key, value in values.items()
        ]
        timeout_s = _TIMEOUT_S + sum(len(value or b"") for value in values.values()) / _MIN_BYTES_PER_S
        with self._translated_errors():
            reply = self._post("/kv/txn", {"compare": compare, "success": success}, timeout_s)
            return int(reply["header"]["revision"]) if reply.get("succeeded") else None

    def grant(self, ttl_s: int) -> int:
        with self._translated_errors():
            return int(self._post("/lease/grant", {"TTL": ttl_s})["ID"])

    def renew(self, lease_id: int) -> bool:
        """Return False if the lease has expired."""
        with self._translated_errors():
            reply = self._post("/lease/keepalive", {"ID": lease_id})
            if "error" in reply:
                raise ValueError(reply["error"]["message"])
            return int(reply["result"].get("TTL", 0)) > 0

    def revoke(self, lease_id: int) -> None:
        with self._translated_errors():
            self._post("/kv/lease/revoke", {"ID": lease_id})

    def compact(self, revision: int) -> None:
        from etcd3gw.exceptions import Etcd3Exception

        with self._translated_errors():
            try:
                self._post("/kv/compaction", {"revision": revision})
            except Etcd3Exception as error:
                if "has been compacted" not in str(error.detail_text):  # Someone else was first.
                    raise

    def member_request(self, action: Literal["list", "add", "remove"], **request: object) -> list[Any]:
        """Call the member API, and return the members as they are afterwards."""
        with self._translated_errors():
            return list(self._post(f"/cluster/member/{action}", request, _MEMBER_TIMEOUT_S)["members"])

    def watch(self) -> Iterator[Watch]:
        """Yield the watch when etcd confirms it, and after each change. A failure just ends it."""
        from etcd3gw.exceptions import Etcd3Exception

        # etcd3gw's own watch brings a thread pool that never ends, and shares its connections unsafely.
        client, watch = _client(self.url, self._access), None
        # Without `hasleader`, a member that is cut off from the others keeps a silent watch open.
        client.session.headers.update({**self._client.session.headers, "Grpc-Metadata-hasleader": "true"})
        try:
            with suppress(Etcd3Exception, OSError, KeyError, ValueError), client.session:
                url, timeout_s = client.get_url("/watch"), (_TIMEOUT_S, _WATCH_TIMEOUT_S)
                request = {"create_request": self._range}
                with client.session.post(url, json=request, stream=True, timeout=timeout_s) as reply:
                    watch = Watch(client.base_url, reply.raw.connection)
                    for message in _messages(reply.iter_content(None)):
                        result = message["result"]
                        if result.get("canceled") or not watch.is_open:
                            return
                        if batch := [self._event(one) for one in result.get("events", ())]:
                            watch.batches.append(batch)
                            watch.revision = batch[-1].revision
                        yield watch
        finally:
            if watch:
                watch.is_open = False

    def _read_page(self, request: dict[str, Any]) -> Any:
        """The gateway of etcd 3.3 fails on a reply above 4 MiB."""
        from etcd3gw.exceptions import Etcd3Exception

        while True:
            try:
                return self._post("/kv/range", {**request, "limit": self._keys_per_read})
            except Etcd3Exception as error:
                if _REPLY_TOO_LARGE not in str(error.detail_text) or self._keys_per_read == 1:
                    raise
                self._keys_per_read //= 4

    def _post(self, path: str, request: object, timeout_s: float = _TIMEOUT_S) -> Any:
        client, access = self._client, self._access
        client.timeout = timeout_s
        if client.api_path == _API_BEFORE_3_3:
            raise ValueError(_API_BEFORE_3_3)
        if access.user is not None and "Authorization" not in client.session.headers:
            credentials = {"name": access.user, "password": access.password}
            reply = client.post(client.get_url("/auth/authenticate"), json=credentials)
            client.session.headers["Authorization"] = reply["token"]
        return client.post(client.get_url(path), json=request)

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        from etcd3gw.exceptions import Etcd3Exception

        try:
            yield
        except (Etcd3Exception, OSError, KeyError, ValueError) as error:  # The last two: a malformed reply.
            self._client.session.headers.pop("Authorization", None)
            if self._client._api_path != "/v3/":  # The member may be upgraded, and then drop an older path.
                self._client._api_path = None
            where = f"{self._client.host}:{self._client.port}"
            self._clients.rotate(-1)
            raise StoreError(f"etcd at {where} {_explain(error)}") from None

    def _key(self, key: str) -> str:
        return _base64((self._prefix + key).encode())

    def _entry(self, stored: dict[str, str]) -> Entry:
        key = b64decode(stored["key"]).decode(errors="replace").removeprefix(self._prefix)
        value = b64decode(stored.get("value", ""))
        return Entry(key, value, int(stored["mod_revision"]), int(stored.get("lease", 0)))

    def _event(self, event: dict[str, Any]) -> Entry:
        entry = self._entry(event["kv"])
        return entry._replace(value=None) if event.get("type") == "DELETE" else entry


def _messages(chunks: Iterable[bytes]) -> Iterator[Any]:
    """Some builds of etcd 3.3 put nothing between a stream's messages, and the others a line break."""
    decoder, text = json.JSONDecoder(), ""
    for chunk in chunks:
        text += chunk.decode("latin-1")  # What we read of it is ASCII, and a chunk may end anywhere.
        while (text := text.lstrip()) and "}" in text:
            try:
                message, length = decoder.raw_decode(text)
            except json.JSONDecodeError:  # The rest is still to come.
                break
            text = text[length:]
            yield message


def _explain(error: BaseException) -> str:
    text = str(getattr(error, "detail_text", None) or error)
    for symptom, explanation in _EXPLANATIONS.items():
        if symptom in text:
            return explanation
    # The libraries wrap a socket's error in several of their own, whose texts hold memory addresses.
    cause: BaseException | None = error
    while cause := cause and (cause.__cause__ or cause.__context__):
        if isinstance(cause, OSError) and (cause.strerror or isinstance(cause, TimeoutError)):
            return f"is unreachable: {cause.strerror or 'timed out'}"
    with suppress(ValueError, KeyError, AttributeError):
        reply = json.loads(text)
        text = (
            reply.get("message") or reply["error"]
        )  # etcd 3.3 may lack the first, and 3.6 lacks the second.
    return f"failed: {text.strip()}"


def _base64(data: bytes) -> str:
    return b64encode(data).decode()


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
