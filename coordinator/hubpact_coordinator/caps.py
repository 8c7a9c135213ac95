"""Caps: the most that the other members could trade with a hub in each step.

A hub's relaxation may run a unit of 1,000 kW for a hundredth of an hour and export it all, though
no other hub could take more than 10 kW. Such trades are in no joint plan, so forbidding them keeps
every bound true and makes it tighter. This is bound propagation on the pools' balances.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hubpact_coordinator import tuning
from hubpact_core.arrays import Floats, Mask
from hubpact_core.protocol.messages import Opening


def matched_caps(openings: Sequence[Opening], pooled: Mask, slots: int) -> list[Floats | None]:
    """For each member, or None where they would tell it nothing, or it could not read them."""
    own = np.array([_caps_of(each, slots) for each in openings])
    return [
        caps if opening.caps is not None and (caps < before).any() else None
        for opening, caps, before in zip(openings, _matched(own, pooled), own, strict=True)
    ]


def _caps_of(opening: Opening, slots: int) -> Floats:
    """A hub of the first release names only its trade limits. Caps that do not fit are ignored."""
    limits = np.broadcast_to(opening.limits[:, None], (2, len(opening.limits), slots))
    caps = opening.caps
    return limits if caps is None or caps.shape != limits.shape else np.minimum(caps, limits)


def _matched(caps: Floats, pooled: Mask) -> Floats:
    """In a pool, no hub imports more than the others can export, nor the other way round."""
    # Sums before and after each hub, as the total less its own would lose digits beside 1e9.
    none = np.zeros_like(caps[:1])
    before = np.concatenate([none, caps[:-1]]).cumsum(axis=0)
    after = np.concatenate([none, caps[:0:-1]]).cumsum(axis=0)[::-1]
    return np.where(
        pooled[:, None], np.minimum(caps, tuning.CAP_MARGIN * (before + after)[:, ::-1]), caps
    )
