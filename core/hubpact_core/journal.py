"""What a service must not forget in a crash: named entries in one SQLite file."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from hubpact_core.errors import HubpactError, InputError, Problem

FORMAT = 1
FILE_NAME = "journal.sqlite"
_APPLICATION_ID = int.from_bytes(b"HPJN")
_LOCK_SECONDS = 2.0


class Journal:
    """A write is whole or absent after a crash, and, if `durable`, after a power cut."""

    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self.path, self._durable = folder / FILE_NAME, durable

    def get(self, name: str) -> bytes | None:
        with self._transaction() as entries:
            row = entries.execute("SELECT value FROM entries WHERE name = ?", (name,)).fetchone()
        return row and bytes(row[0])

    def text(self, name: str) -> str:
        return (self.get(name) or b"").decode()

    def has(self, prefix: str) -> bool:
        query = "SELECT 1 FROM entries WHERE name BETWEEN ? AND ?"
        with self._transaction() as entries:
            return bool(entries.execute(query, (prefix, prefix + "~")).fetchone())

    def starting(self, prefix: str) -> list[bytes]:
        """The entries whose names begin with `prefix`, in the order of the names."""
        query = "SELECT value FROM entries WHERE name BETWEEN ? AND ? ORDER BY name"
        with self._transaction() as entries:
            return [value for (value,) in entries.execute(query, (prefix, prefix + "~"))]

    def last(self, first: str, final: str) -> bytes | None:
        """The entry with the last name from `first` to `final`."""
        query = "SELECT value FROM entries WHERE name BETWEEN ? AND ? ORDER BY name DESC LIMIT 1"
        with self._transaction() as entries:
            row = entries.execute(query, (first, final)).fetchone()
        return row and bytes(row[0])

    def put(self, values: Mapping[str, bytes | str]) -> None:
        rows = [(k, v.encode() if isinstance(v, str) else v) for k, v in values.items()]
        with self._transaction() as entries:
            entries.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?)", rows)

    def forget(self, prefix: str, until: str = "~") -> None:
        """Remove the entries whose names begin with `prefix` and go on no later than `until`."""
        with self._transaction() as entries:
            query = "DELETE FROM entries WHERE name BETWEEN ? AND ?"
            entries.execute(query, (prefix, prefix + until))

    def rewind(self, days: int) -> None:
        """Forget all but the first `days` days, so that the party does the others again."""
        with self._transaction() as entries:
            query = "DELETE FROM entries WHERE name BETWEEN ? AND 'day ~'"
            entries.execute(query, (f"day {days:05}",))
            entries.execute("DELETE FROM entries WHERE name = 'last joint plan'")
            entries.execute(
                "UPDATE entries SET value = ? "
                "WHERE name LIKE 'days %' AND CAST(value AS INTEGER) > ?",
                (str(days).encode(), days),
            )

    @contextmanager
    def held(self, owner: str) -> Iterator[Journal]:
        """Keep other processes out. `owner` says whose journal it is, and of which case."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch(0o600)
            lock = sqlite3.connect(self.path.with_suffix(".lock"), timeout=_LOCK_SECONDS)
        except (OSError, sqlite3.Error) as error:
            raise self._refusal(f"cannot be written ({error})", "Choose another --out.") from None
        with closing(lock):
            try:
                # The system frees this lock when the process dies, however it dies.
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.Error:
                raise self._refusal("is in use by another process", "Stop that first.") from None
            if self.text("owner") != owner:
                if self.has("day "):
                    message = "belongs to another party, or to a case with other public keys"
                    raise self._refusal(message, "Give each run a folder of its own with --out.")
                self.forget("")
                self.put({"owner": owner})
            yield self

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as entries:
                entries.execute(f"PRAGMA synchronous = {'EXTRA' if self._durable else 'OFF'}")
                entries.execute("BEGIN IMMEDIATE")
                self._prepare(entries)
                yield entries
                entries.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise HubpactError(f"{self.path}: the journal cannot be used: {error}.") from None
        except sqlite3.DatabaseError as error:
            raise self._refusal(f"is damaged ({error})", "Restore it from a copy.") from None

    def _prepare(self, entries: sqlite3.Connection) -> None:
        if not entries.execute("SELECT 1 FROM sqlite_master").fetchone():
            entries.execute("CREATE TABLE entries (name TEXT PRIMARY KEY, value BLOB NOT NULL)")
            entries.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            entries.execute(f"PRAGMA user_version = {FORMAT}")
        if entries.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise self._refusal("is a database, but no hubpact journal", "Choose another --out.")
        (found,) = entries.execute("PRAGMA user_version").fetchone()
        if found != FORMAT:
            message = f"has the journal format {found}, and this hubpact reads format {FORMAT}"
            raise self._refusal(message, "Upgrade hubpact.")

    def _refusal(self, message: str, remedy: str) -> InputError:
        return InputError(Problem(str(self.path), "", message, remedy))
