"""The hubs as the coordinator reaches them: who answers, who has restarted, who is away."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Collection, Mapping
from typing import cast

from hubpact_core.case.public import PublicCase
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.fit import Shapes
from hubpact_core.protocol.messages import Reply, Request
from hubpact_core.protocol.switchboard import Switchboard

MOST_RESTARTS = 10
"""A party that restarts more often within one piece of work counts as silent."""
_log = logging.getLogger("hubpact.service")


class InterruptedRoundError(Exception):
    """Some hubs restarted or fell silent, so the work in hand must begin again."""

    def __init__(self, silent: Collection[str]) -> None:
        super().__init__(silent)
        self.silent = silent


class Roster:
    """Provides `Hubs` over a switchboard."""

    def __init__(
        self, board: Switchboard, hubs: Collection[str], deadline: float, delay: float
    ) -> None:
        self._board, self._deadline, self._delay = board, deadline, delay
        self._parties = {hub: p.Party("hub", hub) for hub in hubs}
        self._begun: dict[str, int] = {}
        self._restarts = Counter[str]()
        self.away: set[str] = set()
        """Those that have missed a deadline and not been heard since. Nobody waits for them."""
        self.one_life: set[p.Party] = set()
        """The parties whose release knows of no life alone."""

    def ask(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        if self._delay:
            time.sleep(self._delay)
        return cast("dict[str, Reply]", self.round(requests))

    def round(self, calls: Mapping[str, p.Call]) -> dict[str, p.Answer]:
        """Every hub's answer, from the process that began this work; or an interruption."""
        answers = {}
        if not self._restarted(calls):
            answers = self._call(calls)
            if len(answers) == len(calls) and p.Failed not in map(type, answers.values()):
                return answers
        restarted = self._restarted(calls)
        self._restarts.update(restarted)
        for hub in restarted:
            _log.warning("hub %s has restarted, so the work in hand begins again", hub)
        failed = [hub for hub, answer in answers.items() if isinstance(answer, p.Failed)]
        silent = [hub for hub in calls if hub not in answers and hub not in restarted]
        silent = silent if answers or not restarted else []
        silent += [hub for hub in restarted if self._restarts[hub] > MOST_RESTARTS]
        raise InterruptedRoundError(self._give_up(silent, failed))

    def begin(self, case: PublicCase, calls: Mapping[str, p.Begin]) -> None:
        """Start a piece of work, whose rounds need the same processes throughout."""
        self._board.shapes = Shapes.of(case)
        if silent := self.deliver(calls):
            raise InterruptedRoundError(silent)

    def new_day(self) -> None:
        self._restarts.clear()

    def deliver(self, calls: Mapping[str, p.Call]) -> list[str]:
        """Have each hub carry out a call that stands on its own. Returns those that did not."""
        left, silent, failed = dict(calls), list[str](), list[str]()
        for _ in range(MOST_RESTARTS):
            joins = {hub: self._joins(hub) for hub in left}
            answers = self._call(left)
            self._begun |= {hub: joins[hub] for hub in answers if isinstance(left[hub], p.Begin)}
            failed += [hub for hub, answer in answers.items() if isinstance(answer, p.Failed)]
            silent += [hub for hub in left if hub not in answers and self._joins(hub) == joins[hub]]
            left = {hub: left[hub] for hub in left if hub not in answers and hub not in silent}
            if not left:
                break
        return self._give_up([*silent, *left], failed)

    def _call(self, calls: Mapping[str, p.Call]) -> dict[str, p.Answer]:
        parties = self._parties
        answers = self._board.call({parties[hub]: calls[hub] for hub in calls}, self._deadline)
        # In the order asked, so that sums do not depend on who answered first.
        return {hub: answers[party] for hub in calls if (party := parties[hub]) in answers}

    def _joins(self, hub: str) -> int:
        return self._board.joins(self._parties[hub])

    def _restarted(self, hubs: Collection[str]) -> list[str]:
        return [hub for hub in hubs if self._begun.get(hub) != self._joins(hub)]

    def _give_up(self, silent: list[str], failed: list[str]) -> list[str]:
        for hub in silent:
            _log.warning("hub %s has been silent for %g s", hub, self._deadline)
        for hub in failed:
            _log.warning("hub %s cannot do what it was asked; its own log says why", hub)
        self.away.update(silent, failed)
        return silent + failed
