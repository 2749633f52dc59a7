"""Who may make which request."""

import hmac
from base64 import b64decode
from typing import NamedTuple
from urllib.parse import urlsplit

from ryu_apps.config.schema import ApiConfig, is_loopback


class Denial(NamedTuple):
    status: int
    detail: str


def denial(api: ApiConfig, method: str, host_header: str, authorization: str) -> Denial | None:
    is_change = method not in ("GET", "HEAD")
    # A hostile web page can point its own name at loopback, so the name that was asked for counts too.
    if not is_change and is_loopback(api.host) and _names_loopback(host_header):
        return None
    if api.token is None:
        what = "Changes need" if is_change else "Requests under another name than loopback need"
        return Denial(403, f"{what} a token. Set api_token in this instance's config file.")
    if not hmac.compare_digest(_token_in(authorization, is_change), api.token.encode()):
        return Denial(401, "The token is missing or wrong. It is api_token in this instance's config file.")
    return None


def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _token_in(authorization: str, is_change: bool) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    # A browser sends a remembered password with any page's request, so that is good for reading only.
    if scheme.lower() == "basic" and not is_change:
        try:
            return b64decode(credentials).partition(b":")[2]
        except ValueError:
            pass
    return b""
