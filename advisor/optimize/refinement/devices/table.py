"""The one table from a device's type to its block."""

from typing import assert_never

from advisor.assets.devices import Device, ShiftableLoad, Store, Supply, UninterruptibleLoad
from advisor.optimize.refinement.devices.base import DeviceBlock
from advisor.optimize.refinement.devices.shiftable import ShiftableBlock
from advisor.optimize.refinement.devices.store import StoreBlock
from advisor.optimize.refinement.devices.supply import SupplyBlock
from advisor.optimize.refinement.devices.uninterruptible import UninterruptibleBlock


def block_for(device: Device) -> DeviceBlock:
    match device:
        case Store():
            return StoreBlock(device)
        case ShiftableLoad():
            return ShiftableBlock(device)
        case UninterruptibleLoad():
            return UninterruptibleBlock(device)
        case Supply():
            return SupplyBlock(device)
        case _:
            assert_never(device)
