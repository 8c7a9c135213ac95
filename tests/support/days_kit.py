"""Day after day inside one process: the hubs' own workdays, planned by the central method."""

import numpy as np

from hubpact_agents.rolling import Workday, schedule_for
from hubpact_agents.state import Lives
from hubpact_coordinator.service.record import deal_of
from hubpact_core.case.days import Rolling, case_on, days_of, label_of
from hubpact_core.case.source import open_case
from hubpact_core.hubs.hub import Case
from hubpact_planner.community import Community


def _agreement(case, agents):
    hubs = {name: agent.hub for name, agent in agents.items()}
    whole = Case.model_construct(None, **(dict(case) | {"hubs": hubs}))
    return Community(whole, "central", agents=agents).coordinator.negotiate()


class Rolled:
    """Each day's label, and each hub's schedules together and in its life alone."""

    def __init__(self, given, days=None, look_ahead=0):
        source = open_case(given)
        case, lives = source.public, dict.fromkeys(source.hubs, Lives())
        self.case, self.days = case, days_of(case, Rolling(days, look_ahead))
        self.labels = [label_of(case, day) for day in self.days]
        self.together, self.alone = ({hub: [] for hub in lives} for _ in range(2))
        for day in self.days:
            work = {hub: Workday(source.hubs[hub], case, day, lives[hub]) for hub in lives}
            outlook = None
            if day.look_ahead:
                ahead = case_on(case, day, ahead=True)
                outlook = _agreement(ahead, {hub: each.outlook(True) for hub, each in work.items()})
            agents = {hub: each.pinned(deal_of(outlook, hub), True) for hub, each in work.items()}
            agreement = _agreement(case_on(case, day), agents)
            for hub, agent in agents.items():
                schedule = schedule_for(agent, deal_of(agreement, hub))
                alone, after = work[hub].lived(agent, schedule, None)
                lives[hub] = Lives.model_validate_json(after.model_dump_json())
                assert lives[hub] == after
                self.together[hub].append(schedule)
                self.alone[hub].append(alone)

    @property
    def costs(self):
        return [sum(each.cost for each in day) for day in zip(*self.together.values(), strict=True)]

    def decision(self, device, name, hub="site"):
        """Over all days."""
        days = self.together[hub]
        return np.concatenate([day.periods[0].devices[device].decisions[name] for day in days])
