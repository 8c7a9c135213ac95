"""The ledger in a folder of results, which may have served several communities."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from hubpact_core.case.days import days_of
from hubpact_core.case.public import PublicCase
from hubpact_planner.solved import Solved
from hubpact_settlement.ledger import booking
from hubpact_settlement.ledger.store import FILE_NAME, Ledger

_log = logging.getLogger("hubpact")


def book(folder: Path, solved: Solved) -> None:
    """Book a run in its community's ledger, or say that the ledger does not hold it."""
    if solved.settlement is None:
        warn_unsettled(folder)
    else:
        (day,) = days_of(solved.case, None)
        ledger = ledger_for(folder, solved.case)
        booking.book(ledger, solved.case, day, solved.settlement)
        last = [run.period for run in ledger.standing()[-2:] if run.period]
        if len({period.first_day is None for period in last}) > 1:
            message = "%s holds runs with and without a date, which may overlap. All of them count."
            _log.warning(message, ledger.path)


def warn_unsettled(folder: Path) -> None:
    if (path := folder / FILE_NAME).exists():
        message = "These results are not settled, so %s is unchanged: it holds earlier runs only."
        _log.warning(message, path)


def ledger_for(folder: Path, case: PublicCase) -> Ledger:
    """Make the folder's ledger that of this community.

    Another community's is renamed whole, and gets its name back when that community returns.
    """
    ledger = Ledger(folder / FILE_NAME)
    if not (runs := ledger.standing()) or _belongs(ledger, case):
        return ledger
    kept = {
        int(number[1]): path
        for path in folder.iterdir()
        if (number := re.fullmatch(r"ledger-([0-9]+)\.sqlite", path.name))
    }
    own = next((kept[n] for n in sorted(kept)[::-1] if _belongs(Ledger(kept[n]), case)), None)
    aside = ledger.path.rename(folder / f"ledger-{max(kept, default=0) + 1}.sqlite")
    _log.warning(
        "%s held the books of another community or currency (%s, in %s). They are kept whole "
        "in %s.%s",
        *(ledger.path, ", ".join(runs[-1].hubs), runs[-1].currency, aside),
        f" This community's books, from {own.name}, take their place." if own else "",
    )
    if own:
        own.rename(ledger.path)
    return ledger


def _belongs(ledger: Ledger, case: PublicCase) -> bool:
    """Members come and go, so a ledger is a community's if it has billed any of them."""
    return any(
        balance.currency == case.currency and balance.hub in case.hubs
        for balance in ledger.balances()
    )
