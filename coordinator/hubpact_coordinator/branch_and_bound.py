"""The search for one coalition's plan and for the proof of how good it is.

It is branch and bound in which ADMM solves the relaxations and the hubs choose the branches. Each
node gives a bound and the start of a dive; each dive that beats the best plan gives neighbours to
try. Most communities need only the root and its dive.
"""

from __future__ import annotations

import copy
import heapq
import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hubpact_coordinator import diving as dive
from hubpact_coordinator.admm import DeadEndError, Market, Restrictions
from hubpact_coordinator.diving import Candidate
from hubpact_coordinator.rounds import T, Talk, expect
from hubpact_core.protocol.messages import Proposal, Propose

MOST_RESCALINGS = 30
VARIATIONS = 4
SHUFFLES = 2
PROGRESS = 0.1
"""A gain below this share of the slack is not followed up, so that branching gets its turn."""
POLISH = 30
"""How much calmer the market must get before it is balanced a second time."""
OVERTIME = 60
"""The rounds that trials under way may take beyond the last one in which any may start."""


@dataclass(frozen=True)
class Effort:
    """Shares are of the best plan's cost, and at most of the hubs' costs alone without signs."""

    gap: float
    """The share within which a proven plan ends the search."""
    root_rounds: int
    calm: float
    """The share of unrest at which ADMM counts as converged."""
    patience: Mapping[float, int]
    """While the gap is above such a share, trials may start until that round."""
    sketch: bool = False
    """Whether to begin with a plain dive, which prepares no further trials."""
    most_trials: float = np.inf
    """At once. Trials side by side save rounds, and one after another they save solves."""


@dataclass(eq=False)
class Node:
    """A part of all plans, and the bound proven for it."""

    restrictions: Restrictions
    bound: float
    market: Market


@dataclass(order=True)
class _Task:
    rank: tuple[int, float, int]
    floor: Callable[[], float] = field(compare=False)
    run: Callable[[int], Talk[None]] = field(compare=False)


