"""The sizes of a hub's candidate devices, which all its periods share.

smallest * built <= size <= largest * built
size = step * units,  for a device that comes in steps
cost = (price * size + fixed_cost * built) * annuity * years that the periods stand for
"""

from __future__ import annotations

from typing import Any

from hubpact_core.case.invest import Invest, annuity
from hubpact_core.model.sheet import Sheet


def build_investment(sheet: Sheet, offer: Invest, rating: float) -> tuple[Any, Any, Any]:
    """The size of a device written at `rating`, whether it is built, and its cost in a year."""
    if offer.size is not None:
        (size,) = sheet.variables(offer.size, offer.size)
        return size, None, offer.yearly_cost(offer.size)
    smallest, largest = offer.smallest(), offer.largest(rating)
    (size,) = sheet.variables(smallest if offer.required else 0.0, largest)
    if offer.step is not None:
        (units,) = sheet.variables(0.0, round(largest / offer.step), integer=True)
        sheet.equal(size, offer.step * units)
    built = None
    if not offer.required and (offer.fixed_cost or smallest > (offer.step or 0.0)):
        (built,) = sheet.variables(0.0, 1.0, integer=True)
        sheet.at_most(smallest * built, size)
        sheet.at_most(size, largest * built)
    price = offer.cost * size + offer.fixed_cost * (1.0 if built is None else built)
    return size, built, annuity(offer.interest, offer.lifetime) * price
