"""What two instances say over a relay connection, and how it is framed and signed.

Each end first sends a random number. A frame's signature covers both numbers, its direction and its place in
the stream, so no frame is valid anywhere else.
"""

import secrets
from collections.abc import Iterator

import msgspec
from msgspec import Struct

from ryu_apps.config.keys import ClusterKeys

_MAGIC = b"SDNP relay 1"  # With the protocol's version.
_OPENING_BYTES = len(_MAGIC) + 16
_LENGTH_BYTES = 4
_MAX_FIRST_FRAME_BYTES, _MAX_FRAME_BYTES = 2**12, 2**22


class Hello(Struct, frozen=True, tag=True):
    """The first frame of the instance that connects."""

    name: str
    to: str


class Serving(Struct, frozen=True, tag=True):
    """By switch: a number for this period of being its master, or None once that is over."""

    terms: dict[int, int | None]


class Writes(Struct, frozen=True, tag=True):
    dpid: int
    term: int
    number: int
    messages: list[bytes]
    may_repeat: bool = False  # An earlier master may have applied some of them.


class Answer(Struct, frozen=True, tag=True):
    """The switch has handled the first `handled` messages, and given these errors and barrier replies."""

    dpid: int
    number: int
    handled: int
    replies: list[bytes]


Frame = Hello | Serving | Writes | Answer

_decoder = msgspec.msgpack.Decoder(Frame)


class WireError(ValueError):
    """The text continues the words "The other end"."""


class Wire:
    """One end of a connection, without I/O. Send `opening` first, and frames only once it `is_open`."""

    def __init__(self, keys: ClusterKeys, *, is_caller: bool) -> None:
        self.opening = _MAGIC + secrets.token_bytes(_OPENING_BYTES - len(_MAGIC))
        self._keys, self._is_caller = keys, is_caller
        self._openings = b""
        self._sent = self._received = 0
        self._buffer = bytearray()

    @property
    def is_open(self) -> bool:
        return bool(self._openings)

    def pack(self, frame: Frame) -> bytes:
        signed = self._keys.sign(self._purpose(self._is_caller, self._sent), msgspec.msgpack.encode(frame))
        self._sent += 1
        return len(signed).to_bytes(_LENGTH_BYTES, "big") + signed

    def unpack(self, data: bytes) -> Iterator[Frame]:
        buffer = self._buffer
        buffer += data
        if not self.is_open and len(buffer) >= _OPENING_BYTES:
            other = self._take(_OPENING_BYTES)
            if not other.startswith(_MAGIC):
                raise WireError("does not speak this version of the relay")
            self._openings = self.opening + other if self._is_caller else other + self.opening
        while self.is_open and len(buffer) >= _LENGTH_BYTES:
            size = int.from_bytes(buffer[:_LENGTH_BYTES], "big")
            if size > (_MAX_FRAME_BYTES if self._received or self._is_caller else _MAX_FIRST_FRAME_BYTES):
                raise WireError("sent a frame that is too long")
            if len(buffer) < _LENGTH_BYTES + size:
                return
            yield self._verified(self._take(_LENGTH_BYTES + size)[_LENGTH_BYTES:])

    def _verified(self, signed: bytes) -> Frame:
        body = self._keys.verified(self._purpose(not self._is_caller, self._received), signed)
        if body is None:
            raise WireError("sent a frame that is not signed with our cluster_key")
        self._received += 1
        try:
            frame: Frame = _decoder.decode(body)
        except msgspec.MsgspecError as error:
            raise WireError(f"sent a frame that we can't read ({error})") from None
        return frame

    def _purpose(self, is_from_caller: bool, count: int) -> bytes:
        return b"relay" + self._openings + bytes([is_from_caller]) + count.to_bytes(8, "big")

    def _take(self, size: int) -> bytes:
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken
