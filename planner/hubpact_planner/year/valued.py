"""What is known so far of each span's game, and the means to learn more."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_planner.year.day import Effort
from hubpact_planner.year.months import Span
from hubpact_planner.year.records import DayRecord
from hubpact_planner.year.tasks import Question, members_of
from hubpact_planner.year.workshop import Workshop

_MOST_LEVEL = 2


@dataclass
class _Asked:
    """Only the names of the answers are held, so that memory does not grow with the days."""

    plans: str
    level: int
    names: list[tuple[tuple[int, ...], str]] = field(default_factory=list)


@dataclass(frozen=True)
class SpanGame:
    days: tuple[DayRecord, ...]
    values: dict[int, tuple[float, float]]
    """The cost and the lower bound of each coalition that has been valued."""
    relaxed: Floats

    @property
    def alone(self) -> Floats:
        return np.asarray(np.sum([each.alone_costs for each in self.days], axis=0))

    @property
    def saving(self) -> float:
        return sum(each.saving for each in self.days)


class Valued:
    def __init__(self, workshop: Workshop, spans: Sequence[Span], first: Question) -> None:
        """Plan every span, and answer `first` for it. Spans without any plan are dropped."""
        self.workshop, self.hubs = workshop, len(workshop.case.public.hubs)
        self.allowed = 0.0
        """The gap in money that will do for a coalition on a day."""
        self._first, self._asked = first, dict[Span, _Asked]()
        self._plan(dict.fromkeys(spans, 0), "planning days")
        self.spans = [span for span in self._asked if not workshop.left_out.issuperset(span)]
        month = workshop.case.month
        self.strata = [list(part) for _, part in groupby(self.spans, lambda s: month(s[0]))]
        """The spans by month. Samples are drawn within each."""

    def level(self, span: Span) -> int:
        return self._asked[span].level

    def may_search_closer(self, span: Span) -> bool:
        return self.level(span) < _MOST_LEVEL

    def search_closer(self, spans: Iterable[Span]) -> None:
        """Plan these spans with more effort, and forget their coalitions."""
        self._plan({span: self.level(span) + 1 for span in spans}, "closing the gaps")

    def value(self, wanted: Callable[[Span], Iterable[int]], stage: str) -> None:
        """Value those of the wanted coalitions that are new, in the order given."""
        questions = {}
        for span in self.spans:
            known = {each for asked, _ in self._asked[span].names for each in asked}
            if coalitions := tuple(dict.fromkeys(c for c in wanted(span) if c not in known)):
                effort = Effort(self.level(span), self.allowed)
                questions[span] = Question(effort, coalitions=coalitions)
        for span, name in self.workshop.ask(questions, stage).items():
            self._asked[span].names.append((questions[span].coalitions, name))

    def days(self) -> Iterator[DayRecord]:
        for span in self.spans:
            yield from self.workshop.answer(self._asked[span].plans).days

    def game(self, span: Span) -> SpanGame:
        asked = self._asked[span]
        plans, values = self.workshop.answer(asked.plans), dict[int, tuple[float, float]]()
        game = SpanGame(plans.days, values, np.array(plans.relaxed))
        alone, floors = game.alone, np.sum([each.alone_bounds for each in plans.days], axis=0)
        for coalitions, name in asked.names:
            found = plans if name == asked.plans else self.workshop.answer(name)
            inside = np.array([members_of(each, self.hubs) for each in coalitions])
            # Going alone is a plan for any coalition, should its search have found none as good.
            costs = np.minimum(found.costs, inside.reshape(-1, self.hubs) @ alone)
            pairs = zip(costs.tolist(), np.minimum(found.bounds, costs).tolist(), strict=True)
            values.update(zip(coalitions, pairs, strict=True))
        values.update({1 << at: (alone[at], floors[at]) for at in range(self.hubs)})
        cost, bound = np.sum([(each.cost, each.lower_bound) for each in plans.days], axis=0)
        values.update({0: (0.0, 0.0), 2**self.hubs - 1: (cost, min(bound, cost))})
        return game

    def _plan(self, levels: dict[Span, int], stage: str) -> None:
        efforts = {span: replace(self._first.effort, level=level) for span, level in levels.items()}
        questions = {span: replace(self._first, effort=each) for span, each in efforts.items()}
        for span, name in self.workshop.ask(questions, stage).items():
            self._asked[span] = _Asked(name, levels[span], [(self._first.coalitions, name)])
