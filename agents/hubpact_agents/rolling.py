"""A hub from one day to the next: that day's series, and the state that it starts from.

With a look-ahead, a day is planned twice. The longer plan, the *outlook*, decides where stores and
units stand at midnight. The day itself is then planned with those ends pinned, together and alone
alike, so that its bills compare like with like.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, get_args

from pydantic import BaseModel

from hubpact_agents.agent import Agent
from hubpact_core.case.candidates import candidates_of
from hubpact_core.case.days import case_on, repeated
from hubpact_core.case.hub import Hub
from hubpact_core.case.load import load_hub, read_hub
from hubpact_core.case.public import PublicCase
from hubpact_core.case.series import FileSeries
from hubpact_core.case.source import HubSource
from hubpact_core.case.toml import read_toml
from hubpact_core.case.validation import validated
from hubpact_core.case.variants import is_series
from hubpact_core.devices.storage import Storing
from hubpact_core.errors import InputError, Problem
from hubpact_core.schedule import HubSchedule
from hubpact_core.tables.reader import SeriesReader
from hubpact_core.wire.protocol import Day, Deal

Keys = Mapping[str, Mapping[str, Any]]
"""Keys that replace those of a hub's file, by device."""
_END, _HOME = "final_level", "first day's level"
"""An outlook ends with each store as the first day began. Were it to end as it began itself, what
was stored for today could never be used."""


def schedule_for(agent: Agent, deal: Deal | None) -> HubSchedule | None:
    """The verified plan that delivers a deal; with none, the plan alone."""
    return agent.schedule(deal.trade, deal.envelope) if deal else agent.schedule()


class Workday:
    """The agents of one hub for one day. Its files are read afresh each day."""

    def __init__(self, source: HubSource, case: PublicCase, day: Day, state: Keys) -> None:
        self.source, self.case, self.day, self.state = source, case, day, state
        self.reader = SeriesReader(case.time)

    @cached_property
    def whole(self) -> Hub:
        """The hub on the case's own horizon."""
        return load_hub(self.source, self.case, self.reader)

    @cached_property
    def outlook(self) -> Agent:
        """For the day and its look-ahead."""
        if not self.day.rolling:
            return Agent(self.source.name, self.whole, self.case)
        homes = {name: {_END: keys[_HOME]} for name, keys in self.state.items() if _HOME in keys}
        return self._first_possible([homes, {}] if homes else [{}], ahead=True)

    def pinned(self, deal: Deal | None) -> Agent:
        """For the day, ending as the outlook for that deal does, if the hub could do so alone."""
        if not self.day.look_ahead:
            return self.outlook
        return self._first_possible(self._ends(deal), ahead=False)

    def carried(self, agent: Agent, schedule: HubSchedule) -> Keys:
        """The state in which that schedule leaves the hub."""
        if not self.day.rolling:
            return {}
        done, time, state = schedule.periods[0].devices, agent.case.time, {}
        for name, device in agent.hub.devices.items():
            keys = dict(self.state.get(name, {}))
            written = self._unread.devices[name]
            if isinstance(device, Storing) and getattr(written, _END) is None:
                began = device.aimed(done[name].decisions, time.steps, time)["initial_level"]
                keys.setdefault(_HOME, began)
            state[name] = keys | device.carried(done[name].decisions, time.steps, time)
        return state

    def _first_possible(self, choices: Iterable[Keys], ahead: bool) -> Agent:
        """With the first of these ends that the hub can reach alone; failing all, the first."""
        agents = []
        for ends in choices:
            agents.append(self._agent(ends, ahead))
            if agents[-1].schedule() is not None:
                return agents[-1]
        return agents[0]

    def _ends(self, deal: Deal | None) -> Iterator[Keys]:
        agent = self.outlook
        for each in [deal, None] if deal else [None]:
            if schedule := schedule_for(agent, each):
                done = schedule.periods[0].devices
                yield {
                    name: device.aimed(done[name].decisions, self.day.steps, agent.case.time)
                    for name, device in agent.hub.devices.items()
                }
        yield {}

    def _agent(self, ends: Keys, ahead: bool) -> Agent:
        case, source = case_on(self.case, self.day, ahead=ahead), self.source
        steps = range(self.day.first, self.day.first + case.time.steps)
        table = cut_to(self._unread, steps, source, self.reader).model_dump(exclude_unset=True)
        for name, device in table["devices"].items():
            device |= {**self.state.get(name, {}), **ends.get(name, {})}
            device.pop(_HOME, None)
        source = HubSource(source.name, source.file, table)
        return Agent(source.name, read_hub(source, case, self.reader.on(case.time)), case)

    @cached_property
    def _unread(self) -> Hub:
        hub = unread_hub(self.source, self.reader)
        for name in candidates_of(hub.devices):
            key, remedy = f"{self.source.prefix}devices.{name}.invest", "Give it a fixed size."
            message = "would be sized anew each day"
            raise InputError(Problem(str(self.source.file), key, message, remedy))
        return hub


def unread_hub(source: HubSource, reader: SeriesReader) -> Hub:
    """The hub as its file has it, with no series read."""
    table = dict(source.table or read_toml(source.file, reader.inputs))
    table.pop("format", None)
    return validated(Hub, table, source.file, source.prefix)


def cut_to(
    value: Any, steps: range, source: HubSource, reader: SeriesReader, kind: Any = None
) -> Any:
    """A table with its lists and undated files cut to `steps`. Dated files are left to be read."""
    if isinstance(value, FileSeries):
        values = _undated(value, source, reader)
        return value if values is None else repeated(values, steps.start, len(steps))
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        cut = {
            name: cut_to(getattr(value, name), steps, source, reader, fields[name].annotation)
            for name in value.model_fields_set
        }
        return value.model_copy(update=cut)
    if isinstance(value, dict):
        inner = (get_args(kind) or [None])[-1]
        return {name: cut_to(each, steps, source, reader, inner) for name, each in value.items()}
    if isinstance(value, tuple) and is_series(kind) and len(value) == reader.horizon.steps:
        return repeated(value, steps.start, len(steps))
    return value


def _undated(spec: FileSeries, source: HubSource, reader: SeriesReader) -> tuple[float, ...] | None:
    try:
        read = reader.read(spec, source.file.parent)
    except InputError:
        return None  # A dated file need not hold the first day any more; reading the day will tell.
    dated = reader.horizon.start is not None and read.period != "no time stamps"
    return None if dated else tuple(read.values.tolist())
