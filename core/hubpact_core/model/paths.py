"""Forbidden paths: flows from device to device, stated only where a rule needs them."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from hubpact_core.arrays import Terms
from hubpact_core.devices.base import path_decision
from hubpact_core.model.bounds import largest

if TYPE_CHECKING:
    from hubpact_core.model.period import PeriodModel


def route(period: PeriodModel, carrier: str, forbidden: dict[str, set[str]]) -> None:
    """Send all that each restricted source gives to sinks that may take it.

    The other sources fill what is left, which the carrier's balance sees to.
    """
    given, taken = _netted(period, carrier)
    nothing = np.zeros(period.case.time.steps)
    received: dict[str, list[Terms]] = defaultdict(list)
    for source in (each for each in forbidden if each in given):
        sent = []
        for sink in (each for each in taken if each not in {source, *forbidden[source]}):
            sent.append(period.sheet.variables(nothing, np.inf))
            received[sink].append(sent[-1])
            period.decisions[source][path_decision(carrier, sink)] = sent[-1]
        period.sheet.equal(sum(sent, nothing), given[source])
    for sink, flows in received.items():
        period.sheet.at_most(sum(flows), taken[sink])


def _netted(period: PeriodModel, carrier: str) -> tuple[dict[str, Terms], dict[str, Terms]]:
    """What devices give and take, such that none passes energy on from a forbidden source."""
    given, taken = dict(period.given[carrier]), dict(period.taken[carrier])
    for name in (each for each in given if each in taken):
        gross = given[name], taken[name]
        net = [period.sheet.variables(0.0, largest(flow).clip(min=0)) for flow in gross]
        period.sheet.equal(net[0] - net[1], gross[0] - gross[1])
        period.sheet.at_most(net[0], gross[0])
        period.either_or.append((net[0], net[1]))
        given[name], taken[name] = net
    return given, taken
