"""The parts of the summary that read best as tables."""

from __future__ import annotations

from collections.abc import Iterator

from hubpact.table import Summary, Table, from_rows

_MONEY = ("alone_cost", "operating_cost", "bill", "transfer", "saving")


def overview(summary: Summary) -> dict[str, Table]:
    hubs = summary["hubs"]
    money = [key for key in _MONEY if all(key in hub for hub in hubs.values())]
    return {
        "hubs": from_rows(
            ("hub", *money), ((name, *(hub[key] for key in money)) for name, hub in hubs.items())
        ),
        "payments": from_rows(
            ("from", "to", "amount"),
            ((each["from"], each["to"], each["amount"]) for each in summary.get("payments", ())),
        ),
        "accounts": from_rows(("hub", "figure", "item", "alone", "together"), _accounts(summary)),
        "coalitions": from_rows(
            ("coalition", "size", "cost", "lower_bound"),
            (
                ("+".join(each["members"]), len(each["members"]), each["cost"], each["lower_bound"])
                for each in summary["coalitions"]
            ),
        ),
    }


def _accounts(summary: Summary) -> Iterator[tuple[object, ...]]:
    for name, hub in summary["hubs"].items():
        alone = hub["alone"]
        for figure, together in hub["together"].items():
            if not isinstance(together, dict):
                yield name, figure, "", alone[figure] if alone else None, together
                continue
            before = alone[figure] if alone else {}
            for item in together | before:
                without_trade = before.get(item, 0.0) if alone else None
                yield name, figure, item, without_trade, together.get(item, 0.0)
