"""Ed25519 signatures. The library is slow to import, so only deployed services use this module."""

from __future__ import annotations

import hmac

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from hubpact_core.wire.keys import KeyPair


def signing_key(secret: KeyPair) -> KeyPair:
    """A key for signatures that follows from a CURVE key, so that none serves two algorithms."""
    return KeyPair(hmac.digest(secret.secret, b"hubpact signing key, format 1", "sha256"))


class Signer:
    def __init__(self, key: KeyPair) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(key.secret)
        self.public = self._key.public_key().public_bytes_raw().hex()

    def sign(self, text: str) -> str:
        return self._key.sign(text.encode()).hex()


def is_signed(text: str, key: str, signature: str) -> bool:
    """Whether the holder of that public key made the signature. Both are hexadecimal."""
    try:
        public = Ed25519PublicKey.from_public_bytes(bytes.fromhex(key))
        public.verify(bytes.fromhex(signature), text.encode())
    except (InvalidSignature, ValueError):
        return False
    return True
