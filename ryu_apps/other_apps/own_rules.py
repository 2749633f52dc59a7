"""Keep the rules that run the cluster out of what other apps are told. They take each for one of theirs."""

from ryu_apps.openflow import decoder
from ryu_apps.openflow.encoder import OFPT_MULTIPART_REQUEST
from ryu_apps.openflow.messages import KIND_MASK, Cookie
from ryu_apps.other_apps import raw
from ryu_apps.runtime.framework import ofproto

_PREFIX = Cookie.BASE.to_bytes(8, "big")[:4]
_BODY_AT, _ENTRY_COOKIE_AT, _REQUEST_COOKIE_AT = 16, 24, 32


def is_hidden(cookie: bytes) -> bool:
    """The rules for hosts' flows are shown, because monitors count on them."""
    return cookie.startswith(_PREFIX) and int.from_bytes(cookie, "big") & KIND_MASK != Cookie.FLOW


def are_asked_for(request: bytes) -> bool:
    """Whether this is a request for flow statistics that names our cookie."""
    return (
        request[1] == OFPT_MULTIPART_REQUEST
        and decoder.multipart_type(request) == ofproto.OFPMP_FLOW
        and request.startswith(_PREFIX, _REQUEST_COOKIE_AT)
    )


def left_out_of(flow_stats: bytes) -> bytes:
    kept, at = [flow_stats[:_BODY_AT]], _BODY_AT
    while at < len(flow_stats):
        # The framework may make what it can of a malformed rest.
        entry = flow_stats[at : at + (int.from_bytes(flow_stats[at : at + 2], "big") or len(flow_stats))]
        if not is_hidden(entry[_ENTRY_COOKIE_AT : _ENTRY_COOKIE_AT + 8]):
            kept.append(entry)
        at += len(entry)
    return raw.with_length(b"".join(kept))
