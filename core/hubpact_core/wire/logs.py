"""The services' log: plain lines or JSON, on standard error."""

from __future__ import annotations

import json
import logging
import time
from datetime import UTC, datetime

_MOST_COMPLAINTS, _COMPLAINT_SECONDS = 20, 60.0
_log = logging.getLogger("hubpact.service")


class Complaints:
    """Warnings about what others send, rationed so that nobody can fill the disk."""

    def __init__(self) -> None:
        self._since = time.monotonic()
        self._told: dict[str, set[str]] = {}

    def tell(self, who: str, what: str) -> None:
        if time.monotonic() - self._since > _COMPLAINT_SECONDS:
            self._since, self._told = time.monotonic(), {}
        told = self._told.setdefault(who, set())
        if what not in told and len(told) < _MOST_COMPLAINTS and len(self._told) < 2_000:
            told.add(what)
            _log.warning("%s: %.500s", who, what)


class _Lines(logging.Formatter):
    def __init__(self, service: str, as_json: bool) -> None:
        super().__init__()
        self._service, self._as_json = service, as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, text = record.levelname.lower(), super().format(record)
        if self._as_json:
            entry = {"time": when, "level": level, "service": self._service, "message": text}
            return json.dumps(entry)
        shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
        return f"{when} {level:<7} {shown}".replace("\n", "\n    ")


def start_log(service: str, level: str, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(service, as_json))
    logger = logging.getLogger("hubpact")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level.upper())
