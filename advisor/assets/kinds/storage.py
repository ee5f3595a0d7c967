"""What batteries and stores of cooling share: the state of charge that a plan implies, and its check."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, MeteredAsset, SiteContext
from advisor.common.arrays import Floats


@dataclass(frozen=True)
class StorageSpec:
    """A store's figures as its keys give them."""

    capacity_kwh: float
    """Reserve included."""
    charge_efficiency: float
    discharge_efficiency: float
    loss_percent_per_hour: float
    reserve_kwh: float = 0.0

    def retention(self, hours: float) -> float:
        """The share of its charge that is left after standing this long."""
        return float((1 - self.loss_percent_per_hour / 100) ** hours)


def hourly_loss_percent(loss_percent_per_day: float) -> float:
    return float(100 * (1 - (1 - loss_percent_per_day / 100) ** (1 / 24)))


class StorageAsset(MeteredAsset):
    @property
    def installed(self) -> bool:
        return self.submeter is not None

    def spec(self, run: AssetDispatch | None = None) -> StorageSpec:
        """At the size that `run` chose, if it chose one."""
        raise NotImplementedError

    def past_flow_kw(self, context: SiteContext) -> Floats | None:
        flow_kw = self.submeter_kw(context)
        if flow_kw is None:
            return None
        taken_kwh, given_kwh = (context.grid.kwh(np.maximum(sign * flow_kw, 0.0)) for sign in (1, -1))
        spec = self.spec()
        if given_kwh > 1.01 * taken_kwh + spec.capacity_kwh:
            raise self.refusal(
                f"its submeter shows {given_kwh:,.0f} kWh given and only {taken_kwh:,.0f} kWh taken. Charging must be "
                'positive: if the file has it the other way, write submeter = { file = "...", scale = -1 }.'
            )
        if not given_kwh and taken_kwh > 2 * spec.capacity_kwh / spec.charge_efficiency and context.years > 0.05:
            raise self.refusal(
                f"its submeter shows {taken_kwh:,.0f} kWh taken and none given. Give a file in which charging is "
                "positive and discharge negative."
            )
        return flow_kw

    def stored_kwh(self, run: AssetDispatch) -> Floats:
        """What it holds before the first interval and after each, reserve included."""
        spec, hours = self.spec(run), run.grid.hours
        retention, charge_kw = spec.retention(hours), np.maximum(run.flow_kw, 0.0)
        gains = (charge_kw * spec.charge_efficiency - run.delivered_kw / spec.discharge_efficiency) * hours
        from_empty = np.array(list(accumulate(gains.tolist(), lambda kwh, gain: kwh * retention + gain, initial=0.0)))
        left = retention ** np.arange(len(from_empty))
        if run.start_kwh is not None:
            start_kwh = run.start_kwh - spec.reserve_kwh
        elif left[-1] < 0.5:
            start_kwh = from_empty[-1] / (1 - left[-1])
        else:
            # With little loss, dividing by it would magnify rounding: take the nearest start that stays inside.
            lowest, highest = (-from_empty / left).max(), ((spec.capacity_kwh - spec.reserve_kwh - from_empty) / left)
            closing = from_empty[-1] / (1 - left[-1]) if left[-1] < 1 else lowest
            start_kwh = max(min(closing, highest.min()), lowest)
        stored_kwh: Floats = spec.reserve_kwh + from_empty + start_kwh * left
        return stored_kwh

    def check_state_of_charge(self, run: AssetDispatch) -> None:
        spec, stored_kwh = self.spec(run), self.stored_kwh(run)
        slack_kwh = 10 * KW_TOLERANCE + 1e-5 * spec.capacity_kwh
        if run.start_kwh is None and abs(stored_kwh[-1] - stored_kwh[0]) > slack_kwh:
            raise self.failure(f"ends {stored_kwh[-1] - stored_kwh[0]:+,.2f} kWh from the level at which it began")
        highest, lowest = np.maximum(stored_kwh[1:], stored_kwh[:-1]), np.minimum(stored_kwh[1:], stored_kwh[:-1])
        self.forbid(run, highest > spec.capacity_kwh + slack_kwh, f"holds over its {spec.capacity_kwh:,g} kWh")
        cause = "draws on its reserve" if spec.reserve_kwh else "gives energy that it does not hold"
        self.forbid(run, lowest < spec.reserve_kwh - slack_kwh, cause)

    def cycles(self, run: AssetDispatch) -> float:
        """How many times over its whole capacity was drawn."""
        spec = self.spec(run)
        return run.delivered_kwh / spec.discharge_efficiency / spec.capacity_kwh if spec.capacity_kwh else 0.0
