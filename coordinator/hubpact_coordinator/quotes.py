"""What every hub would pay at the prices of one coalition, which bounds all coalitions' costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hubpact_coordinator.rounds import expect
from hubpact_core.arrays import Floats
from hubpact_core.case.public import PublicCase
from hubpact_core.coalition import CoalitionValue, with_quotes
from hubpact_core.protocol.messages import Answer, Answers, Bound, Hubs, Questions, Quote

Quoter = Callable[[Sequence[Floats]], Mapping[str, Sequence[float]]]
"""For each hub, its least cost at each of these sets of prices."""
_QUOTES_A_MEMBER = 5
"""A quote is one solve and a member takes some twenty, so quotes add about a quarter."""


def has_one_price(case: PublicCase) -> bool:
    """With links, a coalition's prices differ by hub, and say little about hubs outside it."""
    return not any(exchange.links for exchange in case.exchange.values())


def pool_prices(prices: Floats, limits: Floats) -> Floats:
    """By carrier and slot, from prices by hub. Those of a hub that does not trade mean nothing."""
    return np.asarray(prices[limits.argmax(axis=0), np.arange(limits.shape[1])])


def add_quotes(
    values: Sequence[CoalitionValue], prices: Sequence[Floats], hubs: int, quote: Quoter
) -> list[CoalitionValue]:
    """The values, with quotes for the largest coalitions, whose prices serve the most others."""
    sizes = [len(value.members) for value in values]
    most = math.ceil(_QUOTES_A_MEMBER * sum(sizes) / hubs)
    chosen = sorted(range(len(values)), key=lambda at: -sizes[at])[:most]
    by_hub, quoted = quote([prices[at] for at in chosen]), list(values)
    for column, at in enumerate(chosen):
        quotes = {hub: row[column] for hub, row in by_hub.items() if math.isfinite(row[column])}
        quoted[at] = with_quotes(values[at], quotes)
    return quoted


def ask_quotes(
    hubs: Hubs, names: Sequence[str], prices: Sequence[Floats]
) -> dict[str, list[float]]:
    """A `Quoter` for hubs that are open."""
    replies = hubs.ask(dict.fromkeys(names, Questions(tuple(Quote(p, (), None) for p in prices))))
    return {hub: list(map(_least, expect(Answers, hub, replies[hub]).items)) for hub in names}


def _least(answer: Answer) -> float:
    return answer.value if isinstance(answer, Bound) else -math.inf
