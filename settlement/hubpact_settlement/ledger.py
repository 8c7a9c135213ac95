"""The books: one SQLite file with the bills of any number of runs, in exact decimals.

A run is written in one transaction, so a crash leaves all of it or none. Each run carries a
digest of itself and of the run before it, which shows a row that was changed or removed later.
"""

from __future__ import annotations

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_settlement.money import exact_sum
from hubpact_settlement.result import Settlement

FORMAT = 1
FILE_NAME = "ledger.sqlite"
_APPLICATION_ID = int.from_bytes(b"HPCT")
_AMOUNTS = "alone_cost, operating_cost, bill, transfer"
# Amounts are text because SQLite has no decimal type and would round them as floats.
_SCHEMA = (
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL UNIQUE, day TEXT NOT NULL,
        currency TEXT NOT NULL, rule TEXT NOT NULL, recorded TEXT NOT NULL,
        digest TEXT NOT NULL)""",
    """CREATE TABLE entries (
        run TEXT NOT NULL REFERENCES runs (run), hub TEXT NOT NULL, alone_cost TEXT NOT NULL,
        operating_cost TEXT NOT NULL, bill TEXT NOT NULL, transfer TEXT NOT NULL,
        PRIMARY KEY (run, hub))""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


@dataclass(frozen=True)
class Entry:
    """One hub's amounts in one run. A positive transfer is paid to the other hubs."""

    day: date
    run: str
    hub: str
    rule: str
    currency: str
    alone_cost: Decimal
    operating_cost: Decimal
    bill: Decimal
    transfer: Decimal


@dataclass(frozen=True)
class Balance:
    """One hub's totals over a period. A positive transfer is owed to the other hubs."""

    hub: str
    currency: str
    runs: int
    alone_cost: Decimal
    operating_cost: Decimal
    bill: Decimal
    transfer: Decimal


