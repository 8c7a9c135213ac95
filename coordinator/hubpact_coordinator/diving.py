"""From a relaxed market to a balanced plan: commit, narrow, balance, check."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass

from hubpact_coordinator.admm import Market
from hubpact_coordinator.agreement import Account
from hubpact_coordinator.rounds import Talk
from hubpact_core.arrays import Floats
from hubpact_core.protocol.messages import Check, Stance

GROUPS = 3
NARROW_ROUNDS = 20
SETTLING_ROUNDS = 5
"""Fixing the direction of a lossy link jolts the prices, so for a while they predict no cost."""


@dataclass(frozen=True)
class Candidate:
    """Balanced trades, for which every member has verified a plan."""

    trades: Floats
    prices: Floats
    accounts: dict[str, Account]

    @property
    def cost(self) -> float:
        return sum(account.cost for account in self.accounts.values())


def converge(market: Market, calm: float, most: int, hurry: Callable[[], bool]) -> Talk[None]:
    """ADMM rounds until the unrest is worth less than `calm`."""
    for _ in range(most):
        if market.unrest <= calm or market.diverged or hurry():
            return
        yield from market.step()


def commit(market: Market, calm: float, hurry: Callable[[], bool]) -> Talk[dict[str, int]]:
    """Have every hub hold its on/off decisions. Ends in the restriction that each then holds.

    Undecided hubs go first, the largest before the others, and the rest react in between. Two
    CHP units that both count on the same heat demand would otherwise both start.
    """
    held: dict[str, int] = {}
    for groups_left in range(GROUPS, -1, -1):
        offers = {h: o for h, o in zip(market.members, market.offers, strict=True) if h not in held}
        undecided = [hub for hub, offer in offers.items() if not offer.decided]
        undecided.sort(key=lambda hub: -abs(offers[hub].cost))
        last = not undecided or not groups_left
        group = list(offers) if last else undecided[: -(-len(undecided) // groups_left)]
        stances: dict[str, Stance] = dict.fromkeys(group, "commit")
        yield from market.step(stances)
        for hub, offer in zip(market.members, market.offers, strict=True):
            if offer.commitment is not None:
                held[hub] = offer.commitment
        if last:
            break
        yield from converge(market, calm, 5, hurry)
    return held


def narrow(market: Market, calm: float, hopeless: Callable[[], bool]) -> Talk[bool]:
    """Hold either-or rules a few at a time. Ends in whether it is worth balancing."""
    settled = 0
    for done in range(NARROW_ROUNDS):
        whole = all(offer.deliverable for offer in market.offers)
        if market.network.hold_directions():
            settled = done + SETTLING_ROUNDS
        elif whole and market.unrest <= calm * max(1.0, done / 4):
            break
        yield from market.step("narrow")
        if market.diverged or (done >= settled and hopeless()):
            return False
    return True


def polish(market: Market, calm: float) -> Talk[Market]:
    """Let the trades settle further. ADMM spirals in, so this ends in the calmest state met."""
    market.impatient, states = True, list[Market]()
    while len(states) < NARROW_ROUNDS and not (states and states[-1].unrest <= calm):
        yield from market.step("narrow")
        states.append(copy.copy(market))
    return min(states, key=lambda state: state.unrest)


def finish(market: Market) -> Talk[Candidate | None]:
    """Balance the trades, and have each hub verify the plan behind its own."""
    prices = market.prices
    if not (yield from market.balance()):
        return None
    answers = yield dict.fromkeys(market.members, Check(market.lane))
    accounts = {hub: account for hub in market.members if (account := Account.of(answers[hub]))}
    return Candidate(market.trades, prices, accounts) if len(accounts) == len(answers) else None
