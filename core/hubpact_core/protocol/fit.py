"""Whether a well-formed answer is one that its call can have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import messages as m

_ANSWERS: dict[type, tuple[type, ...]] = {
    m.Open: (m.Opening, m.Refusal),
    m.Signal: (m.Offer, m.Refusal),
    m.Quote: (m.Bound, m.Refusal),
    m.Propose: (m.Proposal,),
    m.Check: (m.Confirmation, m.Refusal),
    m.Questions: (m.Answers,),
    m.Confirm: (m.Confirmation, m.Refusal),
    p.GetReady: (p.Ready,),
    p.Begin: (p.Done,),
    p.Prepare: (p.Done,),
    p.AskAlone: (p.AloneCost,),
    p.Commit: (p.Done,),
    p.Close: (p.Done,),
    p.Skip: (p.Done,),
    p.Recount: (p.Recounted, p.Settled, p.Done),
    p.AskBooks: (p.Books,),
    p.Book: (p.Done,),
    p.Goodbye: (p.Done,),
    p.Settle: (p.Wanted, p.Settled),
    p.SettleLives: (p.Wanted, p.Settled),
    p.Valued: (p.Wanted, p.Settled),
    p.Quoted: (p.Wanted, p.Settled),
}
_LARGEST = 1e18
"""Finite, yet a sum of a few larger numbers would not be."""


@dataclass(frozen=True)
class Shapes:
    """What the public case says of the arrays in an answer."""

    carriers: int
    injection: tuple[int, int] | None = None
    """Periods and steps, where there is a feeder."""

    @staticmethod
    def of(case: PublicCase) -> Shapes:
        metered = (len(periods_of(case)), case.time.steps) if case.feeder else None
        return Shapes(len(case.exchange), metered)


def misfit(call: p.Call, answer: p.Message, shapes: Shapes) -> str:
    """Why `answer` cannot answer `call`; empty if it can."""
    if type(answer) not in _ANSWERS[type(call)] and not isinstance(answer, p.Failed):
        return f"{type(answer).__name__} is no answer to {type(call).__name__}"
    match call, answer:
        case m.Open(market=None), m.Refusal():
            return "only a single market can be refused"
        case m.Open(), m.Opening():
            rows = (
                shapes.carriers + (0 if call.envelope is None else len(call.envelope.given_up)),
            )
            if not answer.limits.shape == answer.typical_prices.shape == rows:
                return "it does not have a number for each carrier"
            if (answer.limits < 0).any() or (answer.typical_prices < 0).any():
                return "it has a negative limit or typical price"
            if answer.caps is not None and (answer.caps < 0).any():
                return "it has a negative cap"
        case m.Questions(), m.Answers():
            if len(call.items) != len(answer.items):
                return "it does not have an answer for each question"
            pairs = zip(call.items, answer.items, strict=True)
            return next(filter(None, (misfit(*pair, shapes) for pair in pairs)), "")
        case m.Propose(), m.Proposal():
            if len(answer.restrictions) != len(answer.losses):
                return "it does not have a loss for each restriction"
        case p.GetReady(), p.Ready() if not 0 <= answer.look_ahead <= call.day.look_ahead:
            return "it looks further ahead than it was asked to"
        case p.Recount(), p.Recounted() if answer.day.number != call.number:
            return "it tells of another day"
        case _, p.AloneCost() if abs(answer.cost or 0.0) > _LARGEST:
            return "its numbers are too large to work with"
        case m.Quote(), m.Bound():
            for each in answer.arbitrage:
                inside = all(0 <= place < call.prices.size for place in each.places)
                if not inside or each.trade.shape != (len(each.places),):
                    return "its arbitrage does not fit the carriers and steps"
            sizes = [abs(each.cost) + np.abs(each.trade).sum() for each in answer.arbitrage]
            if answer.trade is not None:
                if answer.trade.shape != call.prices.shape:
                    return "its trade does not have a number for each carrier and step"
                sizes.append(abs(answer.cost or 0.0) + np.abs(answer.trade).max(initial=0.0))
            if max([abs(answer.value), *sizes]) > _LARGEST:
                return "its numbers are too large to work with"
        case _, m.Confirmation():
            if (None if answer.injection is None else answer.injection.shape) != shapes.injection:
                return "its power at the meters does not fit the feeder"
            if (
                max(map(abs, (answer.cost, answer.lower_bound, *answer.emissions.values())))
                > _LARGEST
            ):
                return "its numbers are too large to work with"
        case m.Signal(), m.Offer():
            if answer.trade.shape != call.prices.shape:
                return "its trade does not have a number for each carrier and step"
            if max(abs(answer.cost), np.abs(answer.trade).max(initial=0.0)) > _LARGEST:
                return "its numbers are too large to work with"
    return ""
