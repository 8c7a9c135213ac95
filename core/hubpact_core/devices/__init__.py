"""The kinds of device, one file each. A new kind is one more file, named in `AnyDevice`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from hubpact_core.devices.car_park import CarPark
from hubpact_core.devices.chp import Chp
from hubpact_core.devices.converter import Converter
from hubpact_core.devices.demand import Demand
from hubpact_core.devices.dump import Dump
from hubpact_core.devices.heat_pump import HeatPump
from hubpact_core.devices.piping import ForbiddenPath, Pipe
from hubpact_core.devices.presets import (
    AbsorptionChiller,
    Battery,
    Boiler,
    ElectricChiller,
    ElectricHeater,
    HeatStorage,
    IceStorage,
)
from hubpact_core.devices.pv import Pv
from hubpact_core.devices.renewable import Renewable
from hubpact_core.devices.storage import Storage
from hubpact_core.devices.supply import Supply
from hubpact_core.devices.transferable_load import TransferableLoad
from hubpact_core.devices.wind import Wind

AnyDevice = Annotated[
    Supply
    | Demand
    | TransferableLoad
    | Renewable
    | Pv
    | Wind
    | Converter
    | Boiler
    | ElectricHeater
    | ElectricChiller
    | AbsorptionChiller
    | Chp
    | HeatPump
    | Storage
    | Battery
    | HeatStorage
    | IceStorage
    | CarPark
    | Dump
    | Pipe
    | ForbiddenPath,
    Field(discriminator="kind"),
]
