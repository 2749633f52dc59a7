"""The secret that instances share. While it is being changed there are two, and either is accepted."""

import hmac

SIGNATURE_BYTES = 16


class ClusterKeys:
    """It signs with the old key until cluster/key_agreement.py finds that every instance has the new one."""

    def __init__(self, key: str, old_key: str | None = None) -> None:
        self.accepted = tuple(one.encode() for one in dict.fromkeys([key, old_key or key]))
        self.ids = tuple(_signature(one, b"key id", b"").hex() for one in self.accepted)  # These are public.
        self.signing = self.accepted[-1]

    def sign_with_old(self, is_needed: bool) -> None:
        self.signing = self.accepted[-1 if is_needed else 0]

    def sign(self, purpose: bytes, body: bytes) -> bytes:
        """Return the body with a signature, which is valid for this purpose only."""
        return body + _signature(self.signing, purpose, body)

    def sign_with_each(self, purpose: bytes, body: bytes) -> list[bytes]:
        """For a child process, which isn't told when the signing key changes."""
        return [body + _signature(key, purpose, body) for key in self.accepted]

    def verified(self, purpose: bytes, data: bytes) -> bytes | None:
        """Return the body, if it was signed with either key."""
        body, signature = data[:-SIGNATURE_BYTES], data[-SIGNATURE_BYTES:]
        for key in self.accepted:
            if hmac.compare_digest(signature, _signature(key, purpose, body)):
                return body
        return None


def _signature(key: bytes, purpose: bytes, body: bytes) -> bytes:
    return hmac.digest(key, purpose + body, "sha256")[:SIGNATURE_BYTES]
