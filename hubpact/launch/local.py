"""A case through the local services."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module

from hubpact.launch.processes import Processes
from hubpact.launch.stack import Layout, Stack
from hubpact.options import Options
from hubpact.terminal import ProgressDisplay
from hubpact_coordinator.service import record as coordinator_record
from hubpact_coordinator.service.settings import Settings
from hubpact_core.case.source import CaseSource, Given, open_case
from hubpact_core.errors import InputError
from hubpact_planner.solved import Solved

_DEADLINE = 3600.0
"""Seconds for one answer. A local process that dies is noticed at once, so this can be long."""


def opened(case: Given, *, rolling: bool = False) -> CaseSource:
    """The public case. Given a path, no hub's own file is opened unless the case has faults."""
    try:
        source = open_case(case)
        if rolling:
            hubs = {name: replace(hub, nearest=True) for name, hub in source.hubs.items()}
            return replace(source, hubs=hubs)
        if isinstance(case, str | os.PathLike):
            return source
    except InputError:
        pass
    from hubpact_core.hubs.load import read_case

    # This adds the hubs' faults to the public ones, and makes plain data of a case built in code.
    reading = read_case(case)
    replace(reading, warnings=()).warn()
    return replace(open_case(reading.case), inputs=reading.inputs)


def settings_for(options: Options) -> Settings:
    deadline = _DEADLINE + (options.time_limit or 0)
    return Settings(search=options.search(), delay=options.delay, deadline=deadline)


def follow(stack: Stack, display: ProgressDisplay) -> Iterator[int]:
    """The number of each day as it closes, with progress on the way."""

    def loaded(_: object) -> None:
        if len(stack.loaded) == len(stack.source.hubs):
            _log_warnings(stack)

    return stack.follow(
        {
            "listening": _load_ahead,
            "loaded": loaded,
            "negotiation": display.negotiation,
            "settlement": display.settlement,
        }
    )


def _load_ahead(_: object) -> None:
    """A core is idle while the hubs' libraries load, and none will be afterwards."""
    import_module("hubpact_core.hubs.warnings")
    import_module("hubpact_agents.record").codec()
    coordinator_record.adapter()


def _log_warnings(stack: Stack) -> None:
    """Some likely slips show only across hubs, such as a carrier that none of them trades."""
    from hubpact_core.hubs.hub import Case
    from hubpact_core.hubs.tariffs import negotiation_warnings
    from hubpact_core.hubs.warnings import case_warnings

    case = Case.model_construct(None, **(dict(stack.source.public) | {"hubs": stack.loaded}))
    for warning in (*case_warnings(case), *negotiation_warnings(case)):
        logging.getLogger("hubpact").warning("%s", warning)
    stack.loaded = {}


def solve(
    processes: Processes, case: Given, options: Options, display: ProgressDisplay
) -> tuple[Solved, dict[str, str]]:
    """The whole run, and the hashes of the files that it read."""
    source = opened(case)
    layout = Layout(journals=processes.scratch, processes=options.processes)
    stack = Stack(processes, source, settings_for(options), options.rule(source.public), layout)
    return stack.solved(next(follow(stack, display)))
