"""`hubpact statements`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

import typer

from hubpact.cli import _service as common
from hubpact.cli._columns import print_columns
from hubpact_core.errors import HubpactError, InputError, Problem

if TYPE_CHECKING:
    from hubpact.deployment.statements import Filed

_AMOUNTS = ("alone_cost", "operating_cost", "bill", "transfer")


def statements(
    file: common.File,
    out: common.Out = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with amounts as strings.")
    ] = False,
    no_keys: common.NoKeys = False,
) -> None:
    """Check the statements in a hub's own folder, and total them by month."""
    from hubpact.deployment import files
    from hubpact.deployment.statements import bill_of

    own = files.read(file, files.HubKeys, {"no_keys": no_keys})
    inspector = files.inspector(own, out or own.beside("out"))
    months, faults, unbilled = dict[str, list["Filed"]](), list[str](), list[str]()
    counts = dict.fromkeys(("signed", "recomputed", "corrected"), 0)
    for day, fault in inspector.audit():
        if day.hub != own.keys.name:
            fault = f"it is of hub {day.hub}"
        if fault or day.refused:
            faults.append(f"{day.day}: {fault or (day.refused and day.refused.reason)}")
        if day.settlement is None:
            unbilled += [day.day] * (day.standing != "alone" and not day.refused)
        elif not fault:
            bill = bill_of(day.settlement)
            counts["signed"] += bill is not None
            counts["recomputed"] += bool(bill and bill.workings)
            counts["corrected"] += bool(day.corrected)
            months.setdefault("undated" if day.day[0].isalpha() else day.day[:7], []).append(day)
    if not inspector.out.is_dir():
        raise InputError(Problem(str(inspector.out), "", "does not exist", "Give it with --out."))
    rows = [_total(month, days) for month, days in months.items()]
    total = _total("total", [day for days in months.values() for day in days])
    currency = own.case().currency
    if as_json:
        found = {"hub": own.keys.name, "currency": currency, "months": rows, "total": total}
        print(json.dumps(found | counts | {"not_billed": unbilled, "faults": faults}, indent=2))
    else:
        cells = [[str(cell) for cell in row.values()] for row in (*rows, total)]
        print_columns(["month", "days", "alone", "operating", "bill", "transfer"], cells)
        print(f"Amounts are in {currency}. A positive transfer is owed to the other hubs.")
        told = ", ".join(f"{count} {what}" for what, count in counts.items())
        print(f"Statements that count: {total['days']} ({told}).")
        if unbilled:
            print(f"Not billed yet: {', '.join(unbilled)}.")
    if faults:
        raise HubpactError("\n  - ".join(["These statements are refused, and left out:", *faults]))


def _total(month: str, days: Sequence[Filed]) -> dict[str, str | int]:
    from hubpact_settlement.money import exact_sum

    sums = {
        key: f"{exact_sum(Decimal(getattr(day.settlement, key)) for day in days):f}"
        for key in _AMOUNTS
    }
    return {"month": month, "days": len(days), **sums}
