"""Branch and bound (Land and Doig, Econometrica 28, 1960), for one coalition's plan and proof.

ADMM solves the relaxations and the hubs choose the branches. Each node gives a bound and the start
of a dive, and each dive that beats the incumbent gives neighbours to try. Most communities need
only the root and its dive. This file says which trial comes when; `tree.py` keeps the results.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hubpact_coordinator import branching, diving, tuning
from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.agreement import Account, Status
from hubpact_coordinator.bound import LagrangianBound
from hubpact_coordinator.repair import repair
from hubpact_coordinator.rounds import DeadEndError, T, Talk
from hubpact_coordinator.stopping import Patience
from hubpact_coordinator.tree import Node, Tree
from hubpact_coordinator.tuning import Effort
from hubpact_core.arrays import Floats

_BOUND, _IMPROVE, _PLAN, _BRANCH = range(4)
"""The kinds of task, in the order in which they are started."""


@dataclass(order=True)
class _Task:
    rank: tuple[int, float, int]
    node: Node = field(compare=False)
    run: Callable[[int], Talk[object]] = field(compare=False)
    """Given the number of a free trial."""
    around: float = field(compare=False)
    """The cost of the plan that it follows up, if any."""


class BranchAndBound:
    def __init__(
        self,
        admm: Admm,
        alone: Mapping[str, Account | None],
        effort: Effort,
        hurry: Callable[[], bool] = lambda: False,
        *,
        eager: bool = False,
    ) -> None:
        """An `eager` search branches while its first dive is still under way."""
        self._eager = eager
        self.tree, self.effort, self.hurry = Tree(admm, alone, effort.gap), effort, hurry
        self.phase, self.latest, self.stopped = "relax", admm, False
        """The phase and the trial that stand for the last round."""
        self._entered = self.phase, admm
        self._refinements = admm.refinements
        self._rounds = self._running = 0
        self._outlook = -np.inf
        """What the first dive is heading for. Nothing else is tried while that would do."""
        self._mean_prices: Floats | None = None
        """Of the first dive, if it has fixed no on/off decision and so refined the root's."""
        self._patience: Patience | None = None
        self._stalled = self._may_stall = False
        self._tried: set[tuple[object, ...]] = set()
        self._order = itertools.count()
        self._tasks: list[_Task] = []
        self._queue(_BOUND, self.tree.root, self._visit_root)

    @property
    def status(self) -> Status:
        if self.tree.proven:
            return "gap_reached"
        return "time_limit" if self.stopped else "search_ended"

    @property
    def finished(self) -> bool:
        return self.stopped or (self._stalled and self._may_stall) or self.tree.proven

    def start(self, trial: int) -> Talk[None] | None:
        tree, thrifty = self.tree, self.effort.most_trials < np.inf
        while self._tasks and self._running < self.effort.most_trials:
            if thrifty and self._running and not self._may_stall:
                break
            kind = self._tasks[0].rank[0]
            if kind != _BOUND and self._outlook - tree.lower_bound <= tree.slack:
                break
            if kind == _BRANCH and self._patience is None and self._running and not self._eager:
                break
            task = heapq.heappop(self._tasks)
            if tree.is_open(task.node) and task.around <= tree.cost + tree.slack:
                return self._counted(task.run(trial))
        return None

    def _visit_root(self, trial: int) -> Talk[None]:
        """Relax, and dive. The bound and the branches follow in other trials."""
        root, admm = self.tree.root, self.tree.root.admm.fork(trial)
        try:
            yield from self._watch(admm, "relax", admm.step(admm.first_stance))
            yield from self._watch(admm, "relax", self._find_scale(admm))
        except DeadEndError:
            self.tree.rule_out(root)
            return
        self._queue(_BOUND, root, self._bound_root)
        began = self._rounds
        if not admm.diverged:
            with suppress(DeadEndError):
                yield from self._dive(admm, first=True)
            if all(offer.decided for offer in root.admm.offers):
                self._mean_prices = admm.mean_prices
        self._outlook, dive = np.inf, float(np.clip(self._rounds - began, *tuning.DIVE_ROUNDS))
        self._patience = Patience(self.effort.patience * dive, self._rounds)
        self._queue(_IMPROVE, root, self._improve_first)

    def _bound_root(self, trial: int) -> Talk[None]:
        """The best bound without branching, and the plan that the hubs' answers then add up to."""
        tree, root = self.tree, self.tree.root
        prices = root.admm.prices if self._mean_prices is None else self._mean_prices
        if (first := (yield from tree.prove(root, prices))) is None:
            return
        if not (linear := root.admm.deliverable):
            self._queue(_PLAN, root, lambda _: tree.certify(root), -np.inf)
        if not root.admm.diverged:
            self._queue(_BRANCH, root, self._split_root)
        if not self._refinements.cutting_planes:
            return
        yield from tree.tighten(root, first)
        if (admm := (yield from tree.mix(root, trial))) is None:
            return
        if admm.scale is not root.admm.scale:
            # The best trades lie beyond what ADMM has tried, so the tree begins again from them.
            root.admm, self._outlook = admm, np.inf
            tree.leaves = [again := Node({}, admm, root)]
            self._queue(_BRANCH, again, partial(self._visit, again))
        elif linear:
            self._queue(_PLAN, root, partial(self._retry, Node({}, admm), -1))

    def _split_root(self, trial: int) -> Talk[None]:
        admm = self.tree.root.admm.fork(trial)
        yield from admm.step("relax")
        yield from self._split(self.tree.root, admm)

    def _visit(self, node: Node, trial: int) -> Talk[None]:
        """Relax within a branch, prove its bound, split it, and dive from it."""
        tree, admm = self.tree, node.admm.fork(trial)
        try:
            yield from admm.step("relax", node.restrictions)
            yield from self._watch(admm, "relax", self._converge(admm, tuning.NODE_ROUNDS))
        except DeadEndError:
            tree.rule_out(node)
            return
        node.admm = admm.fork(trial)
        first = yield from tree.prove(node, admm.prices)
        if first and self._refinements.cutting_planes:
            self._queue(_BOUND, node, partial(self._bound_branch, node, first))
        if tree.is_open(node) and not admm.diverged:
            yield from self._split(node, admm)
            yield from self._dive(admm)

    def _bound_branch(self, node: Node, first: LagrangianBound, trial: int) -> Talk[None]:
        yield from self.tree.tighten(node, first)
        if node.admm.deliverable and self.tree.is_open(node):
            yield from self.tree.mix(node, trial)
        node.drop_cuts()

    def _split_further(self, node: Node, trial: int) -> Talk[None]:
        """A unit that is off within the reach may be slightly on beyond it, and spoil the bound."""
        admm = node.admm.fork(trial)
        yield from admm.look_further(node.restrictions)
        yield from self._split(node, admm, last=True)

    def _split(self, node: Node, admm: Admm, *, last: bool = False) -> Talk[None]:
        children = yield from branching.split(node, admm, 1e-7 * self.tree.turnover, anyhow=last)
        if not children and not last and (admm.scale.reach < admm.limits).any():
            self._queue(_BRANCH, node, partial(self._split_further, node))
        if children and node in (leaves := self.tree.leaves):
            leaves.remove(node)
            leaves += children
            for child in children:
                self._queue(_BRANCH, child, partial(self._visit, child))

    def _dive(self, admm: Admm, *, first: bool = False, seed: int = 0) -> Talk[None]:
        commit = diving.commit(admm, 2 * self._tolerance, self.hurry)
        held = yield from self._watch(admm, "commit", commit)
        if (key := (seed, admm.network.barred, *sorted(held.items()))) not in self._tried:
            self._tried.add(key)
            yield from self._finish(admm, held, seed, first=first)

    def _improve_first(self, trial: int) -> Talk[None]:
        """Whatever the gap, the search does not stall before the hubs have decided anew once."""
        tree = self.tree
        near = tree.cost - tree.lower_bound <= tuning.FAR * tree.slack
        with suppress(DeadEndError):
            yield from self._improve(trial, from_incumbent=near)
        self._may_stall = True
        self._queue(_IMPROVE, tree.root, self._polish)
        if near:
            self._queue(_IMPROVE, tree.root, partial(self._improve, from_incumbent=False))

    def _polish(self, trial: int) -> Talk[None]:
        """Decide anew close to the incumbent. At the usual rho, hubs would leap far from it."""
        return self._improve(trial, from_incumbent=True, rho_factor=tuning.POLISHING_RHO)

    def _improve(self, trial: int, *, from_incumbent: bool, rho_factor: float = 1.0) -> Talk[None]:
        """Have the hubs decide anew, from the incumbent or from the root's relaxation."""
        admm, plans = self.tree.root.admm.fork(trial), self.tree.incumbents
        start = plans[-1] if from_incumbent and plans and plans[-1].trades.any() else None
        key = ("improve", len(plans), rho_factor) if start else ("improve",)
        able = all(admm.detailed) and len(admm.hours) <= tuning.LONG_HORIZON
        if able and not admm.deliverable and key not in self._tried:
            self._tried.add(key)
            if start:
                admm.start_from(start.trades, start.prices, rho_factor)
            held = yield from self._watch(admm, "commit", diving.decide(admm))
            yield from self._finish(admm, held, 0)

    def _finish(
        self, admm: Admm, held: Restrictions, seed: int, *, first: bool = False
    ) -> Talk[None]:
        """From a commitment to a plan. One that is progress is followed up."""
        near = Node(held, admm.fork(admm.trial), self.tree.root)

        def hopeless() -> bool:
            if first and self._outlook < np.inf:
                self._outlook = admm.estimate - admm.residual / 4
            return admm.estimate - admm.residual / 2 > self.tree.cost

        narrow = diving.narrow(admm, self._tolerance / 3, hopeless)
        # Until there is a joint plan, a hopeless commitment is most likely one that cannot match.
        promising = yield from self._watch(admm, "narrow", narrow)
        if not promising and len(self.tree.incumbents) > 1:
            return
        better = self.tree.offer((yield from self._watch(admm, "balance", repair(admm))))
        if admm.recommitted:
            if better:
                self._dive_again(held, admm.recommitted, seed)
        elif better:
            if not first:
                self._queue(_IMPROVE, near, self._polish)
            self._follow_up(near, self.tree.cost, partial(self._vary, near, self.tree.cost, seed))

    def _dive_again(self, held: Restrictions, anew: Restrictions, seed: int) -> None:
        """After a repair in which hubs changed their decisions. One hub's change may be enough."""
        changed = [hub for hub in anew if anew[hub] != held.get(hub)]
        singly = [{**held, hub: anew[hub]} for hub in changed[: tuning.NEIGHBOURS]]
        for restrictions in (*singly, anew) if len(changed) > 1 else (anew,):
            again = Node(restrictions, self.tree.root.admm)
            self._queue(_IMPROVE, self.tree.root, partial(self._retry, again, seed))

    def _vary(self, near: Node, cost: float, seed: int, trial: int) -> Talk[None]:
        """Queue dives from the commitments next to this one, and from it in other orders."""
        others = yield from branching.neighbours(near.admm.fork(trial), near.restrictions)
        trials = [(each, 0) for each in others]
        trials += [(near.restrictions, seed + 1 + more) for more in range(tuning.SHUFFLES)]
        for restrictions, shuffle in trials:
            retry = partial(self._retry, Node(restrictions, near.admm), shuffle)
            self._follow_up(near, cost, retry)

    def _follow_up(self, near: Node, cost: float, run: Callable[[int], Talk[object]]) -> None:
        """The latest comes first. It is dropped once a plan clearly beats the one of this cost."""
        self._queue(_PLAN, near, run, -next(self._order), cost)

    def _retry(self, near: Node, seed: int, trial: int) -> Talk[None]:
        admm = near.admm.fork(trial)
        yield from admm.step("relax", near.restrictions, seed)
        yield from self._converge(admm, tuning.ROUNDS_BETWEEN_GROUPS - 1)
        yield from self._dive(admm, seed=seed)

    def _find_scale(self, admm: Admm) -> Talk[None]:
        """Converge, and again for as long as trades or prices outgrow their first guesses."""
        if (most := self._refinements.admm_rounds) or not self._refinements.cutting_planes:
            left = (most or tuning.TEXTBOOK_ROUNDS) - 1
            yield from admm.converge(self._tolerance, left, self.hurry, free=True)
            self.tree.root.admm = admm.fork(admm.trial)
            return
        rescalings = -1
        while rescalings < min(admm.scale.rescalings, tuning.MOST_RESCALINGS):
            rescalings = admm.scale.rescalings
            yield from admm.converge(
                self._tolerance, self.effort.root_rounds, self.hurry, free=True
            )
            self.tree.root.admm = admm.fork(admm.trial)

    def _converge(self, admm: Admm, most: int) -> Talk[None]:
        return admm.converge(self._tolerance, most, self.hurry)

    @property
    def _tolerance(self) -> float:
        """Of ADMM's residuals, in money."""
        tree = self.tree
        money = max(tree.stake, tree.turnover / 10)
        return self.effort.tolerance * min(money, 10 * tree.root.admm.tradable)

    def _queue(
        self,
        kind: int,
        node: Node,
        run: Callable[[int], Talk[object]],
        key: float | None = None,
        around: float = -np.inf,
    ) -> None:
        if kind == _BOUND or self._refinements.search:
            rank = (kind, node.bound if key is None else key, next(self._order))
            heapq.heappush(self._tasks, _Task(rank, node, run, around))

    def _watch(self, admm: Admm, phase: str, talk: Talk[T]) -> Talk[T]:
        self._entered = "search" if self._rounds > 1 and admm.trial else phase, admm
        return talk

    def _counted(self, talk: Talk[object]) -> Talk[None]:
        """The talk, keeping count of the search's rounds. It ends where a hub has no plan."""
        rounds = self._rounds = max(self._rounds, 1)
        self._running += 1
        with suppress(StopIteration, DeadEndError):
            questions = next(talk)
            while True:
                answers = yield questions
                rounds += 1
                if rounds > self._rounds:
                    self._rounds, (self.phase, self.latest) = rounds, self._entered
                if self._patience:
                    tree = self.tree
                    slack = self.effort.tolerable(tree.slack, tree.saving)
                    standing = tree.cost, tree.lower_bound, slack
                    self._stalled = self._patience.has_run_out(self._rounds, *standing)
                questions = talk.send(answers)
        self._running -= 1
