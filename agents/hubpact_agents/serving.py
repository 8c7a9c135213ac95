"""The loop that carries the coordinator's calls to the hubs of one process."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import cast

from hubpact_agents.service import HubService, OutOfTurnError
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.hubs.hub import Hub
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.party import Inbox, merged

_log = logging.getLogger("hubpact.service")


def serve(
    hubs: Sequence[HubService], loaded: Callable[[dict[str, Hub]], None] | None = None
) -> None:
    """Answer the coordinator for these hubs until each is done. One's failure stops no other."""
    with ExitStack() as stack:
        errors, read = [], {}
        for hub in hubs:
            try:
                stack.enter_context(hub.resumed())
                if data := hub.load():
                    read[hub.party.name] = data
            except InputError as error:
                errors.append(error)
        if errors:
            raise merged(errors)
        if loaded:
            loaded(read)
        inbox = stack.enter_context(closing(Inbox(hubs)))
        endings = list[HubpactError]()
        while inbox:
            attendant, call = inbox.take()
            endings += _attend(inbox, cast("HubService", attendant), call)
        if endings:
            raise merged(endings)


def _attend(inbox: Inbox, hub: HubService, call: p.Call | HubpactError) -> list[HubpactError]:
    """Carry out a call. Returns the error that ends the hub's part, if there is one."""
    ending: HubpactError | None
    if isinstance(call, HubpactError):
        ending = call
    elif isinstance(call, p.Goodbye):
        inbox.answer(hub, p.Done())
        ending = hub.part(call)
    else:
        try:
            inbox.answer(hub, hub.handle(call))
            return []
        except HubpactError as error:
            inbox.answer(hub, p.Failed())
            if hub.carries_on:
                hub.complain(f"it cannot carry out {type(call).__name__}: {error}")
                return []
            ending = error
        except Exception as error:
            # Arrays of the wrong shape, say. No message may stop a hub.
            expected = isinstance(error, OutOfTurnError)
            kind = type(call).__name__
            _log.warning("%s: dropped %s: %s", hub.party, kind, error, exc_info=not expected)
            inbox.answer(hub, p.Failed())
            return []
    inbox.leave(hub)
    if ending:
        hub.fall_back(ending)
    return [ending] if ending else []
