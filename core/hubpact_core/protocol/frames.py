"""The frame that carries every message: the protocol's version, an epoch and a number."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from hubpact_core.limits import MAX_MESSAGE_BYTES
from hubpact_core.protocol.calls import Message, codec
from hubpact_core.wire.codec import MessageError

VERSION = 1
_HEADER = struct.Struct("!2sHQQ")
_MAGIC = b"HP"


class VersionError(MessageError):
    """The other side runs a release with another protocol."""


@dataclass(frozen=True)
class Frame:
    epoch: int
    """Drawn anew each time the coordinator starts, so that earlier messages are seen as stale."""
    number: int
    body: Message


def pack(epoch: int, number: int, body: Message) -> bytes:
    return _within_limit(_HEADER.pack(_MAGIC, VERSION, epoch, number) + codec().encode(body))


def unpack(data: bytes) -> Frame:
    """The frame, or a `MessageError` that says why it is none."""
    if len(_within_limit(data)) < _HEADER.size or not data.startswith(_MAGIC):
        raise MessageError("it is not a hubpact message")
    _, version, epoch, number = _HEADER.unpack_from(data)
    if version != VERSION:
        raise VersionError(f"it is of protocol version {version}, and this is version {VERSION}")
    return Frame(epoch, number, codec().decode(memoryview(data)[_HEADER.size :]))


def _within_limit(data: bytes) -> bytes:
    if len(data) > MAX_MESSAGE_BYTES:
        raise MessageError(f"it has {len(data):,} bytes, and the limit is {MAX_MESSAGE_BYTES:,}")
    return data
