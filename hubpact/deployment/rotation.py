"""Changing a key while the services run.

The old key stays beside the new one until the other side has taken that up. A hub or settlement
tries both. The coordinator names its new key to every party, and changes once all have stored it.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hubpact.result.folder import replace_files
from hubpact_core.errors import InputError, Problem
from hubpact_core.wire.keys import KeyPair, parse_key

LEARNED = "coordinator.pub"
"""In a party's results: the coordinator's keys that follow the one in the service file."""
_IN_USE = "key-in-use.pub"
_log = logging.getLogger("hubpact.service")


def previous_file(file: Path) -> Path:
    return file.with_name(f"{file.name}.previous")


def rotate(file: Path) -> None:
    """Put a new key in the place of this one. At no moment is the file missing."""
    previous, fresh = previous_file(file), file.with_name(f"{file.name}.new")
    if previous.exists():
        remedy = (
            "Let the service take up the new key first, or delete this file to give up the old."
        )
        raise InputError(Problem(str(previous), "", "is left from the last rotation", remedy))
    fresh.unlink(missing_ok=True)
    save_like(KeyPair.new(), fresh, file)
    save_like(KeyPair.load(file), previous, file)
    fresh.replace(file)


def save_like(key: KeyPair, file: Path, model: Path) -> None:
    """For the owner of `model`, so that the service can read a key that root has made."""
    key.save(file)
    if os.name == "posix" and os.getuid() == 0:
        os.chown(file, model.stat().st_uid, model.stat().st_gid)


def keys_in(file: Path) -> list[KeyPair]:
    """The key, and after it the previous one while that is still there."""
    keys = [KeyPair.load(file)]
    with suppress(InputError):
        keys.append(KeyPair.load(previous_file(file)))
    return keys


def key_in_use(file: Path, out: Path) -> KeyPair:
    """The one under which the coordinator listens."""
    keys = keys_in(file)
    return keys[0] if _listed(out / _IN_USE) == [keys[0].public] else keys[-1]


def take_up(file: Path, out: Path, public: str) -> None:
    """Every party has stored this key, so the coordinator is done with its previous one."""
    replace_files(out, {_IN_USE: f"{public}\n".encode()})
    _discard_previous(file)


class PartyKeys:
    """The keyring of a hub or of settlement. `configured` reads `coordinator_key` afresh."""

    def __init__(self, file: Path, out: Path, configured: Callable[[], bytes]) -> None:
        self._file, self._out, self._configured = file, out, configured
        self._met: object = None

    def own(self) -> list[KeyPair]:
        return keys_in(self._file)

    def coordinators(self) -> list[bytes]:
        """What was learned holds only while the service file names the key that it started from."""
        first, learned = self._configured(), _listed(self._out / LEARNED)
        return learned[1:] if learned[:1] == [first] and learned[1:] else [first]

    def met(self, own: KeyPair, coordinators: bytes, next_key: str) -> None:
        if (own, coordinators, next_key) == self._met:
            return
        self._met, keys = (own, coordinators, next_key), [coordinators]
        with suppress(ValueError):
            keys.append(parse_key(next_key))
        if keys != self.coordinators():
            lines = (f"{key.hex()}\n" for key in [self._configured(), *keys])
            replace_files(self._out, {LEARNED: "".join(lines).encode()})
        if self.own()[0] == own:
            _discard_previous(self._file)


def _discard_previous(file: Path) -> None:
    if (previous := previous_file(file)).exists():
        _log.info("the new key is in use")
        try:
            previous.unlink()
        except OSError:
            _log.warning("%s is no longer needed: delete it", previous)


def _listed(file: Path) -> list[bytes]:
    try:
        return [parse_key(line) for line in file.read_text("ascii").split()]
    except (OSError, ValueError):
        return []
