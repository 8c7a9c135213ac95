"""Which device's energy goes to which.

A carrier's balance says what each device gives and takes, not who feeds whom. So within each step
every taker gets its energy from the givers in proportion to what they give. Where a path is
forbidden, the same proportions are fitted to the paths that remain.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.schedule import HubSchedule, PeriodSchedule, path_decision

Path = tuple[str, str, str]
"""A carrier, the device that gives it and the device that takes it."""

_NOTHING = 1e-7
"""As a share of the carrier's largest flow."""
_FITS = 2000


def device_flows(period: PeriodSchedule) -> dict[Path, Floats]:
    """kW in each step, on every path that carries any."""
    found = {}
    for carrier in dict.fromkeys(c for each in period.devices.values() for c in each.flows):
        names = [name for name, each in period.devices.items() if carrier in each.flows]
        net = np.array([period.devices[name].flows[carrier] for name in names]).T
        noise = _NOTHING * np.abs(net).max()
        net = np.where(np.abs(net) > noise, net, 0.0)
        given, taken = net.clip(min=0), (-net).clip(min=0)
        shares = given[:, :, None] * _divided(taken, taken.sum(1, keepdims=True))[:, None, :]
        planned = _planned(period, carrier, names)
        if not np.isnan(planned).all():
            shares = _fitted(_usable(planned, given, taken, noise), given, taken, noise)
        for source, sink in zip(*np.nonzero(shares.max(axis=0) > noise), strict=True):
            found[carrier, names[source], names[sink]] = shares[:, source, sink]
    return found


def flow_totals(schedule: HubSchedule, step_hours: float) -> dict[Path, float]:
    """kWh on every path that carries any, weighted over the periods."""
    totals: dict[Path, float] = defaultdict(float)
    for period in schedule.periods:
        for path, power in device_flows(period).items():
            totals[path] += period.weight * step_hours * float(power.sum())
    return dict(totals)


def _planned(period: PeriodSchedule, carrier: str, names: list[str]) -> Floats:
    """By step, source and sink: what the plan sends from restricted sources; else NaN."""
    planned = np.full((len(period.injection), len(names), len(names)), np.nan)
    for source, sink in np.ndindex(planned.shape[1:]):
        decisions = period.devices[names[source]].decisions
        planned[:, source, sink] = decisions.get(path_decision(carrier, names[sink]), np.nan)
    return planned


def _usable(planned: Floats, given: Floats, taken: Floats, noise: float) -> Floats:
    """1 on the paths that some valid attribution uses. The fit would only creep to 0 on the rest.

    Starting from one attribution, a path can be used if energy can be rerouted around a cycle
    through it: forwards on allowed paths, and backwards on those in use.
    """
    free = np.isnan(planned).all(axis=(0, 2), keepdims=True)
    allowed = (free | ~np.isnan(planned)) & (given > 0)[:, :, None] & (taken > 0)[:, None, :]
    sent = np.nan_to_num(planned)
    used = allowed & np.where(free, (taken - sent.sum(1) > noise)[:, None, :], sent > noise)
    reach = allowed | used.swapaxes(1, 2)
    for _ in range(given.shape[1].bit_length()):
        reach |= reach @ reach
    return np.where(allowed & reach.swapaxes(1, 2), 1.0, 0.0)


def _fitted(shares: Floats, given: Floats, taken: Floats, noise: float) -> Floats:
    """Scale by sinks and by sources in turn, until both add up."""
    for _ in range(_FITS):
        shares = shares * _divided(taken, shares.sum(1))[:, None, :]
        shares = shares * _divided(given, shares.sum(2))[:, :, None]
        if np.abs(shares.sum(1) - taken).max() <= noise:
            break
    return shares


def _divided(part: Floats, whole: Floats) -> Floats:
    return np.where(whole > 0, part, 0.0) / np.where(whole > 0, whole, 1.0)
