"""The kinds of device, one file each. A new kind is one more file, named in `AnyDevice`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from hubpact_core.devices.converter import Converter
from hubpact_core.devices.demand import Demand
from hubpact_core.devices.dump import Dump
from hubpact_core.devices.heat_pump import HeatPump
from hubpact_core.devices.renewable import Renewable
from hubpact_core.devices.storage import Storage
from hubpact_core.devices.supply import Supply

AnyDevice = Annotated[
    Supply | Demand | Renewable | Converter | HeatPump | Storage | Dump,
    Field(discriminator="kind"),
]