class Search:
    def __init__(
        self,
        market: Market,
        alone: Candidate | None,
        turnover: float,
        effort: Effort,
        hurry: Callable[[], bool] = lambda: False,
    ) -> None:
        self.effort, self.hurry, self._turnover_alone = effort, hurry, turnover
        self.candidates = [alone] if alone else []
        """Each cheaper than the one before."""
        self.root = Node({}, -np.inf, market)
        self.leaves = [self.root]
        self.terms: tuple[dict[str, float], float] = ({}, 0.0)
        """The hubs' and the network's terms of the root's bound."""
        self.prices = market.prices
        """Those of the root's bound."""
        self.phase, self.latest, self.stopped = "relax", market, False
        self._rounds = self._running = 0
        self._outlook = -np.inf
        """What the first dive is heading for. Nothing else is tried while that would do."""
        self._tried: set[tuple[object, ...]] = set()
        self._order = itertools.count()
        self._tasks: list[_Task] = []
        first = self._sketch if effort.sketch else partial(self._visit, self.root)
        self._queue(0, self.root, first)

    @property
    def cost(self) -> float:
        return self.candidates[-1].cost if self.candidates else np.inf

    @property
    def lower_bound(self) -> float:
        return min([self.cost, *(leaf.bound for leaf in self.leaves)])

    @property
    def slack(self) -> float:
        """How far above its bound a plan may be and still end the search."""
        return self.effort.gap * self._scale

    @property
    def turnover(self) -> float:
        """The money at stake. A penalty that only the plans alone pay must not inflate it."""
        accounts = self.candidates[-1].accounts.values() if self.candidates else ()
        at_stake = sum(abs(each.cost) for each in accounts) + self.root.market.tradable
        return min(self._turnover_alone, 10 * at_stake)

    @property
    def _scale(self) -> float:
        return min(abs(self.cost), self.turnover) + 1e-6 * self.turnover

    @property
    def _calm(self) -> float:
        money = max(self._scale, self.turnover / 10)
        return self.effort.calm * min(money, 10 * self.root.market.tradable)

    @property
    def proven(self) -> bool:
        return self.cost - self.lower_bound <= self.slack

    @property
    def finished(self) -> bool:
        overdue = self._rounds - OVERTIME > max(self.effort.patience.values())
        return self.stopped or self.proven or (overdue and bool(self.candidates))

    def start(self, lane: int) -> Talk[None] | None:
        if self._running >= self.effort.most_trials:
            return None
        if self._rounds and self._outlook - self.lower_bound <= self.slack:
            return None
        gap, patience = self.cost - self.lower_bound, self.effort.patience.items()
        allowed = (rounds for share, rounds in patience if gap > share * self._scale)
        if self._rounds > max(allowed, default=0):
            return None
        while self._tasks:
            task = heapq.heappop(self._tasks)
            if task.floor() < self.cost - self.slack:
                return self._counted(task.run(lane))
        return None

    def certify(self, lane: int) -> Talk[None]:
        """Have the hubs solve their full MILPs at the prices of the node with the lowest bound."""
        node = min(self.leaves, key=lambda leaf: leaf.bound)
        self.phase = "certify"
        yield from self._bound(node, node.market.fork(lane), self.slack / 4)

    def _sketch(self, lane: int) -> Talk[None]:
        """A plan first, and then a bound from the prices met on the way, which is the tighter."""
        root, calm = self.root, self._calm
        market = root.market.fork(lane)
        with suppress(DeadEndError):
            yield from market.step("relax")
            yield from self._find_scale(market)
            yield from dive.commit(market, 2 * calm, self.hurry)
            if (yield from dive.narrow(market, calm / 3, partial(self._hopeless, market))):
                yield from self._finish(market)
        market.prices = market.mean_prices
        yield from self._bound(root, market, None)
        self._outlook = np.inf
        self._queue(0, root, partial(self._visit, root))

    def _visit(self, node: Node, lane: int) -> Talk[None]:
        """Relax within the node, prove its bound, split it, and dive from it."""
        market, root = node.market.fork(lane), node is self.root
        try:
            yield from market.step("relax", node.restrictions)
            half = self.effort.root_rounds // 2
            relaxing = self._find_scale(market) if root else self._converge(market, half)
            yield from self._watch(market, "relax", relaxing)
        except DeadEndError:
            self._rule_out(node)
            return
        node.market = market.fork(lane)
        yield from self._bound(node, market, None)
        if node.bound < self.cost - self.slack and not market.diverged:
            yield from self._split(node, market)
            with suppress(DeadEndError):
                yield from self._dive(market, first=root)
        self._outlook = np.inf

    def _bound(self, node: Node, market: Market, slack: float | None) -> Talk[None]:
        try:
            bound = yield from market.quote(node.restrictions, slack)
        except DeadEndError:
            self._rule_out(node)
            return
        if bound.value > node.bound:
            node.bound = bound.value
            if node is self.root:
                self.terms, self.prices = (bound.terms, bound.network), bound.prices

    def _rule_out(self, node: Node) -> None:
        """A hub has no plan in the node. If the root holds a known plan, that proves nothing."""
        if node is not self.root or not self.candidates:
            node.bound = np.inf

    def _split(self, node: Node, market: Market) -> Talk[None]:
        offers = dict(zip(market.members, market.offers, strict=True))
        hubs = [hub for hub in offers if not offers[hub].decided]
        hubs = hubs or [hub for hub in offers if not offers[hub].deliverable]
        hubs = sorted(hubs, key=lambda hub: -abs(offers[hub].cost))[:4]
        proposals = yield from _propose(hubs, Propose(market.lane, "split"))
        floor = 1e-7 * self.turnover
        strengths = {h: np.prod(np.maximum(each.losses, floor)) for h, each in proposals.items()}
        # A link that can burn any amount drives the price to zero, and still needs its branch.
        prices = np.maximum(np.abs(market.prices), 1e-3 * market.price_scale)
        worth, ways = market.network.branching(prices * market.hours)
        if worth > floor and (worth / 2) ** 2 > max(strengths.values(), default=0.0):
            parts = [(node.restrictions, node.market.fork(0, way)) for way in ways]
        elif proposals:
            hub = max(strengths, key=strengths.__getitem__)
            had = node.restrictions.get(hub, ())
            parts = [
                ({**node.restrictions, hub: (*had, number)}, node.market)
                for number in proposals[hub].restrictions
            ]
        else:
            return
        self.leaves.remove(node)
        for restrictions, start in parts:
            self.leaves.append(child := Node(restrictions, node.bound, start))
            self._queue(1, child, partial(self._visit, child))

    def _dive(self, market: Market, *, first: bool = False, seed: int = 0) -> Talk[None]:
        calm = self._calm
        held = yield from self._watch(market, "commit", dive.commit(market, 2 * calm, self.hurry))
        if (key := (seed, market.network.barred, *sorted(held.items()))) in self._tried:
            return
        self._tried.add(key)
        if first:
            self._outlook = market.estimate
        start = market.fork(market.lane)

        def hopeless() -> bool:
            if first:
                self._outlook = market.estimate - market.unrest / 4
            return self._hopeless(market)

        if not (yield from self._watch(market, "narrow", dive.narrow(market, calm / 3, hopeless))):
            return
        before, proposals = self.cost, dict[str, Proposal]()
        if self.lower_bound + self.slack < market.estimate < before:
            proposals = yield from _propose(start.members, Propose(start.lane, "vary"))
        unbalanced = copy.copy(market)
        cost = yield from self._finish(market)
        if cost < before - self.slack * PROGRESS:
            self._queue_neighbours(start, held, proposals, seed)
        # Where balancing was dear, the trades had not settled yet.
        if unbalanced.estimate < self.cost - self.slack * PROGRESS:
            yield from self._finish((yield from dive.polish(unbalanced, calm / POLISH)))

    def _hopeless(self, market: Market) -> bool:
        return market.estimate - market.unrest / 2 > self.cost

    def _finish(self, market: Market) -> Talk[float]:
        found = yield from self._watch(market, "balance", dive.finish(market))
        if found and found.cost < self.cost:
            self.candidates.append(found)
        return found.cost if found else np.inf

    def _queue_neighbours(
        self, start: Market, held: Mapping[str, int], proposals: Mapping[str, Proposal], seed: int
    ) -> None:
        ranked = sorted(
            (loss, hub, number)
            for hub, proposal in proposals.items()
            for number, loss in zip(proposal.restrictions, proposal.losses, strict=True)
        )
        trials = [({**held, hub: number}, 0) for _, hub, number in ranked[:VARIATIONS]]
        trials += [(dict(held), seed + 1 + more) for more in range(SHUFFLES)]
        for commitments, shuffle in trials:
            restrictions = {hub: (number,) for hub, number in commitments.items()}
            near = Node(restrictions, self.lower_bound, start)
            self._queue(0, near, partial(self._retry, near, shuffle), -next(self._order))

    def _retry(self, near: Node, seed: int, lane: int) -> Talk[None]:
        market = near.market.fork(lane)
        with suppress(DeadEndError):
            yield from market.step("relax", near.restrictions, seed)
            yield from self._converge(market, 4)
            yield from self._dive(market, seed=seed)

    def _find_scale(self, market: Market) -> Talk[None]:
        """Converge, and again for as long as trades or prices outgrow their first guesses."""
        rescalings = -1
        while rescalings < min(market.rescalings, MOST_RESCALINGS):
            rescalings = market.rescalings
            yield from self._converge(market, self.effort.root_rounds)
            self.root.market = market.fork(market.lane)

    def _converge(self, market: Market, most: int) -> Talk[None]:
        return dive.converge(market, self._calm, most, self.hurry)

    def _queue(
        self, kind: int, node: Node, run: Callable[[int], Talk[None]], key: float | None = None
    ) -> None:
        rank = (kind, node.bound if key is None else key, next(self._order))
        heapq.heappush(self._tasks, _Task(rank, lambda: node.bound, run))

    def _watch(self, market: Market, phase: str, talk: Talk[T]) -> Talk[T]:
        self.phase, self.latest = "search" if self._rounds > 1 and market.lane else phase, market
        return talk

    def _counted(self, talk: Talk[None]) -> Talk[None]:
        """The talk, keeping count of the rounds that the search has been in."""
        rounds = self._rounds = max(self._rounds, 1)
        self._running += 1
        with suppress(StopIteration):
            questions = next(talk)
            while True:
                answers = yield questions
                rounds += 1
                self._rounds = max(self._rounds, rounds)
                questions = talk.send(answers)
        self._running -= 1


def _propose(hubs: Sequence[str], question: Propose) -> Talk[dict[str, Proposal]]:
    if not hubs:
        return {}
    answers = yield dict.fromkeys(hubs, question)
    proposals = {hub: expect(Proposal, hub, answers[hub]) for hub in hubs}
    return {hub: proposal for hub, proposal in proposals.items() if proposal.restrictions}
