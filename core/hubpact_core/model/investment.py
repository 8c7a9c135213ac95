"""The sizes of a hub's candidate devices, which all its periods share.

smallest * built <= size <= largest * built
size = step * units,  for a device that comes in steps
cost = (price * size + fixed_cost * built) * annuity * years that the periods stand for
"""

from __future__ import annotations

from typing import Any

from hubpact_core.case.invest import Invest, annuity
from hubpact_core.devices.parts import Name
from hubpact_core.model.builder import ModelBuilder


def build_investment(
    builder: ModelBuilder, device: str, offer: Invest, rating: float
) -> tuple[Any, Any, Any]:
    """The size of a device written at `rating`, whether it is built, and its cost in a year."""

    def named(what: str) -> Name:
        return Name(device, what, at=[()])

    if offer.size is not None:
        (size,) = builder.variables(named("size"), offer.size, offer.size)
        return size, None, offer.yearly_cost(offer.size)
    smallest, largest = offer.smallest(), offer.largest(rating)
    (size,) = builder.variables(named("size"), smallest if offer.required else 0.0, largest)
    if offer.step is not None:
        (units,) = builder.variables(named("units"), 0.0, round(largest / offer.step), integer=True)
        builder.equal(named("whole_units"), size, offer.step * units)
    built = None
    if not offer.required and (offer.fixed_cost or smallest > (offer.step or 0.0)):
        (built,) = builder.variables(named("built"), 0.0, 1.0, integer=True)
        builder.at_most(named("smallest_size"), smallest * built, size)
        builder.at_most(named("largest_size"), size, largest * built)
    price = offer.cost * size + offer.fixed_cost * (1.0 if built is None else built)
    return size, built, annuity(offer.interest, offer.lifetime) * price
