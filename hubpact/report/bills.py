"""The first screen, and the coalitions behind the bills."""

from __future__ import annotations

from hubpact.report import answers, page
from hubpact.report.page import Block
from hubpact.report.view import View, capital
from hubpact_core.palette import TOGETHER, WARNING

_MOST_ROWS = 200
_MOST_POINTS = 5_000


def first_screen(view: View) -> Block:
    summary, currency = view.summary, view.money.currency
    cards = page.cards(*(page.card(*answer) for answer in answers.answers(summary)))
    remarks = page.text(" ".join(answers.remarks(summary)))
    if len(view.hubs) == 1:
        return page.join(cards, remarks)
    bills = page.table(*answers.bill_table(summary), spare=("%", "Own costs"))
    if "settlement" not in summary:
        return page.join(cards, remarks, page.heading(f"Costs, in {currency}"), bills)
    rows = answers.payment_rows(summary)
    payments = page.table(["From", "To", currency], rows, labels=2)
    explained = (
        "A bill is the hub's own costs in the joint plan plus its transfer to the other hubs, "
        f"by the {capital(summary['settlement']['rule'])} rule. A negative one is received."
    )
    return page.join(
        cards,
        remarks,
        page.columns(
            page.join(page.heading(f"What each hub pays and saves, in {currency}"), bills),
            page.join(
                page.heading("Who pays whom"),
                payments if rows else page.text("No money changes hands."),
            ),
            wide_first=True,
        ),
        page.text(explained),
    )


def coalitions(view: View) -> Block:
    """Each group's bills against what it would cost on its own."""
    summary, money = view.summary, view.money
    groups = [
        (paid - each["cost"], paid, each)
        for each in summary["coalitions"]
        if each["cost"] is not None and len(each["members"]) < len(view.hubs)
        for paid in [sum(view.hubs[hub]["bill"] for hub in each["members"])]
    ]
    if not groups or len(view.hubs) == 2:  # Of two hubs, the bills have said it all.
        return Block()
    groups.sort(key=lambda group: -group[0])
    rows = [
        [
            answers.listed(each["members"], 12),
            *map(money.plain, (gain, paid, each["cost"], each["lower_bound"])),
        ]
        for gain, paid, each in groups[:_MOST_ROWS]
    ]
    blocking = {tuple(each["members"]) for each in summary["core"]["blocking"]}
    drawn = groups[:_MOST_POINTS]
    traces = [
        {
            "mode": "markers",
            "name": name,
            "x": [len(each["members"]) for _, each in found],
            "y": [round(gain, money.places + 2) for gain, _ in found],
            "text": [answers.listed(each["members"]) for _, each in found],
            "marker": {"color": colour, "size": 9 if len(groups) < 100 else 5, "opacity": 0.7},
            "hovertemplate": "%{text}<br>%{y:,}<extra></extra>",
        }
        for name, colour, leaves in (
            ("would stay", TOGETHER, False),
            ("would leave", WARNING, True),
        )
        if (found := [(g, c) for g, _, c in drawn if (tuple(c["members"]) in blocking) == leaves])
    ]
    chart = page.chart(
        "What a group would gain by leaving",
        traces,
        x="Hubs in the group",
        y=money.currency,
        xaxis={"dtick": max(len(view.hubs) // 10, 1), "range": [0.5, len(view.hubs) - 0.5]},
        yaxis={"rangemode": "tozero"},
    )
    settlement = summary["settlement"]
    note = (
        "A group gains by leaving if its bills exceed the cost of its own best plan. "
        f"Settlement was {settlement['method']}: {settlement['reason']}."
    )
    cut = f", the {len(rows)} nearest to leaving" if len(rows) < len(groups) else ""
    headings = ["Group", "Gain by leaving", "Its bills", "Its own plan", "Lower bound"]
    heading = page.heading(f"Groups{cut}, in {money.currency}")
    table = page.join(heading, page.table(headings, rows, spare=["Lower bound"]))
    return page.section("Coalitions", page.text(note), page.columns(chart, table))