class Ledger:
    """The ledger at a path. Each call opens and closes the file; `record` creates it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)

    def record(self, run: str, settlement: Settlement, day: date | None = None) -> bool:
        """Book a run for a day (today by default). False if it was booked before: it pays once.

        Other amounts under a name that is booked already are refused.
        """
        paid = settlement
        columns = (paid.alone_costs, paid.operating_costs, paid.bills, paid.transfers)
        rows = [(hub, *(f"{column[hub]:f}" for column in columns)) for hub in sorted(paid.bills)]
        if faults := _unbalanced(run, rows):
            raise HubpactError(f"Nothing was booked: {'; '.join(faults)}.")
        now = datetime.now(UTC)
        stamps = ((day or now).strftime("%Y-%m-%d"), now.isoformat(timespec="seconds"))
        head = (run, stamps[0], paid.currency, paid.rule, stamps[1])
        with self._transaction(write=True) as books:
            last = books.execute("SELECT currency, digest FROM runs ORDER BY number DESC LIMIT 1")
            currency, previous = last.fetchone() or (paid.currency, "")
            if currency != paid.currency:
                message = f"is kept in {currency}, and this run is in {paid.currency}"
                raise self._refusal(message, "Use one ledger for each currency.")
            if booked := _rows(books, run):
                if booked != rows:
                    message = f"holds other amounts for the run {run!r}, and those stand"
                    raise self._refusal(message, "Book a different run in a new ledger.")
                return False
            digest = _digest(previous, head, rows)
            books.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?)", (*head, digest))
            books.executemany(
                "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?)", [(run, *row) for row in rows]
            )
        return True

    def runs(self) -> list[str]:
        """The names of the booked runs, oldest first; none if the file does not exist yet."""
        if not self.path.exists():
            return []
        with self._transaction() as books:
            return [run for (run,) in books.execute("SELECT run FROM runs ORDER BY number")]

    def entries(
        self, hub: str | None = None, first: date | None = None, last: date | None = None
    ) -> list[Entry]:
        """The entries of one hub or all, from the first day to the last, both included."""
        with self._transaction() as books:
            rows = books.execute(
                f"SELECT day, run, hub, rule, currency, {_AMOUNTS} FROM runs JOIN entries "
                "USING (run) WHERE hub = coalesce(?, hub) AND day BETWEEN ? AND ? "
                "ORDER BY day, number, hub",
                (hub, str(first or date.min), str(last or date.max)),
            ).fetchall()
        try:
            return [
                Entry(date.fromisoformat(day), run, name, rule, currency, *map(_amount, amounts))
                for day, run, name, rule, currency, *amounts in rows
            ]
        except (ArithmeticError, TypeError, ValueError):
            raise self._refusal("holds a damaged entry", "Run `hubpact ledger verify`.") from None

    def balances(self, first: date | None = None, last: date | None = None) -> list[Balance]:
        by_hub: dict[str, list[Entry]] = {}
        for entry in self.entries(None, first, last):
            by_hub.setdefault(entry.hub, []).append(entry)
        return [total(by_hub[hub]) for hub in sorted(by_hub)]

    def verify(self) -> list[str]:
        """Everything that is wrong with the books; empty if they are whole and balance."""
        with self._transaction() as books:
            faults = [text for (text,) in books.execute("PRAGMA integrity_check") if text != "ok"]
            if books.execute("PRAGMA foreign_key_check").fetchone():
                faults.append("some entries belong to no run")
            runs = books.execute("SELECT * FROM runs ORDER BY number").fetchall()
            (ever,) = books.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()
            if ever != len(runs):
                faults.append(f"{ever} runs were booked, and {len(runs)} are left")
            previous = ""
            for _, *head, digest in runs:
                rows = _rows(books, head[0])
                faults += _unbalanced(head[0], rows)
                if digest != _digest(previous, head, rows):
                    faults.append(f"run {head[0]}: it or the run before it changed after booking")
                previous = digest
        return faults

    @contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        if not write and not self.path.exists():
            raise self._refusal("does not exist", "Give the ledger or the folder that holds it.")
        books = None
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            books = sqlite3.connect(self.path, timeout=30, isolation_level=None)
            books.execute("PRAGMA synchronous = EXTRA")
            books.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            self._prepare(books, write)
            yield books
            books.execute("COMMIT")
        except (OSError, sqlite3.OperationalError) as error:
            raise HubpactError(f"{self.path}: the ledger cannot be used: {error}.") from error
        except sqlite3.DatabaseError as error:
            raise self._refusal(f"is damaged or no ledger ({error})", "Check the path.") from None
        finally:
            if books is not None:
                books.close()

    def _prepare(self, books: sqlite3.Connection, write: bool) -> None:
        if not books.execute("SELECT 1 FROM sqlite_master").fetchone():
            # A crash in the first booking leaves an empty file, which is an empty ledger.
            for statement in _SCHEMA if write else _SCHEMA[:2]:
                books.execute(statement if write else statement.replace("TABLE", "TEMP TABLE"))
            return
        if books.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise self._refusal("is a database, but no hubpact ledger", "Check the path.")
        (found,) = books.execute("PRAGMA user_version").fetchone()
        if found != FORMAT:
            message = f"has the ledger format {found}, and this hubpact reads format {FORMAT}"
            raise self._refusal(message, "Upgrade hubpact.")

    def _refusal(self, message: str, remedy: str) -> InputError:
        return InputError(Problem(str(self.path), "", message, remedy))


def total(entries: Sequence[Entry]) -> Balance:
    """The sum of one hub's entries."""
    sums = (exact_sum(getattr(entry, name) for entry in entries) for name in _AMOUNTS.split(", "))
    return Balance(entries[0].hub, entries[0].currency, len(entries), *sums)


def _rows(books: sqlite3.Connection, run: str) -> list[tuple[str, ...]]:
    query = f"SELECT hub, {_AMOUNTS} FROM entries WHERE run = ?"
    return sorted(books.execute(query, (run,)), key=lambda row: str(row[0]))


def _digest(previous: str, head: Sequence[str], rows: Sequence[tuple[str, ...]]) -> str:
    return hashlib.sha256(json.dumps([previous, head, rows], default=repr).encode()).hexdigest()


def _amount(text: str) -> Decimal:
    if not (amount := Decimal(text)).is_finite():
        raise ValueError(text)
    return amount


def _unbalanced(run: str, rows: Sequence[tuple[str, ...]]) -> list[str]:
    try:
        amounts = {hub: [_amount(text) for text in texts] for hub, *texts in rows}
    except (ArithmeticError, TypeError, ValueError):
        return [f"run {run}: an amount is not a number"]
    faults = [
        f"run {run}: the bill of {hub} is not its operating cost plus its transfer"
        for hub, (_, operating, bill, transfer) in amounts.items()
        if exact_sum([operating, transfer]) != bill
    ]
    if left := exact_sum(row[-1] for row in amounts.values()):
        faults.append(f"run {run}: the transfers sum to {left:f}, not to zero")
    return faults
