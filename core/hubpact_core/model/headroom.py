"""A hub's model within its envelope on the feeder, with headroom as two more carriers to trade."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.envelope import HEADROOM, UNLIMITED, Envelope
from hubpact_core.model.hub import HubModel
from hubpact_core.schedule import Plan
from hubpact_core.solver.program import Rows, indices


class _Enveloped(HubModel):
    def plan(self, values: Floats) -> Plan:
        """Headroom is no part of a schedule: the coordinator checks the meters by power flow."""
        plan = super().plan(values)
        return replace(plan, trades=plan.trades[: -len(HEADROOM)])


def enveloped(model: HubModel, case: PublicCase, envelope: Envelope) -> HubModel:
    """Add the rule of `Envelope` to a compiled model."""
    program, limits, slots = model.program, model.limits, model.trades.shape[1]
    if not envelope.trading:
        program, limits = model.delivering(0.0), np.zeros_like(limits)
    room = program.size + np.arange(2 * slots).reshape(2, slots)
    reach = np.full(room.size, envelope.reach)
    program = program.with_columns(-reach, reach)

    steps, meters = case.time.steps, model.injections
    slot = np.concatenate([period.market * steps + np.arange(steps) for period in periods_of(case)])
    # sign * injection + room given up <= limit
    for sign, limit, columns in ((-1, -envelope.floor, room[0]), (1, envelope.ceiling, room[1])):
        rows = Rows(
            row=indices(np.append(meters.row, np.arange(len(slot)))),
            column=indices(np.append(meters.column, columns[slot])),
            value=np.append(sign * meters.value, np.ones(len(slot))),
            lower=np.full(len(slot), -np.inf),
            upper=np.where(limit < UNLIMITED, limit, np.inf).ravel(),
        )
        program = program.with_rows(rows)
    same = _Enveloped(**{field.name: getattr(model, field.name) for field in fields(model)})
    return replace(
        same,
        program=program,
        trades=indices(np.vstack([model.trades, room])),
        limits=np.append(limits, [envelope.reach] * 2),
        connections=(*model.connections, *np.zeros((2, 3, 0), dtype=np.int32)),
    )
