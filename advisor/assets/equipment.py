"""A site's assets on one load: the plant to optimise, and each asset's part of a plan, checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetDispatch, AssetModel, SiteContext
from advisor.assets.finance import cash_flow, payback_years
from advisor.assets.kinds.cooling import check_shared_chillers
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.kinds.process import Process
from advisor.assets.kinds.storage import StorageAsset
from advisor.assets.plant import Dispatch, Plant
from advisor.assets.summary import AssetSummary
from advisor.common.arrays import Floats
from advisor.common.errors import CheckError, InputError, Note

Levels = Mapping[str, float] | None
"""What stores hold at first, by name, reserve included; one left out is empty. None: each ends as it began."""
UnneededRuns = Mapping[int, Floats] | None
"""By a device's place, the part of its flow that ran early on a day that then did not ask for it. It is billed."""


@dataclass(frozen=True, eq=False)
class FittedAsset:
    asset: Asset
    model: AssetModel
    place: int | None
    """Among the plant's devices."""


@dataclass(frozen=True, eq=False)
class Equipment:
    plant: Plant
    notes: tuple[Note, ...]
    unchanged_operating_cost: float
    """The fuel and wear that submetered equipment spent on the unchanged load."""
    service_limit_kw: float | None
    where: str
    context: SiteContext
    parts: tuple[FittedAsset, ...]

    @property
    def reserve_kwh(self) -> dict[str, float]:
        """For each store, what it holds beyond its device's state of charge."""
        return {p.asset.name: p.asset.spec().reserve_kwh for p in self.parts if isinstance(p.asset, StorageAsset)}

    def check(self, dispatch: Dispatch, start_kwh: Levels = None, unneeded_kw: UnneededRuns = None) -> None:
        """Raise `CheckError` unless the plan keeps every asset's rules, the service limit and the export rule."""
        count = len(self.plant.base_kw)
        if len(dispatch.flows_kw) != len(self.plant.devices) or not all(
            flow_kw.shape == (count,) and np.isfinite(flow_kw).all() for flow_kw in dispatch.flows_kw
        ):
            raise CheckError("the plan lacks a flow for some asset or interval, so it is not reported.")
        runs = [(part.asset, _asked_for(part, run, unneeded_kw)) for part, run in self._runs(dispatch, start_kwh)]
        for asset, run in runs:
            asset.check(run)
        past_kw = sum(run.before_kw for asset, run in runs if asset.past_flow_kw(self.context) is not None)
        spare_kw = np.maximum(self.context.meter_kw - past_kw, 0.0) - sum(asset.removed_kw(run) for asset, run in runs)
        check_shared_chillers(runs)
        meter_kw = sum(self.changes_kw(dispatch).values(), self.plant.unchanged_kw)
        barred = not self.plant.exports or self.plant.barred_from_export_kw(dispatch) > KW_TOLERANCE
        for broken, cause in (
            (spare_kw < -KW_TOLERANCE, "removes more load than the meter shows"),
            ((meter_kw < -KW_TOLERANCE) & barred, "exports"),
            (meter_kw > (self.service_limit_kw or np.inf) + KW_TOLERANCE, "exceeds the service limit"),
            (np.abs(meter_kw - self.plant.meter_kw(dispatch)) > KW_TOLERANCE, "does not add up to its meter"),
        ):
            if broken.any():
                time = self.context.clock.time(int(broken.argmax()))
                raise CheckError(f"the plan {cause} at {time:%Y-%m-%d %H:%M}, so it is not reported.")

    def check_replay(self, dispatch: Dispatch, unneeded_kw: UnneededRuns = None) -> None:
        """The same for a plan whose stores start empty and end anywhere."""
        self.check(dispatch, {}, unneeded_kw)

    def changes_kw(self, dispatch: Dispatch) -> dict[str, Floats]:
        """By asset, its change to the unchanged load."""
        return {
            part.asset.name: run.flow_kw + part.model.standby_kw - run.before_kw for part, run in self._runs(dispatch)
        }

    def stored_kwh(self, dispatch: Dispatch, start_kwh: Levels = None) -> dict[str, Floats]:
        """By store, what it holds after each interval, reserve included."""
        return {
            part.asset.name: np.maximum(part.asset.stored_kwh(run)[1:], 0.0)
            for part, run in self._runs(dispatch, start_kwh)
            if isinstance(part.asset, StorageAsset)
        }

    def purchases(self, dispatch: Dispatch) -> list[str]:
        """The names of the priced assets that the plan buys."""
        return [summary.name for summary in self.summaries(dispatch) if (summary.capital_cost or 0.0) >= 0.005]

    def summaries(
        self, dispatch: Dispatch, saving: Mapping[str, float] | float | None = None
    ) -> tuple[AssetSummary, ...]:
        """What each asset does. NPV and payback need a `saving` for each of the `purchases`, and a whole year.

        That is by how much bill plus operating cost is lower than without that asset. One number will do
        where the plan buys one thing.
        """
        summaries = [(part.asset, part.asset.summary(run)) for part, run in self._runs(dispatch)]
        bought = [summary.name for _, summary in summaries if (summary.capital_cost or 0.0) >= 0.005]
        if not isinstance(saving, Mapping):
            saving = {bought[0]: saving} if saving is not None and len(bought) == 1 else {}
        valued = []
        for asset, summary in summaries:
            if summary.name in bought and summary.name in saving and self.context.years == 1:
                npv, payback = self._worth(asset, summary, saving[summary.name])
                summary = replace(summary, npv=npv, payback_years=payback)
            elif (
                summary.capital_cost is not None and summary.name not in bought and not summary.kwh and not summary.kvar
            ):
                summary = replace(summary, npv=0.0)
            valued.append(summary)
        return tuple(valued)

    def _worth(self, asset: Asset, summary: AssetSummary, gain: float) -> tuple[float, float | None]:
        """NPV and payback of a size, on its own schedule. `gain` is its saving less its `capital_cost` in the plan."""
        offer = asset.at_size(summary.size).offer(self.context.finance)
        wear = asset.dollars_per_kwh * (summary.kwh or 0.0)
        flow = cash_flow([offer], offer.saving(gain + summary.operating_cost - wear))
        net, payback = flow.net, payback_years(flow.net)
        if payback is None and net[-1] > 0:
            # Past the end of its life, at the last year's rate.
            payback = float(offer.finance.years - net.sum() / net[-1])
        return flow.npv, payback

    def import_limit_error(self, interval: int, over_kw: float, proven: bool) -> InputError:
        """The message for a service limit that the solver could not hold."""
        names = ", ".join(part.asset.title for part in self.parts if part.place is not None) or "no equipment"
        limit_kw = self.service_limit_kw or 0.0
        finding = "no plan holds it" if proven else "no plan that holds it was found within the time limit"
        remedy = "Raise service_limit_kw, or allow the equipment more" if proven else "Raise it or --time-limit"
        return InputError(
            f"{self.where + ': ' if self.where else ''}service_limit_kw is {limit_kw:,g}, and with {names} {finding}. "
            f"The closest is {over_kw:,.1f} kW over at {self.context.clock.time(interval):%Y-%m-%d %H:%M}. {remedy}."
        )

    def _runs(self, dispatch: Dispatch, start_kwh: Levels = None) -> Iterator[tuple[FittedAsset, AssetDispatch]]:
        zeros = np.zeros(len(self.plant.base_kw))
        for part in self.parts:
            run = AssetDispatch(
                self.context,
                flow_kw=zeros if part.place is None else dispatch.flows_kw[part.place],
                before_kw=zeros + part.model.metered_kw + part.model.added_kw,
                size=None if part.place is None else dispatch.sizes.get(part.place),
                kvar=dispatch.capacitor_kvar,
            )
            if part.place is not None and self.plant.devices[part.place].sizing and run.size is None:
                raise part.asset.failure("has no size")
            if start_kwh is not None and isinstance(part.asset, StorageAsset):
                run = replace(run, start_kwh=start_kwh.get(part.asset.name, part.asset.spec(run).reserve_kwh))
            yield part, run


def _asked_for(part: FittedAsset, run: AssetDispatch, unneeded_kw: UnneededRuns) -> AssetDispatch:
    """The run without its unneeded early runs, which are extra load. Only a process may also be held back."""
    if not unneeded_kw or part.place is None or part.place not in unneeded_kw:
        return run
    extra_kw = unneeded_kw[part.place]
    wrong = extra_kw < 0 if isinstance(part.asset, MovableAsset) else extra_kw != 0
    if not isinstance(part.asset, Process):
        part.asset.forbid(run, wrong, "sets aside a flow that it must account for")
    return replace(run, flow_kw=run.flow_kw - extra_kw)
