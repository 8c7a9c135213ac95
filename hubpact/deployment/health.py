"""What is amiss in a deployment, as one party sees it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hubpact.deployment import files, statements
from hubpact_core.protocol.calls import SETTLEMENT, Party, Status
from hubpact_core.protocol.link import enquire


@dataclass(frozen=True)
class Watch:
    """Asks the coordinator with a party's own key. Its file is read each time, as keys change."""

    file: Path
    flags: Mapping[str, Any]
    out: Path | None = None
    timeout: float = 5.0

    @property
    def party(self) -> Party:
        return files.enquirer(self.file, self.flags)[1]

    def status(self) -> Status:
        line, party = files.enquirer(self.file, self.flags, self.out)
        return enquire(replace(line, patience=self.timeout), party)

    def troubles(self, status: Status) -> list[str]:
        """A sentence for each. A hub answers only for itself, and the other parties for all."""
        party = self.party
        found = list(_troubles(status, party))
        if party.role == "hub":
            own = files.read(self.file, files.HubKeys, self.flags)
            found += statements.refusals(self.out or own.beside("out"))
        return found


def states_of(status: Status) -> dict[Party, str]:
    hubs = {Party("hub", hub): state for hub, state in status.hubs.items()}
    return hubs | {SETTLEMENT: status.settlement}


def absences(status: Status) -> dict[str, str]:
    """The members that were left out of the latest plan, each with the cause if that is known."""
    return {hub: "" for hub, state in status.hubs.items() if state == "absent"} | status.absent


def _troubles(status: Status, asking: Party) -> Iterator[str]:
    absent = absences(status)
    # Services start in any order, so until the first plan only the asking party is missed.
    starting = status.day == 1 and status.phase in ("starting", "waiting")
    for party, state in states_of(status).items():
        if asking.role == "hub" and party != asking:
            continue
        if party.role == "hub" and party.name in absent:
            cause = absent[party.name].rstrip(".")
            yield f"{party} is absent from the latest plan{': ' * bool(cause)}{cause}"
        elif state == "not connected" and (party == asking or not starting):
            never = party.role == "hub" and party.name in status.never_joined
            yield f"{party} is not connected{', and never has been' * never}"
    if status.unbooked:
        days = status.unbooked
        listed = days[0] if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"
        yield f"the ledger lacks {listed}"
