"""What each asset did to the meter, by its submeter, and the load that the site would have had without that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from advisor.advice.verify.unsteered import unsteered_kw
from advisor.assets.asset import Asset, SiteContext, magnitude
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.kinds.solar import Solar
from advisor.assets.series import aligned
from advisor.common.arrays import Floats
from advisor.common.errors import InputError, Note
from advisor.common.text import day, listed
from advisor.meter.load import Load
from advisor.scenario.resolved import Site, located

_METERS_DIFFER = 0.02
"""The share of their energy by which submeters may exceed the site's meter: no two meters agree exactly."""
_OVER_RATING = 1.05
_BOTH_WAYS = 0.25
"""A moved load's file holds its change to the meter, not its draw, if this share of it has the other sign."""


@dataclass(frozen=True, eq=False)
class AssetFlow:
    asset: Asset
    change_kw: Floats
    """Its change to the meter."""
    drawn_kw: Floats | float = 0.0
    """Of a load that may move: what it drew, where that is known."""


def submeters(site: Site) -> list[tuple[Asset, Load]]:
    return [(asset, site.series[asset.name, "submeter"]) for asset in site.assets if "submeter" in asset.files]


def metered_flows(site: Site, load: Load) -> tuple[list[AssetFlow], list[Note]]:
    """On the load's intervals. An asset did nothing before its submeter begins."""
    flows, notes = [], []
    with located(site.where):
        for asset, readings in submeters(site):
            kw, remarks = _laid_on(asset, readings, load)
            notes += remarks
            if isinstance(asset, MovableAsset):
                flow, note = _moved(asset, kw, load)
                flows += [flow] if flow else []
                notes += [note] if note else []
                continue
            years = len(load) / load.grid.steps_per_day / 365
            change_kw = asset.past_flow_kw(SiteContext(load, {(asset.name, "submeter"): kw}, years, years, load.kw))
            assert change_kw is not None, "a store or a source with a submeter has a flow"
            flows.append(AssetFlow(asset, change_kw))
            notes += _doubts(flows[-1], load)
    return flows, notes


def baseline_load(site: Site, load: Load, flows: Sequence[AssetFlow]) -> Load:
    """The meter less the flows. Its kVAR stays as metered."""
    if not flows:
        return load
    net_kw = load.net_kw - sum(flow.change_kw for flow in flows)
    if load.export_kw is None:
        _refuse_more_than_the_meter(site, load, flows, np.maximum(-net_kw, 0.0))
        return load.with_kw(np.maximum(net_kw, 0.0))
    baseline = load.with_net_kw(net_kw)
    if any(isinstance(flow.asset, Solar) for flow in flows):
        return baseline
    # Other plant sent power out in intervals that also drew some, and would have done so without the equipment.
    two_way_kw = load.two_way_kw
    return replace(baseline, kw=baseline.kw + two_way_kw, export_kw=np.maximum(-net_kw, 0.0) + two_way_kw)


def _laid_on(asset: Asset, readings: Load, load: Load) -> tuple[Floats, list[Note]]:
    first = int(np.searchsorted(load.start_s, readings.start_s[0]))
    kw, notes = aligned(asset, "submeter", readings, load.part(slice(first, None)))
    kw = np.pad(kw, (first, 0))
    if first:
        message = f"The submeter of {asset.title} begins on {day(load.clock.time(first).date())}."
        notes.append(Note("submeter_starts_late", f"{message} It is taken to have done nothing before."))
    if readings.source_step_minutes > max(load.source_step_minutes, load.grid.step_minutes):
        message = (
            f"The submeter of {asset.title} has a reading every {readings.source_step_minutes} minutes, and the meter "
            "more often, so the peaks without the equipment are estimates. Give finer readings."
        )
        notes.append(Note("submeter_coarse", message))
    # Detail that the site's meter did not see would put false peaks into the baseline.
    window = load.grid.windows(load.source_step_minutes)
    return (np.bincount(window, kw) / np.bincount(window))[window], notes


def _moved(asset: MovableAsset, kw: Floats, load: Load) -> tuple[AssetFlow | None, Note | None]:
    """The site would still have had this load, at its usual hours."""
    lesser, greater = sorted(float(np.maximum(sign * kw, 0.0).sum()) for sign in (1, -1))
    if lesser >= _BOTH_WAYS * greater:
        return AssetFlow(asset, kw), None
    drawn_kw = magnitude(kw)
    if (usual := unsteered_kw(asset, drawn_kw, load.grid)) is None:
        message = f"What moving {asset.title} saved is not counted, since its usual hours are unknown. Give runs."
        return None, Note("equipment_not_verified", message)
    usual_kw, when = usual
    message = f"Without steering, {asset.title} is taken to have drawn each day's energy {when}. That was not measured."
    return AssetFlow(asset, drawn_kw - usual_kw, drawn_kw), Note("usual_hours_assumed", message)


def _doubts(flow: AssetFlow, load: Load) -> Iterator[Note]:
    asset = flow.asset
    if (most_kw := float(np.abs(flow.change_kw).max())) > _OVER_RATING * asset.rated_kw:
        yield Note(
            "submeter_over_rating",
            f"The submeter of {asset.title} reaches {most_kw:,.1f} kW, but it is rated at {asset.rated_kw:,g} kW. "
            "The saving rests on that file: check its unit and column.",
        )
    unseen_kwh = -load.grid.kwh(flow.change_kw[load.kw == 0])
    if isinstance(asset, Solar) and load.export_kw is None and unseen_kwh > 0:
        yield Note(
            "solar_surplus_unknown",
            f"The meter reads zero while {asset.title} produces {unseen_kwh:,.0f} kWh, and the site is taken to have "
            "used it all. If some went to the grid, the saving is too high. Give a meter file that shows the exports.",
        )


def _refuse_more_than_the_meter(site: Site, load: Load, flows: Sequence[AssetFlow], excess_kw: Floats) -> None:
    drawn_kw = sum((np.maximum(flow.change_kw, 0.0) for flow in flows), np.zeros(len(load)))
    if excess_kw.sum() > _METERS_DIFFER * drawn_kw.sum():
        worst = int(excess_kw.argmax())
        names = listed(flow.asset.title for flow in flows if flow.change_kw[worst] > 0)
        raise InputError(
            f"{site.where}: at {load.clock.time(worst):%Y-%m-%d %H:%M} the submeter of {names} shows "
            f"{drawn_kw[worst]:,.1f} kW drawn, but the site took only {drawn_kw[worst] - excess_kw[worst]:,.1f} kW. "
            "Check the file's unit, sign and timezone."
        )
