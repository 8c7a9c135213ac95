"""A deployment on loopback, with what its owners can do to it, under a clock of its own."""

from __future__ import annotations

import json
import logging
import os
import re
import shutil
import socket
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from hubpact.campaign.street import CASE, FORECAST, FOUNDERS, Street, hub_table
from hubpact.deployment import services
from hubpact.deployment.folders import Wishes, write_deployment
from hubpact.deployment.members import Newcomer, Office
from hubpact.launch.processes import Processes
from hubpact.launch.supervisor import Report
from hubpact.options import Options
from hubpact.result.folder import replace_files
from hubpact_core.case.days import Rolling
from hubpact_core.case.source import open_case
from hubpact_core.case.timetable import begins, label_at
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.wire.faults import Faults

HOURS_BEFORE = 6
GAP = 1e-4
_DEADLINE, _QUIET_SECONDS, _HANG_SECONDS = 2.0, 0.3, 120.0
_DAYS_ON_FILE = 10


@dataclass(frozen=True)
class _Clock:
    file: Path

    def __call__(self) -> float:
        return float(self.file.read_text("ascii"))


def _serve(folder: Path, world: services.World, report: Report) -> None:
    report("pid", os.getpid())
    logging.getLogger("hubpact").setLevel(logging.WARNING)
    if folder.name == "coordinator":
        flags = {"deadline": _DEADLINE, "hours_before": HOURS_BEFORE}
        services.coordinator(folder, None, flags, world)
    elif folder.name == "settlement":
        services.settlement(folder, None, {}, world)
    else:
        services.hubs([folder], None, {"key": None}, world)


class Site:
    """Parties go by the names of their folders."""

    def __init__(self, processes: Processes, days: int, look_ahead: int, faults: Faults) -> None:
        self._processes, self.root = processes, processes.scratch / str(faults.seed)
        self._world = services.World(_Clock(self.root / "clock"), faults, _QUIET_SECONDS)
        self.street = Street(open_case(CASE | {"hubs": {"a": {}}}).public, faults.seed)
        self.running: dict[str, int] = {}
        """The process of each party that runs; 0 until it is known."""
        self.ended: dict[str, str] = {}
        """The parties that have ended by themselves, each with its error if it had one."""
        self.log: list[str] = []
        self._killed: set[str] = set()
        table = CASE | {"hubs": {hub: {"file": str(self._hub_file(hub, 0))} for hub in FOUNDERS}}
        (case := self.root / "case.toml").write_text(tomli_w.dumps(table), "utf-8")
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        wishes = Wishes(
            address=address, options=Options(gap=GAP), rolling=Rolling(days, look_ahead)
        )
        write_deployment(case, self.root / "parties", wishes)

    def folder(self, party: str) -> Path:
        return self.root / "parties" / party

    @property
    def office(self) -> Office:
        return Office(self.folder("coordinator"))

    def label(self, day: int) -> str:
        return label_at(self.street.case, day)

    def set_clock(self, day: int, hours: float) -> None:
        """To so many hours after that day's start."""
        now = begins(self.street.case, self.street.day(day)) + 3600 * hours
        replace_files(self.root, {"clock": str(now).encode()})

    def start(self, party: str) -> None:
        self.running[party] = 0
        self.ended.pop(party, None)
        self._processes.start(party, partial(_serve, self.folder(party), self._world))

    def kill(self, party: str) -> None:
        if party in self.running:
            self._killed.add(party)
            self._processes.kill(party)
            self.wait(lambda: party not in self.running, f"{party} to die")
            self._killed.discard(party)

    def close(self) -> None:
        for party in list(self.running):
            self.kill(party)
        shutil.rmtree(self.root, ignore_errors=True)

    def wait(self, until: Callable[[], bool], what: str) -> None:
        end = time.monotonic() + _HANG_SECONDS
        while not until():
            if time.monotonic() > end:
                raise HubpactError(f"hang: waited in vain for {what}")
            self.listen(0.05)

    def listen(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while news := self._processes.news(end - time.monotonic()):
            party, kind, content = news
            if kind == "pid":
                self.running[party] = content
            elif kind == "log":
                self.log = [*self.log[-200:], f"{party}: {content[1]}"]
            elif kind == "error":
                self.ended[party] = str(content)
            elif kind == "exit":
                del self.running[party]
                if party not in self._killed:
                    self.ended.setdefault(party, f"status {content}" if content else "")

    def hand_in(self, hub: str, last: int, revised: int = 0) -> None:
        """Give a hub a forecast that ends with that day."""
        days = range(max(last - _DAYS_ON_FILE, 0), last + 1)
        content = self.street.forecast(hub, days, revised)
        replace_files(self.folder(f"hub-{hub}") / "data", {FORECAST: content})

    def admit(self, hub: str, day: int) -> None:
        newcomer = Newcomer(hub, self.folder(f"hub-{hub}"), self._hub_file(hub, day))
        self.office.join(newcomer, self.label(day))

    def back_up(self, party: str) -> None:
        copy = self.root / "backups" / party
        shutil.rmtree(copy, ignore_errors=True)
        out, transient = self.folder(party) / "out", ("*.sqlite*", "*.lock", ".hubpact-*")
        with suppress(shutil.Error):
            shutil.copytree(out, copy, ignore=shutil.ignore_patterns(*transient))
        for file in out.glob("*.sqlite"):
            with (
                closing(sqlite3.connect(file, 30)) as live,
                closing(sqlite3.connect(copy / file.name)) as kept,
            ):
                live.backup(kept)

    def restore(self, party: str, *, lost: bool) -> None:
        """Put back its last backup. If `lost`, or if it has none, it starts from nothing."""
        self.kill(party)
        out, copy = self.folder(party) / "out", self.root / "backups" / party
        shutil.rmtree(out)
        if copy.exists() and not lost:
            shutil.copytree(copy, out)
        self.start(party)

    def count(self, party: str, name: str) -> int:
        """A number in a party's journal, such as "days done"."""
        journal = Journal(self.folder(party) / "out")
        return int(journal.text(name) or 0) if journal.path.exists() else 0

    def statement(self, hub: str, day: int) -> dict[str, Any]:
        file = self.folder(f"hub-{hub}") / "out" / self.label(day) / "statement.json"
        return dict(json.loads(file.read_bytes())) if file.exists() else {}

    def memory(self) -> dict[str, float]:
        """The resident MB of each party, where the system tells."""
        found = {}
        for party, pid in self.running.items():
            with suppress(OSError):
                if size := re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
                    found[party] = int(size[1]) / 1024
        return found

    def _hub_file(self, hub: str, first: int) -> Path:
        files = {"hub.toml": tomli_w.dumps(hub_table(hub)).encode()}
        replace_files(self.root / hub, files | {FORECAST: self.street.forecast(hub, [first])})
        return self.root / hub / "hub.toml"


def preload() -> None:
    """Importing this module is all that it takes for a service to start at once."""
