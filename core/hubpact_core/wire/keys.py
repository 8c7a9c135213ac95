"""CURVE keys. A secret key is a file that only its owner can read; a public key is one line."""

from __future__ import annotations

import os
import stat
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from hubpact_core.errors import InputError, Problem

_KEY_BYTES = 32
_HEADING = "# hubpact secret key, format 1. Never send this file to anyone."


@dataclass(frozen=True)
class KeyPair:
    secret: bytes = field(repr=False)

    @staticmethod
    def new() -> KeyPair:
        return KeyPair(z85.decode(zmq.curve_keypair()[1]))

    @property
    def public(self) -> bytes:
        public: bytes = z85.decode(zmq.curve_public(z85.encode(self.secret)))
        return public

    def save(self, file: Path) -> None:
        """Write a new file. An existing key is never replaced."""
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            handle = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            raise InputError(Problem(str(file), "", "exists", "Move it away first.")) from None
        with os.fdopen(handle, "w", encoding="ascii") as stream:
            stream.write(f"{_HEADING}\n{self.secret.hex()}\n")

    @staticmethod
    def load(file: Path) -> KeyPair:
        def refusal(message: str, remedy: str) -> InputError:
            return InputError(Problem(str(file), "", message, remedy))

        try:
            mode = file.stat().st_mode
            with file.open("rb") as stream:
                lines = stream.read(1024).decode("ascii").splitlines()
            if lines[:1] != [_HEADING] or len(lines) < 2:
                raise ValueError
            secret = parse_key(lines[1])
        except FileNotFoundError:
            raise refusal("does not exist", f"Make it with `hubpact keys {file}`.") from None
        except OSError as error:
            remedy = "Run the service as the user who owns the key."
            raise refusal(f"cannot be read ({error.strerror})", remedy) from None
        except ValueError:
            raise refusal("is not a secret key", "Make one with `hubpact keys`.") from None
        if os.name == "posix" and mode & (stat.S_IRWXG | stat.S_IRWXO):
            raise refusal("is open to other users", f"Run `chmod 600 {file}`.")
        return KeyPair(secret)


def parse_key(text: str) -> bytes:
    """A key from its hexadecimal form, which is safe in TOML, YAML, shells and e-mail."""
    try:
        key = bytes.fromhex(text)
    except ValueError:
        key = b""
    if len(key) != _KEY_BYTES:
        raise ValueError("is not a key. Give the 64 characters that `hubpact keys` prints")
    return key
