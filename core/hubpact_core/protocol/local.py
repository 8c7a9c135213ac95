"""The in-process transport: the same negotiation, with calls in place of sockets."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from hubpact_core.protocol.messages import Reply, Request


class LocalHubs:
    def __init__(self, handlers: Mapping[str, Callable[[Request], Reply]]) -> None:
        self._handlers = handlers

    def ask(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        return {name: self._handlers[name](request) for name, request in requests.items()}
