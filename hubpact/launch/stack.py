"""A coordinator, a settlement service and the hubs on loopback, with throw-away keys."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from hubpact.launch import jobs
from hubpact.launch.processes import Processes
from hubpact_coordinator.service import record as coordinator_record
from hubpact_coordinator.service.settings import Settings
from hubpact_core.case.days import case_on, days_of
from hubpact_core.case.source import CaseSource
from hubpact_core.case.terms import digest
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.plugins import Equipped
from hubpact_core.protocol.calls import COORDINATOR, SETTLEMENT, Party
from hubpact_core.protocol.link import Dialling
from hubpact_core.protocol.party import merged
from hubpact_core.protocol.switchboard import Listening
from hubpact_core.wire.keys import KeyPair
from hubpact_planner.solved import Solved
from hubpact_settlement import service as settlement_service
from hubpact_settlement.ledger.store import FILE_NAME, Ledger
from hubpact_settlement.options import SettleOptions

MOST_OWN_PROCESSES = 32
"""Up to here each hub has a process of its own."""
_MOST_RESTARTS = 3
_REPORT_SECONDS = 120.0
"""After a failure, how long the hubs have to say what they know of it."""
Listeners = Mapping[str, Callable[[Any], None]]


@dataclass(frozen=True, kw_only=True)
class Layout:
    journals: Path
    ledger: Path | None = None
    """Beside the journals if None."""
    durable: bool = False
    processes: int | None = None
    """How many processes the hubs share."""

    def journal(self, party: Party) -> Journal:
        name = f"{party.role}-{digest(party.name)}" if party.name else party.role
        return Journal(self.journals / name, durable=self.durable)


class Stack:
    """A service that is killed is started again, as a deployment's would be."""

    def __init__(
        self,
        processes: Processes,
        source: CaseSource,
        settings: Settings,
        rule: SettleOptions | None,
        layout: Layout,
    ) -> None:
        self.processes, self.source, self.layout, self._rule = processes, source, layout, rule
        self.settings = replace(settings, settle=rule is not None, everyone=True)
        self.days = days_of(source.public, settings.rolling)
        self.ledger = Ledger(layout.ledger or layout.journals / FILE_NAME)
        self.running: set[str] = set()
        self.closed = 0
        """The number of days that are over."""
        self.loaded: dict[str, Any] = {}
        """The hubs that have read their files."""
        parties = [COORDINATOR, SETTLEMENT, *(Party("hub", hub) for hub in source.hubs)]
        self._keys = {party: KeyPair.new() for party in parties}
        self._groups = _groups(list(source.hubs), layout.processes)
        self._jobs: dict[str, Callable[..., None]] = {}
        self._address = ""
        self.restarts, self._ready = Counter[str](), set[str]()
        self._errors: dict[str, HubpactError] = {}
        self._warnings: dict[str, str] = {}
        self._start("coordinator", self._coordinator("127.0.0.1:0"))

    def journal(self, party: Party) -> Journal:
        return self.layout.journal(party)

    def follow(self, listeners: Listeners) -> Iterator[int]:
        """The number of each day as it closes. `listeners` are given the news of their kinds."""
        for number in range(len(self.days)):
            while self.closed <= number:
                self.attend(listeners, 1.0)
            yield number

    def attend(self, listeners: Listeners, seconds: float) -> None:
        """Deal with one piece of news, if any comes in time."""
        self._take(listeners, seconds)
        if self._errors:
            raise self._failure()

    def solved(self, number: int) -> tuple[Solved, dict[str, str]]:
        """A closed day and the hashes of its files, from the journals."""
        from hubpact_agents import record as hub_record  # It would hold up the services' start.

        agreed = coordinator_record.recall(self.journal(COORDINATOR), number)
        hubs = {
            hub: record
            for hub in self.source.hubs
            if (record := hub_record.recall(self.journal(Party("hub", hub)), number))
        }
        if agreed is None or len(hubs) < len(self.source.hubs):
            raise HubpactError(f"The journals in {self.layout.journals} lack day {number + 1}.")
        solved = Solved(
            case_on(self.source.public, agreed.day),
            agreed.agreement,
            {hub: record.schedule for hub, record in hubs.items()},
            {hub: record.alone for hub, record in hubs.items()},
            settlement_service.recall(self.journal(SETTLEMENT), number) if self._rule else None,
        )
        inputs = {file: sha for record in hubs.values() for file, sha in record.inputs.items()}
        return solved, self.source.inputs | inputs

    def _coordinator(self, address: str) -> Callable[..., None]:
        allowed = {key.public: party for party, key in self._keys.items()}
        listening = Listening(address, self._keys[COORDINATOR], allowed)
        journal = self.journal(COORDINATOR)
        return partial(jobs.coordinator, self.source.public, self.settings, journal, listening)

    def _start_parties(self, address: str) -> None:
        case, public = self.source.public, self._keys[COORDINATOR].public
        patience = 2 * self.settings.deadline

        def place(party: Party) -> tuple[Journal, Dialling]:
            line = Dialling(address, self._keys[party], public, patience)
            return self.journal(party), line

        self._address, self._jobs["coordinator"] = address, self._coordinator(address)
        if self._rule:
            journal, line = place(SETTLEMENT)
            job = partial(jobs.settlement, case, self._rule, journal, self.ledger, line)
            self._start("settlement", job)
        # Only now, so that the other two have no model in their memory.
        self.processes.preload(f"{jobs.__name__}:preload_hubs")
        for name, hubs in self._groups.items():
            members = [(self.source.hubs[hub], *place(Party("hub", hub))) for hub in hubs]
            self._start(name, Equipped(jobs.hubs, case, members))

    def _start(self, name: str, job: Callable[..., None]) -> None:
        self._jobs[name] = job
        self.running.add(name)
        self.processes.start(name, job)

    def _take(self, listeners: Listeners, seconds: float) -> bool:
        if (news := self.processes.news(seconds)) is None:
            return False
        name, kind, content = news
        if kind == "listening" and not self._address:
            self._start_parties(content)
        elif kind == "loaded":
            self.loaded |= content
            self._ready.add(name)
        elif kind == "closed":
            self.closed = content
        elif kind == "error":
            self._errors[name] = content
        elif kind == "log" and content[1] not in self._warnings:
            self._warnings[content[1]] = content[0]
            if content[0] == "hubpact":
                logging.getLogger("hubpact").warning("%s", content[1])
        elif kind == "exit":
            self._ended(name, content)
        if kind in listeners:
            listeners[kind](content)
        return True

    def _ended(self, name: str, status: int) -> None:
        self.running.discard(name)
        if status == 0 and name == "coordinator":
            self.closed = len(self.days)
        elif status != 0 and not self._errors:
            self.restarts[name] += 1
            if self.restarts[name] <= _MOST_RESTARTS:
                logging.getLogger("hubpact").warning("The %s process died: restarting it.", name)
                self._start(name, self._jobs[name])
            else:
                reason = f"The {name} process keeps dying (status {status}). Is memory short?"
                self._errors[name] = HubpactError(reason)

    def _failure(self) -> HubpactError:
        """Hear every hub first: each knows its own faults, and why it has no plan."""
        started = self._ready.issuperset(self._groups)
        orderly = started and "coordinator" in self._errors
        while self.running.intersection(self._groups) - (set() if orderly else self._ready):
            if not self._take({}, _REPORT_SECONDS):
                break
        if started and not orderly and "coordinator" in self.running:
            # The coordinator hears of a party's failure from it, and then tells all the hubs.
            while "coordinator" not in self._errors and self._take({}, 3.0):
                pass
            if "coordinator" in self._errors:
                return self._failure()
        errors = [self._errors[name] for name in self._jobs if name in self._errors]
        error = merged(errors)
        causes = [text for text, logger in self._warnings.items() if "dropped" in text]
        if type(error) is HubpactError and causes:
            return HubpactError("\n".join([str(error), *causes]))
        return error


def _groups(hubs: list[str], processes: int | None) -> dict[str, list[str]]:
    """The hubs of each process, by a name for it."""
    if processes is None:
        cores = min(max(os.cpu_count() or 2, 2), MOST_OWN_PROCESSES)
        processes = len(hubs) if len(hubs) <= MOST_OWN_PROCESSES else cores
    groups = [hubs[first::processes] for first in range(min(processes, len(hubs)))]
    return {f"hub {g[0]}" if len(g) == 1 else f"hubs {g[0]} and others": g for g in groups}
