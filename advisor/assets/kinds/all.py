"""The one list of the kinds of equipment, in the order in which results show them."""

from advisor.assets.asset import Asset
from advisor.assets.kinds.battery import Battery
from advisor.assets.kinds.capacitor import CapacitorBank
from advisor.assets.kinds.cooling import CoolingStorage, Precooling
from advisor.assets.kinds.fleet import Fleet
from advisor.assets.kinds.process import Process
from advisor.assets.kinds.shiftable import Shiftable
from advisor.assets.kinds.solar import Solar
from advisor.assets.kinds.supply import Curtailment, Generator

_MODELS: tuple[type[Asset], ...] = (
    Battery,
    Shiftable,
    Process,
    Fleet,
    CoolingStorage,
    Precooling,
    Curtailment,
    Generator,
    Solar,
    CapacitorBank,
)
KINDS = {model.kind: model for model in _MODELS}
