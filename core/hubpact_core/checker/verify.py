"""Verify one hub's plan: every balance, limit and either-or rule, its trades and its cost."""

from __future__ import annotations

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.hub import Hub
from hubpact_core.case.periods import Period, hub_in_period, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.checker.audit import Audit, Books
from hubpact_core.devices.trade import TRADE
from hubpact_core.errors import VerificationError
from hubpact_core.schedule import DeviceSchedule, HubSchedule, PeriodSchedule, Plan

POWER_TOLERANCE = 1e-6
"""As a share of the plan's largest power or energy."""
COST_TOLERANCE = 1e-6
"""As a share of all the money that changes hands."""


def verify(name: str, hub: Hub, case: PublicCase, plan: Plan, cost: float) -> HubSchedule:
    """The account of a plan that is said to cost `cost`, or a VerificationError."""
    failures: list[str] = []
    steps = case.time.steps
    periods = tuple(
        _verify_period(
            hub_in_period(hub, case, period),
            case,
            period,
            decisions,
            plan.trades[:, period.market * steps : (period.market + 1) * steps],
            failures,
        )
        for period, decisions in zip(periods_of(case), plan.periods, strict=True)
    )
    money = [period.weight * each for period in periods for each in period.costs.values()]
    true_cost = float(np.sum(money))
    if not abs(true_cost - cost) <= COST_TOLERANCE * np.abs(money).sum() + 1e-9:
        failures.append(f"it costs {true_cost:.10g}, not the {cost:.10g} that the solver gave")
    if failures:
        listed = "".join(f"\n  - {failure}" for failure in failures)
        raise VerificationError(f"The plan of hub {name} failed its check:{listed}")
    return HubSchedule(name, true_cost, plan.trades, periods)


def _verify_period(
    hub: Hub,
    case: PublicCase,
    period: Period,
    decisions: dict[str, dict[str, Floats]],
    trades: Floats,
    failures: list[str],
) -> PeriodSchedule:
    every = [values for named in decisions.values() for values in named.values()]
    largest = max((float(np.abs(values).max(initial=0)) for values in every), default=0.0)
    books = Books(case, POWER_TOLERANCE * max(largest, 1e-3))
    audits = {name: Audit(books, name, decisions.get(name, {})) for name in [*hub.devices, TRADE]}
    for name, device in hub.devices.items():
        device.audit(audits[name])

    injection = np.zeros(case.time.steps)
    for bought, sold in books.meters["electricity"]:
        injection += sold - bought
    for carrier, agreed in zip(case.exchange, trades, strict=True):
        net = hub.trade[carrier].audit(audits[TRADE], carrier) if carrier in hub.trade else 0.0
        audits[TRADE].equal(f"delivers the agreed {carrier}", net, agreed)
        injection += net if carrier == "electricity" else 0.0

    balances = books.account()
    for audit in audits.values():
        for carrier, flow in audit.flows.items():
            balances[carrier] += flow
    for carrier, balance in balances.items():
        Audit(books, carrier, {}).equal("balances", balance, 0.0)

    failures += [f"{each} in {period.name}" if period.name else each for each in books.failures]
    kinds = {name: device.kind for name, device in hub.devices.items()} | {TRADE: "trade"}
    return PeriodSchedule(
        name=period.name,
        weight=period.weight,
        devices={
            name: DeviceSchedule(kinds[name], dict(audit.decisions), dict(audit.flows))
            for name, audit in audits.items()
            if audit.flows
        },
        costs=dict(books.costs),
        emissions=dict(books.emissions),
        unserved=dict(books.unserved),
        injection=injection,
    )
