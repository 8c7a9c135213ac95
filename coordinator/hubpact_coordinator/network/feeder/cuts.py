"""Linear limits on the hubs' injections, each a tangent to a limit that a power flow broke."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hubpact_coordinator.network.feeder.grid import Indices
from hubpact_coordinator.network.feeder.study import FeederStudy
from hubpact_coordinator.network.headroom import nearest
from hubpact_core.arrays import Floats
from hubpact_core.errors import InfeasibleError

TOLERANCE = 1e-9
"""The excess, in per unit, that is rounding."""
MARGIN = 1e-5
"""How far inside its limit a tangent lies, in per unit. It grows while a limit keeps breaking."""
_LARGEST_MARGIN = 1e-3
_SUPPORT_SHARES = np.linspace(0, 1, 21)
_NUDGE_KW = 0.05


@dataclass(frozen=True)
class Cut:
    """slopes @ kW at the meters <= most. The largest slope is 1 or -1."""

    limit: int
    slopes: Floats
    most: float


class Cuts:
    """Grows with each plan that breaks a limit. A plan is (periods x steps, hubs) in kW."""

    def __init__(self, study: FeederStudy) -> None:
        self.study = study
        self.by_slot: dict[int, list[Cut]] = defaultdict(list)

    def clean(self, plans: list[Floats]) -> bool:
        """Whether all plans keep every limit, if need be with the hubs' reactive power.

        If they do not, there are new cuts that forbid them.
        """
        points, slots = np.vstack(plans), np.tile(self.study.slots, len(plans))
        for slot in self._broken(points, slots):
            if slot not in self.by_slot:
                self._ask_for_support(points[slots == slot], slot)
        broken = self._broken(points, slots)
        for slot in broken:
            trial = points[slots == slot]
            # Power flows are cheap and negotiations are not, so look a few limits ahead.
            for _ in range(8):
                if not self._cut_off(trial, slot):
                    break
                trial = np.array([self._curtailed(point, slot) for point in points[slots == slot]])
        return not broken

    def curtailed(self, plan: Floats) -> Floats:
        """The plan brought within the cuts."""
        slots = self.study.slots.tolist()
        return np.array([self._curtailed(*each) for each in zip(plan, slots, strict=True)])

    def arrays(self, last: int | None = None) -> tuple[Floats, Floats]:
        """Slopes (slots, cuts, hubs) and bounds (slots, cuts), up to the slot `last` if given."""
        slots, hubs = self.study.support.shape
        depth = max(map(len, self.by_slot.values()))
        slopes, most = np.zeros((slots, depth, hubs)), np.zeros((slots, depth))
        for slot, cuts in self.by_slot.items():
            for index, cut in enumerate(cuts if last is None or slot <= last else ()):
                slopes[slot, index], most[slot, index] = cut.slopes, cut.most
        return slopes, most

    def names(self, slot: int) -> list[str]:
        return list(dict.fromkeys(self.study.limit_name(cut.limit) for cut in self.by_slot[slot]))

    def unservable(self, slot: int) -> InfeasibleError:
        return InfeasibleError(
            f"The feeder cannot serve the hubs at {self.study.slot_name(slot)}: no plan was found "
            f"that keeps {' and '.join(self.names(slot))}. Let loads be shed (shed_cost) or "
            "output be curtailed, or change the feeder's limits, source_voltage or load_scale."
        )

    def _broken(self, points: Floats, slots: Indices) -> list[int]:
        kept = (self.study.excess(points, slots) <= TOLERANCE).all(axis=1)
        return sorted(set(slots[~kept].tolist()))

    def _excess(self, points: Floats, slot: int, reactive: Floats | None = None) -> Floats:
        return self.study.excess(points, np.full(len(points), slot), reactive)

    def _ask_for_support(self, points: Floats, slot: int) -> None:
        """The least share of the exporters' reactive range that clears a slot, or else the best."""
        study = self.study
        if not (study.most_supplied.any() or study.most_absorbed.any()):
            return
        point, limit, _ = self._worst(points, slot)
        nudged = study.reactive(point, study.support[slot]) + _nudges(len(point))
        ahead, behind = np.split(self._excess(np.tile(point, (len(nudged), 1)), slot, nudged), 2)
        full = np.where(
            ahead[:, limit] < behind[:, limit], study.most_supplied, -study.most_absorbed
        )
        settings = np.repeat(_SUPPORT_SHARES[:, None] * full, len(points), axis=0)
        trials = np.tile(points, (len(_SUPPORT_SHARES), 1))
        excess = self._excess(trials, slot, study.reactive(trials, settings))
        worst = np.nan_to_num(excess, nan=1.0).reshape(len(_SUPPORT_SHARES), -1).max(axis=1)
        clear = worst <= TOLERANCE
        best = clear.argmax() if clear.any() else np.flatnonzero(worst <= worst.min())[-1]
        study.support[slot] = _SUPPORT_SHARES[best] * full

    def _worst(self, points: Floats, slot: int) -> tuple[Floats, int, bool]:
        """The point and limit with the most excess, and whether that is a breach.

        Where the voltage collapses, it is the lowest voltage on the way there.
        """
        excess = self._excess(points, slot)
        collapsed = np.isnan(excess).any(axis=1)
        if not collapsed.any():
            point, limit = np.unravel_index(excess.argmax(), excess.shape)
            return points[point], int(limit), bool(excess.max() > TOLERANCE)
        shrunk = np.append(0.9 ** np.arange(1, 150), 0.0)[:, None] * points[collapsed.argmax()]
        excess = self._excess(shrunk, slot)
        solved = np.flatnonzero(~np.isnan(excess).any(axis=1))
        if not len(solved):
            raise InfeasibleError(
                f"The feeder's voltage collapses at {self.study.slot_name(slot)}, even without "
                "the hubs. Lower load_scale, or check the units in the feeder's file."
            )
        # One step further back, a nudge cannot tip it over.
        safe = solved[min(1, len(solved) - 1)]
        limits = (
            excess[safe] if excess[safe].max() > 0 else excess[safe, : len(self.study.grid.buses)]
        )
        return shrunk[safe], int(limits.argmax()), True

    def _cut_off(self, points: Floats, slot: int) -> bool:
        """Add the cut for the worst breach among `points`; False if there is none."""
        start, limit, breached = self._worst(points, slot)
        if not breached:
            return False
        repeats = sum(cut.limit == limit for cut in self.by_slot[slot])
        margin = min(MARGIN * 2.0**repeats, _LARGEST_MARGIN)
        excess, slopes = self._tangent(start, slot, limit)
        best = slopes, slopes @ start - max(excess, 0.0) - margin
        point = start
        # Newton steps to the limit itself, where a tangent cuts off the most.
        for _ in range(6 if excess > 0 else 0):
            move = slopes * _willingness(start, slopes[None])
            if not slopes @ move > 0:
                break
            point = point - move * excess / (slopes @ move)
            before, (excess, slopes) = excess, self._tangent(point, slot, limit)
            most = slopes @ point - excess - margin
            if not (abs(excess) < abs(before) and slopes @ start > most):
                break
            best = slopes, most
        slopes, most = best
        size = np.abs(slopes).max()
        self.by_slot[slot].append(Cut(limit, slopes / (size or 1.0), float(most / (size or 1.0))))
        if not size > 0:
            raise self.unservable(slot)
        return True

    def _tangent(self, point: Floats, slot: int, limit: int) -> tuple[float, Floats]:
        excess = self._excess(np.vstack([point, point + _nudges(len(point))]), slot)[:, limit]
        ahead, behind = np.split(excess[1:], 2)
        slopes = (ahead - behind) / (2 * _NUDGE_KW)
        noise = max(1e-5 * np.abs(slopes).max(), 1e-11)
        return float(excess[0]), np.where(np.abs(slopes) <= noise, 0.0, slopes)

    def _curtailed(self, point: Floats, slot: int) -> Floats:
        if slot not in self.by_slot:
            return point
        slopes = np.array([cut.slopes for cut in self.by_slot[slot]])
        most = np.array([cut.most for cut in self.by_slot[slot]])
        found = nearest(point, 1 / _willingness(point, slopes[slopes @ point > most]), slopes, most)
        if found is None:
            raise self.unservable(slot)
        return found


def _nudges(hubs: int) -> Floats:
    return _NUDGE_KW * np.vstack([np.eye(hubs), -np.eye(hubs)])


def _willingness(point: Floats, slopes: Floats) -> Floats:
    """Hubs that add to a breach give way in proportion to their kW, others as a last resort."""
    adding = (slopes * point > 0).any(axis=0)
    return np.asarray(np.abs(point) * adding + 1e-9 * max(np.abs(point).max(), 1.0))
