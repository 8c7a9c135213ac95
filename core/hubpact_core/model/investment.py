"""The sizes of a hub's candidate devices, which all its periods share.

size = share * rating,  where the rating is the size at which the device is written
smallest * built <= size <= largest * built
size = step * units,  for a device that comes in steps
cost = (price * size + fixed_cost * built) * annuity * years that the periods stand for
"""

from __future__ import annotations

from typing import Any

from hubpact_core.case.invest import Invest, annuity
from hubpact_core.model.sheet import Sheet

# A fixed cost is paid only for a size that the checker can tell from none.
_LEAST_SHARE = 1e-4


def build_investment(sheet: Sheet, offer: Invest, rating: float) -> tuple[Any, Any]:
    """The share of the written device that is built, and its cost in a year."""
    if offer.size is not None:
        (share,) = sheet.variables(offer.size / rating, offer.size / rating, unitless=True)
        return share, offer.yearly_cost(offer.size)
    smallest, largest = offer.smallest(), offer.largest(rating)
    least = smallest if offer.required else 0.0
    (share,) = sheet.variables(least / rating, largest / rating, unitless=True)
    if offer.step is not None:
        (units,) = sheet.variables(0.0, round(largest / offer.step), integer=True)
        sheet.equal(share * (rating / offer.step), units)
    built: Any = 1.0
    if not offer.required and (offer.fixed_cost or smallest > (offer.step or 0.0)):
        (built,) = sheet.variables(0.0, 1.0, integer=True)
        sheet.at_most(max(smallest, _LEAST_SHARE * largest) / rating * built, share)
        sheet.at_most(share, largest / rating * built)
    price = offer.cost * rating * share + offer.fixed_cost * built
    return share, annuity(offer.interest, offer.lifetime) * price
