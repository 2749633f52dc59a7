"""Add and remove etcd's members while it runs. Every step can be repeated, since a reply may be lost."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from placement import InputError
from ryu_apps.cluster.etcd.gateway import Gateway, StoreError
from ryu_apps.config.schema import EtcdAccess

_RETRY_S = 1.0


class RunningMember(NamedTuple):
    id: int
    name: str  # Empty until it has started.
    peer_urls: tuple[str, ...]

    @property
    def address(self) -> str:
        return urlsplit(self.peer_urls[0]).hostname or ""


class Members:
    """Requests are repeated until the timeout: etcd refuses a change for 5 s after any member connects."""

    def __init__(self, urls: Sequence[str], access: EtcdAccess, timeout_s: float) -> None:
        self._gateway, self._urls, self._timeout_s = Gateway(urls, "", access), urls, timeout_s

    def current(self) -> list[RunningMember]:
        return self._retried(lambda: self._request("list"))

    def add(self, peer_url: str) -> list[RunningMember]:
        def attempt() -> list[RunningMember]:
            members = self._request("list")
            if waiting := [one for one in members if not one.name and peer_url not in one.peer_urls]:
                raise StoreError(
                    f"the member at {waiting[0].address} was added and has not started. Start or remove it"
                )
            is_added = any(peer_url in one.peer_urls for one in members)
            return members if is_added else self._request("add", peerURLs=[peer_url])

        return self._retried(attempt)

    def remove(self, name_or_address: str) -> list[RunningMember]:
        members = self.current()
        found = [one for one in members if name_or_address in (one.name or None, one.address)]
        if len(found) != 1:
            listed = ", ".join(f"{one.name or 'one'} at {one.address}" for one in members)
            how_many = "several members" if found else "no member"
            raise InputError(f"etcd has {how_many} called {name_or_address!r}. It has {listed}.")
        if len(members) == 1:
            raise InputError(f"{name_or_address} is etcd's only member, and has its data. Add another first.")

        def attempt() -> list[RunningMember]:
            members = self._request("list")
            is_there = any(one.id == found[0].id for one in members)
            return self._request("remove", ID=str(found[0].id)) if is_there else members

        return self._retried(attempt)

    def _request(self, action: Any, **request: object) -> list[RunningMember]:
        return [
            RunningMember(int(one["ID"]), one.get("name", ""), tuple(one["peerURLs"]))
            for one in self._gateway.member_request(action, **request)
        ]

    def _retried(self, attempt: Callable[[], list[RunningMember]]) -> list[RunningMember]:
        """A failure moves the gateway on, so each round asks every member."""
        deadline_s = time.monotonic() + self._timeout_s
        while True:
            errors = []
            for _ in self._urls:
                try:
                    return attempt()
                except StoreError as error:
                    errors.append(str(error))
            if time.monotonic() > deadline_s:
                causes = "; ".join(dict.fromkeys(errors))
                hint = " Start or remove the member that is down." if "unhealthy cluster" in causes else ""
                raise StoreError(f"Gave up after {self._timeout_s:g} s: {causes}.{hint}")
            time.sleep(_RETRY_S)
