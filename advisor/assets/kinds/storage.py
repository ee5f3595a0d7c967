"""What batteries and stores of cooling share: the level that a plan implies, and its check."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, MeteredAsset, SiteContext
from advisor.assets.devices import HALF_HOUR_H
from advisor.common.arrays import Floats


@dataclass(frozen=True)
class StorageSpec:
    """A store's figures as its keys give them."""

    capacity_kwh: float
    """Reserve included."""
    charge_efficiency: float
    discharge_efficiency: float
    keep: float
    reserve_kwh: float = 0.0


def keep_per_half_hour(loss_percent: float, hours: float) -> float:
    """The share left after half an hour, when `loss_percent` is lost in `hours`."""
    return float((1 - loss_percent / 100) ** (HALF_HOUR_H / hours))


class StorageAsset(MeteredAsset):
    def tank(self, run: AssetDispatch | None = None) -> StorageSpec:
        """At the size that `run` chose, if it chose one."""
        raise NotImplementedError

    def past_flow_kw(self, premises: SiteContext) -> Floats | None:
        flow_kw = self.submeter_kw(premises)
        if flow_kw is None:
            return None
        taken_kwh, given_kwh = (float(np.maximum(sign * flow_kw, 0.0).sum()) * HALF_HOUR_H for sign in (1, -1))
        tank = self.tank()
        if given_kwh > 1.01 * taken_kwh + tank.capacity_kwh:
            raise self.refusal(
                f"its submeter shows {given_kwh:,.0f} kWh given and only {taken_kwh:,.0f} kWh taken. Charging must be "
                'positive: if the file has it the other way, write submeter = { file = "...", scale = -1 }.'
            )
        if not given_kwh and taken_kwh > 2 * tank.capacity_kwh / tank.charge_efficiency and premises.years > 0.05:
            raise self.refusal(
                f"its submeter shows {taken_kwh:,.0f} kWh taken and none given. Give a file in which charging is "
                "positive and discharge negative."
            )
        return flow_kw

    def stored_kwh(self, run: AssetDispatch) -> Floats:
        """The level before the first half hour and after each, reserve included."""
        tank = self.tank(run)
        charge_kw = np.maximum(run.flow_kw, 0.0)
        gains = (charge_kw * tank.charge_efficiency - run.relief_kw / tank.discharge_efficiency) * HALF_HOUR_H
        from_empty = np.array(list(accumulate(gains.tolist(), lambda kwh, gain: kwh * tank.keep + gain, initial=0.0)))
        left = tank.keep ** np.arange(len(from_empty))
        if run.start_kwh is not None:
            start_kwh = run.start_kwh - tank.reserve_kwh
        elif left[-1] < 0.5:
            start_kwh = from_empty[-1] / (1 - left[-1])
        else:
            # With little loss, dividing by it would magnify rounding: take the nearest start that stays inside.
            lowest, highest = (-from_empty / left).max(), ((tank.capacity_kwh - tank.reserve_kwh - from_empty) / left)
            closing = from_empty[-1] / (1 - left[-1]) if left[-1] < 1 else lowest
            start_kwh = max(min(closing, highest.min()), lowest)
        levels: Floats = tank.reserve_kwh + from_empty + start_kwh * left
        return levels

    def check_level(self, run: AssetDispatch) -> None:
        tank, levels = self.tank(run), self.stored_kwh(run)
        slack_kwh = 10 * KW_TOLERANCE + 1e-5 * tank.capacity_kwh
        if run.start_kwh is None and abs(levels[-1] - levels[0]) > slack_kwh:
            raise self.failure(f"ends {levels[-1] - levels[0]:+,.2f} kWh from the level at which it began")
        highest, lowest = np.maximum(levels[1:], levels[:-1]), np.minimum(levels[1:], levels[:-1])
        self.forbid(run, highest > tank.capacity_kwh + slack_kwh, f"holds over its {tank.capacity_kwh:,g} kWh")
        cause = "draws on its reserve" if tank.reserve_kwh else "gives energy that it does not hold"
        self.forbid(run, lowest < tank.reserve_kwh - slack_kwh, cause)

    def cycles(self, run: AssetDispatch) -> float:
        """How many times over its whole capacity was drawn."""
        tank = self.tank(run)
        return run.relief_kwh / tank.discharge_efficiency / tank.capacity_kwh if tank.capacity_kwh else 0.0
