"""Branch and bound (Land and Doig, Econometrica 28, 1960), for one coalition's plan and proof.

ADMM solves the relaxations and the hubs choose the branches. Each node gives a bound and the start
of a dive, and each dive that beats the incumbent gives neighbours to try. Most communities need
only the root and its dive.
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

from hubpact_coordinator import diving, tuning
from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.agreement import Account, Status
from hubpact_coordinator.bound import lagrangian_bound
from hubpact_coordinator.repair import JointPlan, repair
from hubpact_coordinator.rounds import DeadEndError, T, Talk, expect
from hubpact_coordinator.tuning import Effort
from hubpact_core.protocol.messages import Proposal, Propose


@dataclass(eq=False)
class Node:
    """A part of all plans, and the bound proven for it."""

    restrictions: Restrictions
    bound: float
    admm: Admm


@dataclass(order=True)
class _Task:
    rank: tuple[int, float, int]
    floor: Callable[[], float] = field(compare=False)
    run: Callable[[int], Talk[None]] = field(compare=False)


class BranchAndBound:
    def __init__(
        self,
        admm: Admm,
        alone: Mapping[str, Account | None],
        effort: Effort,
        hurry: Callable[[], bool] = lambda: False,
    ) -> None:
        """The members' plans `alone` are the first to beat."""
        self.effort, self.hurry = effort, hurry
        accounts = {hub: account for hub in admm.members if (account := alone[hub])}
        apart = JointPlan(np.zeros_like(admm.trades), admm.prices, accounts)
        self.incumbents = [apart] if len(accounts) == len(admm.members) else []
        """Each cheaper than the one before."""
        turnover = sum(abs(account.cost) for account in accounts.values())
        self._turnover_alone = turnover or (1e-3 if self.incumbents else 1) * admm.tradable
        self.root = Node({}, -np.inf, admm)
        if not admm.has_trade:
            self.root.bound = sum(account.lower_bound for account in accounts.values())
        self.leaves = [self.root]
        self.terms: tuple[dict[str, float], float] = ({}, 0.0)
        """The hubs' and the network's terms of the root's bound."""
        self.prices = admm.prices
        """Those of the root's bound."""
        self.phase, self.latest, self.stopped = "relax", admm, False
        self._rounds = self._running = 0
        self._outlook = -np.inf
        """What the first dive is heading for. Nothing else is tried while that would do."""
        self._tried: set[tuple[object, ...]] = set()
        self._order = itertools.count()
        self._tasks: list[_Task] = []
        first = self._dive_first if effort.dive_first else partial(self._visit, self.root)
        self._queue(0, self.root, first)

    @property
    def cost(self) -> float:
        return self.incumbents[-1].cost if self.incumbents else np.inf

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
        accounts = self.incumbents[-1].accounts.values() if self.incumbents else ()
        at_stake = sum(abs(each.cost) for each in accounts) + self.root.admm.tradable
        return min(self._turnover_alone, 10 * at_stake)

    @property
    def _scale(self) -> float:
        return min(abs(self.cost), self.turnover) + 1e-6 * self.turnover

    @property
    def _tolerance(self) -> float:
        money = max(self._scale, self.turnover / 10)
        return self.effort.tolerance * min(money, 10 * self.root.admm.tradable)

    @property
    def proven(self) -> bool:
        return self.cost - self.lower_bound <= self.slack

    @property
    def status(self) -> Status:
        return "gap_reached" if self.proven else "time_limit" if self.stopped else "search_ended"

    @property
    def finished(self) -> bool:
        overdue = self._rounds - tuning.OVERTIME > max(self.effort.patience.values())
        return self.stopped or self.proven or (overdue and bool(self.incumbents))

    def start(self, trial: int) -> Talk[None] | None:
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
                return self._counted(task.run(trial))
        return None

    def certify(self, trial: int) -> Talk[None]:
        """Have the hubs solve their full MILPs at the prices of the node with the lowest bound."""
        node = min(self.leaves, key=lambda leaf: leaf.bound)
        self.phase = "certify"
        yield from self._bound(node, node.admm.fork(trial), self.slack / 4)

    def _dive_first(self, trial: int) -> Talk[None]:
        """A plan first, and then a bound from the prices met on the way, which is the tighter."""
        root, tolerance = self.root, self._tolerance
        admm = root.admm.fork(trial)
        with suppress(DeadEndError):
            yield from admm.step("relax")
            yield from self._find_scale(admm)
            yield from diving.commit(admm, 2 * tolerance, self.hurry)
            if (yield from diving.narrow(admm, tolerance / 3, partial(self._hopeless, admm))):
                yield from self._finish(admm)
        admm.prices = admm.mean_prices
        yield from self._bound(root, admm, None)
        self._outlook = np.inf
        self._queue(0, root, partial(self._visit, root))

    def _visit(self, node: Node, trial: int) -> Talk[None]:
        """Relax within the node, prove its bound, split it, and dive from it."""
        admm, root = node.admm.fork(trial), node is self.root
        try:
            yield from admm.step("relax", node.restrictions)
            half = self.effort.root_rounds // 2
            relaxing = self._find_scale(admm) if root else self._converge(admm, half)
            yield from self._watch(admm, "relax", relaxing)
        except DeadEndError:
            self._rule_out(node)
            return
        node.admm = admm.fork(trial)
        yield from self._bound(node, admm, None)
        if node.bound < self.cost - self.slack and not admm.diverged:
            yield from self._split(node, admm)
            with suppress(DeadEndError):
                yield from self._dive(admm, first=root)
        self._outlook = np.inf

    def _bound(self, node: Node, admm: Admm, slack: float | None) -> Talk[None]:
        try:
            bound = yield from lagrangian_bound(admm, node.restrictions, slack)
        except DeadEndError:
            self._rule_out(node)
            return
        if bound.value > node.bound:
            node.bound = bound.value
            if node is self.root:
                self.terms, self.prices = (bound.terms, bound.network), bound.prices

    def _rule_out(self, node: Node) -> None:
        """A hub has no plan in the node. If the root holds a known plan, that proves nothing."""
        if node is not self.root or not self.incumbents:
            node.bound = np.inf

    def _split(self, node: Node, admm: Admm) -> Talk[None]:
        offers = dict(zip(admm.members, admm.offers, strict=True))
        hubs = [hub for hub in offers if not offers[hub].decided]
        hubs = hubs or [hub for hub in offers if not offers[hub].deliverable]
        hubs = sorted(hubs, key=lambda hub: -abs(offers[hub].cost))[: tuning.BRANCHING_HUBS]
        proposals = yield from _propose(hubs, Propose(admm.trial, "split"))
        floor = 1e-7 * self.turnover
        strengths = {h: np.prod(np.maximum(each.losses, floor)) for h, each in proposals.items()}
        # A link that can burn any amount drives the price to zero, and still needs its branch.
        prices = np.maximum(np.abs(admm.prices), 1e-3 * admm.scale.price)
        worth, ways = admm.network.branching(prices * admm.hours)
        if worth > floor and (worth / 2) ** 2 > max(strengths.values(), default=0.0):
            parts = [(node.restrictions, node.admm.fork(0, way)) for way in ways]
        elif proposals:
            hub = max(strengths, key=strengths.__getitem__)
            had = node.restrictions.get(hub, ())
            parts = [
                ({**node.restrictions, hub: (*had, number)}, node.admm)
                for number in proposals[hub].restrictions
            ]
        else:
            return
        self.leaves.remove(node)
        for restrictions, start in parts:
            self.leaves.append(child := Node(restrictions, node.bound, start))
            self._queue(1, child, partial(self._visit, child))

    def _dive(self, admm: Admm, *, first: bool = False, seed: int = 0) -> Talk[None]:
        tolerance = self._tolerance
        held = yield from self._watch(
            admm, "commit", diving.commit(admm, 2 * tolerance, self.hurry)
        )
        if (key := (seed, admm.network.barred, *sorted(held.items()))) in self._tried:
            return
        self._tried.add(key)
        if first:
            self._outlook = admm.estimate
        start = admm.fork(admm.trial)

        def hopeless() -> bool:
            if first:
                self._outlook = admm.estimate - admm.residual / 4
            return self._hopeless(admm)

        if not (
            yield from self._watch(admm, "narrow", diving.narrow(admm, tolerance / 3, hopeless))
        ):
            return
        before, proposals = self.cost, dict[str, Proposal]()
        if self.lower_bound + self.slack < admm.estimate < before:
            proposals = yield from _propose(start.members, Propose(start.trial, "vary"))
        unrepaired = copy.copy(admm)
        cost = yield from self._finish(admm)
        if cost < before - self.slack * tuning.PROGRESS:
            self._queue_neighbours(start, held, proposals, seed)
        # Where balancing was dear, the trades had not settled yet.
        if unrepaired.estimate < self.cost - self.slack * tuning.PROGRESS:
            yield from self._finish(
                (yield from diving.polish(unrepaired, tolerance / tuning.POLISH))
            )

    def _hopeless(self, admm: Admm) -> bool:
        return admm.estimate - admm.residual / 2 > self.cost

    def _finish(self, admm: Admm) -> Talk[float]:
        found = yield from self._watch(admm, "balance", repair(admm))
        if found and found.cost < self.cost:
            self.incumbents.append(found)
        return found.cost if found else np.inf

    def _queue_neighbours(
        self, start: Admm, held: Mapping[str, int], proposals: Mapping[str, Proposal], seed: int
    ) -> None:
        ranked = sorted(
            (loss, hub, number)
            for hub, proposal in proposals.items()
            for number, loss in zip(proposal.restrictions, proposal.losses, strict=True)
        )
        trials = [({**held, hub: number}, 0) for _, hub, number in ranked[: tuning.NEIGHBOURS]]
        trials += [(dict(held), seed + 1 + more) for more in range(tuning.SHUFFLES)]
        for commitments, shuffle in trials:
            restrictions = {hub: (number,) for hub, number in commitments.items()}
            near = Node(restrictions, self.lower_bound, start)
            self._queue(0, near, partial(self._retry, near, shuffle), -next(self._order))

    def _retry(self, near: Node, seed: int, trial: int) -> Talk[None]:
        admm = near.admm.fork(trial)
        with suppress(DeadEndError):
            yield from admm.step("relax", near.restrictions, seed)
            yield from self._converge(admm, 4)
            yield from self._dive(admm, seed=seed)

    def _find_scale(self, admm: Admm) -> Talk[None]:
        """Converge, and again for as long as trades or prices outgrow their first guesses."""
        rescalings = -1
        while rescalings < min(admm.scale.rescalings, tuning.MOST_RESCALINGS):
            rescalings = admm.scale.rescalings
            yield from self._converge(admm, self.effort.root_rounds)
            self.root.admm = admm.fork(admm.trial)

    def _converge(self, admm: Admm, most: int) -> Talk[None]:
        return admm.converge(self._tolerance, most, self.hurry)

    def _queue(
        self, kind: int, node: Node, run: Callable[[int], Talk[None]], key: float | None = None
    ) -> None:
        rank = (kind, node.bound if key is None else key, next(self._order))
        heapq.heappush(self._tasks, _Task(rank, lambda: node.bound, run))

    def _watch(self, admm: Admm, phase: str, talk: Talk[T]) -> Talk[T]:
        self.phase, self.latest = "search" if self._rounds > 1 and admm.trial else phase, admm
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
