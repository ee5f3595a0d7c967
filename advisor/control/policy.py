"""What the controller asks of each device's policy."""

from advisor.assets.devices import Supply
from advisor.control.context import ControlContext
from advisor.control.signals import Reading


class Policy:
    """A device as it stands in the open interval. Whatever must outlast the interval is kept in the state."""

    def __init__(self, name: str, place: int, context: ControlContext) -> None:
        self.name, self.place, self.context = name, place, context

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        """Take in a reading, and return the sunshine or the baseline load that the device has unasked.

        `shown_kw` is the part of the load that no other device has claimed.
        """
        raise NotImplementedError

    def run(self, change_kw: float, share: float) -> None:
        """Count a flow that held for a share of the interval."""

    def close(self, now: int, own_kw: float, change_kw: float) -> None:
        """Count the means of a finished interval."""


class Sunshine(Policy):
    """A supply that costs nothing: taken whenever there is a use for it."""

    def __init__(self, supply: Supply, place: int, context: ControlContext) -> None:
        super().__init__(supply.name, place, context)
        self._limit_kw = supply.limit_kw
        self.exports = supply.may_export and context.contract.pays_for_export

    def sense(self, now: int, reading: Reading, shown_kw: float) -> float:
        reported_kw = reading.available_kw.get(self.name)
        return self._limit_kw.item(now) if reported_kw is None else max(reported_kw, 0.0)
