"""Cut a long record into days, and pick the typical ones."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, takewhile

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.scenarios.reduction import Reduction, around, centred, select_forward


def by_day(values: Floats, record: Horizon, steps: int) -> Floats:
    """A row of `steps` values from the start of each day, for as long as the record lasts."""
    starts = map(record.calendar.first_step, count())
    firsts = takewhile(lambda first: first + steps <= record.steps, starts)
    return np.array([values[at : at + steps] for at in firsts]).reshape(-1, steps)


def pick_days(series: Sequence[Floats], count: int, *, peaks: bool) -> Reduction:
    """The days that stand best for all. Each of `series` has a row a day, and counts the same."""
    days = np.hstack(series)
    units = np.repeat([each.std() or 1.0 for each in series], series[0].shape[1])
    highest = [int(each.max(axis=1).argmax()) for each in series if peaks]
    highest = list(dict.fromkeys(highest))[:count]
    rows = select_forward(days / units, count, tuple(highest))
    return around(days, centred(days / units, rows, len(highest)), units=units)
