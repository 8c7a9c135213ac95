"""Three deployed hubs whose bills can be worked by hand, under a clock that the test moves.

Hub a buys at 0.10 and has no load. The others buy at 0.30, b for 1 kW and c for 2 kW. Each kW
saves 4.80 a day, which Shapley's rule halves between a and the hub that uses it.
"""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from hubpact.deployment import files
from hubpact.deployment.services import World
from hubpact_core.case.days import Rolling
from hubpact_core.journal import Journal
from hubpact_core.protocol.link import enquire
from hubpact_settlement.ledger.store import Ledger
from support.kit import case_table, demand, supply
from support.rig import PATIENCE, Deployment, until

START = datetime(2025, 5, 14, tzinfo=UTC)
HUBS = ("hub-a", "hub-b", "hub-c")
CLIENTS = (*HUBS, "settlement")
ALL_THREE = {"a": -7.2, "b": 4.8, "c": 9.6}
WITHOUT_C = {"a": -2.4, "b": 4.8}


def label(day):
    """Days count from 1."""
    return str((START + timedelta(days=day - 1)).date())


def loads(by_day):
    rows = (f"{label(day)} {hour}:00,{kw}" for day, kw in by_day.items() for hour in ("00", "12"))
    return "\n".join(["time,kw", *rows])


def consumer(file):
    devices = {
        "grid": supply("power", 0.3),
        "load": demand("power", {"file": file, "column": "kw"}),
    }
    return {"trade": {"power": {"limit": 20}}, "devices": devices}


class Village(Deployment):
    def __init__(self, folder, days=2):
        (folder / "case").mkdir()
        for hub, kw in ("b", 1), ("c", 2):
            (folder / f"case/{hub}.csv").write_text(loads(dict.fromkeys(range(1, 6), kw)))
        seller = {"trade": {"power": {"limit": 20}}, "devices": {"grid": supply("power", 0.1)}}
        hubs = {"a": seller, "b": consumer("b.csv"), "c": consumer("c.csv")}
        table = case_table(hubs, steps=2, step_hours=12, exchange={"power": {}})
        table["time"] |= {"start": "2025-05-14T00:00", "timezone": "UTC"}
        super().__init__(folder, table, rolling=Rolling(days))
        self.now = (START - timedelta(days=1)).timestamp()
        self.world = World(lambda: self.now, quiet=0.2)

    def go_live(self, parties=CLIENTS, **flags):
        """The services, by party, once they wait for the first day's turn."""
        services = {party: self.start(party) for party in parties}
        services["coordinator"] = self.start("coordinator", hours_before=6, **flags)
        until(lambda: all(self.count(party, "days") for party in parties))
        return services

    def turn_of(self, day, closed=True):
        self.now = (START + timedelta(days=day - 1, hours=-6)).timestamp()
        until(lambda: not closed or self.count("coordinator", "days done") >= day)

    def out(self, party):
        return self.folder / party / "out"

    def count(self, party, name):
        journal = Journal(self.out(party))
        return int(journal.text(name) or 0) if journal.path.exists() else 0

    def forecast(self, hub, by_day):
        (self.folder / f"hub-{hub}/data/new.csv").write_text(loads(by_day))
        (self.folder / f"hub-{hub}/data/new.csv").replace(self.folder / f"hub-{hub}/data/{hub}.csv")

    def statement(self, hub, day):
        file = self.out(f"hub-{hub}") / label(day) / "statement.json"
        return json.loads(file.read_text()) if file.exists() else {}

    def status(self):
        line, party = files.enquirer(self.folder / "coordinator", {"coordinator": None})
        return enquire(replace(line, patience=PATIENCE), party)

    def bills(self):
        """Day by day. The books are sound, and each hub holds the bills that they name."""
        ledger, found = Ledger(self.out("settlement")), []
        assert ledger.verify() == []
        assert len(ledger.runs()) == len(ledger.standing())
        for day, run in enumerate(sorted(ledger.standing(), key=lambda run: run.day), 1):
            assert str(run.day) == label(day)
            for hub, amounts in run.hubs.items():
                assert self.statement(hub, day)["settlement"]["bill"] == f"{amounts[2]:f}"
            found.append({hub: round(float(own[2]), 2) for hub, own in run.hubs.items()})
        return found

    def back_up(self, party):
        """Returns what puts the copy back."""
        copy = shutil.copytree(self.out(party), self.folder / "backups" / party)

        def restore():
            shutil.rmtree(self.out(party))
            shutil.move(copy, self.out(party))

        return restore


def all_end_well(services):
    assert [each.result(PATIENCE) for each in services.values()] == [None] * len(services)
