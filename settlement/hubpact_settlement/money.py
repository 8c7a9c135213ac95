"""From floating-point shares to exact money that adds up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction


@dataclass(frozen=True)
class Amounts:
    """Each hub's amounts as exact decimals, in hub order."""

    alone: list[Decimal]
    operating: list[Decimal]
    bills: list[Decimal]
    transfers: list[Decimal]


def exact_sum(amounts: Iterable[Decimal]) -> Decimal:
    """A sum that no decimal context can round."""
    with localcontext(prec=MAX_PREC):
        return sum(amounts, Decimal(0))


def decimal_places(scale: float) -> int:
    """Six places, or as many more as give amounts of this size ten digits."""
    return max(6, 9 - math.floor(math.log10(scale))) if scale > 0 else 6


def to_money(bills: Sequence[float], operating: Sequence[float], alone: Sequence[float]) -> Amounts:
    """Round bills so that transfers sum to exactly zero and rounding lifts nobody above alone."""
    places = decimal_places(max(map(abs, [*operating, *alone])))

    def units(amounts: Sequence[float]) -> list[int]:
        return [math.floor(Fraction(repr(float(amount))) * 10**places) for amount in amounts]

    def money(amounts: Iterable[int]) -> list[Decimal]:
        return [Decimal(f"{amount}e-{places}") for amount in amounts]

    costs, caps = units(operating), units(alone)
    rounded = _apportion(units(bills), sum(costs), caps)
    transfers = [bill - cost for bill, cost in zip(rounded, costs, strict=True)]
    return Amounts(money(caps), money(costs), money(rounded), money(transfers))


def _apportion(amounts: list[int], total: int, caps: list[int]) -> list[int]:
    """Move amounts evenly until they sum to the total, under their caps if those allow it."""
    capped = sum(caps) >= total
    amounts = list(map(min, amounts, caps)) if capped else list(amounts)
    while missing := total - sum(amounts):
        free = [i for i, cap in enumerate(caps) if missing < 0 or not capped or amounts[i] < cap]
        each, extra = divmod(missing, len(free))
        for rank, i in enumerate(free):
            amounts[i] += each + (rank < extra)
        if capped:
            amounts = list(map(min, amounts, caps))
    return amounts
