"""The ledger in a folder of results."""

from __future__ import annotations

import logging
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from hubpact_core.case.days import date_of, days_of
from hubpact_experiments.solved import Solved
from hubpact_settlement.ledger import FILE_NAME, Ledger
from hubpact_settlement.service import entry_name


def book(folder: Path, solved: Solved) -> None:
    """Book a run once. Runs of other days add up in one ledger.

    A ledger that has other amounts for the same day, or another currency, is set aside whole: the
    results beside it have just been replaced, and a day must not be paid twice.
    """
    if (settlement := solved.settlement) is None:
        return
    (day,) = days_of(solved.case, None)
    name, ledger = entry_name(solved.case, day, settlement), Ledger(folder / FILE_NAME)
    date = date_of(solved.case, day) or datetime.now(UTC).date()
    booked = ledger.runs()
    if name in booked:
        return
    entries = ledger.entries() if booked else []
    if any(each.day == date or each.currency != settlement.currency for each in entries):
        places = (folder / f"ledger-{number}.sqlite" for number in count(1))
        aside = ledger.path.rename(next(place for place in places if not place.exists()))
        message = "%s held another run of that day or currency. It is now %s."
        logging.getLogger("hubpact").warning(message, ledger.path, aside.name)
    ledger.record(name, settlement, date)
