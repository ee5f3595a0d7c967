"""Fitting a site's assets to a load, one after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetModel, SiteContext
from advisor.assets.devices import Capacitor, Device, Supply
from advisor.assets.equipment import Equipment, FittedAsset
from advisor.assets.finance import Finance
from advisor.assets.kinds.movable import MovableAsset
from advisor.assets.kinds.solar import Solar, absorbed_flows
from advisor.assets.kinds.storage import StorageAsset
from advisor.assets.plant import Plant, passing_export_kw, signed_kw, with_meter
from advisor.assets.series import aligned, by_time_of_year
from advisor.assets.service import refuse_overload
from advisor.common.arrays import Floats
from advisor.common.errors import Note
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load

_SUBMETER_EXCESS = 0.02
"""The share of their energy by which submeters may exceed the site's meter: no two meters agree exactly."""
_NOTABLE_SURPLUS = 0.005
_OVER_RATING = 1.05


def equip(
    assets: Sequence[Asset],
    load: Load,
    series: Mapping[tuple[str, str], Load] | None = None,
    service_limit_kw: float | None = None,
    budget_years: float | None = None,
    where: str = "",
    *,
    exports: bool = False,
    finance: Finance | None = None,
) -> Equipment:
    """Fit the assets to a load at its own step, or raise `InputError` for an impossible request.

    Yearly limits are scaled to the load's length, unless `budget_years` says what share of them may be used.
    """
    context = _context(assets, load, series or {}, budget_years, exports, finance)
    past_kw = _undo_past_flows(assets, context)
    models = {}
    for asset in sorted(assets, key=_claiming_rank):
        model = asset.fit(context)
        models[asset.name] = replace(model, metered_kw=past_kw.get(asset.name, model.metered_kw))
        if asset.unbought and model.device and context.years < 1:
            message = (
                f"The price of {asset.title} is weighed against only {len(load) / load.grid.steps_per_day:,.0f} days "
                "of load, which may save far more or less than the rest of the year. Buy nothing on less than a whole "
                "year."
            )
            context.notes.append(Note("priced_on_part_year", message))
    plant = _plant(context, [models[asset.name] for asset in assets], service_limit_kw)
    context.notes += _unstored_surplus(assets, context)
    if service_limit_kw is not None:
        refuse_overload(plant, service_limit_kw, {asset.name: asset.title for asset in assets})
        if (peak_kw := plant.unchanged.kw.max()) > service_limit_kw + KW_TOLERANCE:
            message = (
                f"Unchanged, the load reaches {peak_kw:,.1f} kW, over the service limit of {service_limit_kw:,g} kW"
            )
            context.notes.append(Note("over_service_limit", f"{message}: only the plans keep within it."))
    places = {device.name: place for place, device in enumerate(plant.devices)}
    parts = tuple(FittedAsset(a, models[a.name], places.get(a.name)) for a in assets if models[a.name].device)
    spent = sum(
        a.dollars_per_kwh * load.grid.kwh(np.maximum(-past_kw[a.name], 0.0)) for a in assets if a.name in past_kw
    )
    return Equipment(plant, tuple(context.notes), spent, service_limit_kw, where, context, parts)


def stated_plant(
    assets: Sequence[Asset],
    grid: TimeGrid,
    series: Mapping[tuple[str, str], Load],
    service_limit_kw: float | None = None,
    budget_years: float | None = None,
    *,
    exports: bool = False,
) -> Plant:
    """The devices on intervals that have no readings yet: all that their keys allow, with no meter to bound them.

    Submetered loads have no baseline. Sunshine and cooling are those of the same time of another year, or else none.
    """
    nothing = Load(grid, np.zeros(len(grid)))
    readings = {}
    for asset in assets:
        for key in asset.files:
            is_load = key == "submeter" and not isinstance(asset, Solar)
            readings[asset.name, key] = nothing.kw if is_load else by_time_of_year(series[asset.name, key], grid)
    years = _years(grid)
    budget_years = years if budget_years is None else budget_years
    context = SiteContext(nothing, readings, years, budget_years, np.full(len(grid), np.inf), exports)
    models = {asset.name: asset.fit(context) for asset in sorted(assets, key=_claiming_rank)}
    return _plant(context, [replace(models[asset.name], metered_kw=0.0) for asset in assets], service_limit_kw)


def _years(grid: TimeGrid) -> float:
    years = len(grid) / grid.steps_per_day / 365
    # Twelve billing cycles are a year, though they may be a few days longer or shorter.
    return 1.0 if abs(years - 1) < 0.03 else years


def _context(
    assets: Sequence[Asset],
    load: Load,
    series: Mapping[tuple[str, str], Load],
    budget_years: float | None,
    exports: bool,
    finance: Finance | None,
) -> SiteContext:
    years, readings, notes = _years(load.grid), {}, []
    for asset in assets:
        for key in asset.files:
            readings[asset.name, key], remarks = aligned(asset, key, series[asset.name, key], load)
            notes += remarks
    budget_years = years if budget_years is None else budget_years
    return SiteContext(load, readings, years, budget_years, load.kw, exports, finance, notes=notes)


def _undo_past_flows(assets: Sequence[Asset], context: SiteContext) -> dict[str, Floats]:
    """Leave the site's own consumption unclaimed, and return what each store or source did to the meter."""
    past_kw = {asset.name: flow_kw for asset in assets if (flow_kw := asset.past_flow_kw(context)) is not None}
    past_kw |= absorbed_flows(assets, past_kw, context)
    consumed_kw = context.meter_kw - sum(np.minimum(flow_kw, 0.0) for flow_kw in past_kw.values())
    consumed_kw = np.maximum(consumed_kw, 0.0)
    for asset in assets:
        if asset.name not in past_kw:
            continue
        if (most_kw := np.abs(past_kw[asset.name]).max()) > _OVER_RATING * asset.rated_kw:
            message = (
                f"The submeter of {asset.title} reaches {most_kw:,.1f} kW, but its keys allow {asset.rated_kw:,g} kW, "
                "so a plan may cost more than today. Check the keys and the file's unit."
            )
            context.notes.append(Note("submeter_over_rating", message))
        drawn_kw = np.maximum(past_kw[asset.name], 0.0)
        excess_kw = np.maximum(drawn_kw - consumed_kw, 0.0)
        if excess_kw.sum() > _SUBMETER_EXCESS * drawn_kw.sum():
            worst = int(excess_kw.argmax())
            raise asset.refusal(
                f"at {context.clock.time(worst):%Y-%m-%d %H:%M} its submeter shows {drawn_kw[worst]:,.1f} kW drawn, "
                f"but the site took only {consumed_kw[worst]:,.1f} kW. Check the file's unit, sign and timezone."
            )
        past_kw[asset.name] = past_kw[asset.name] - excess_kw
        consumed_kw = consumed_kw - (drawn_kw - excess_kw)
    context.unclaimed_kw = np.maximum(consumed_kw, 0.0)
    return past_kw


def _unstored_surplus(assets: Sequence[Asset], context: SiteContext) -> list[Note]:
    """Where export is unpaid, only a listed array's surplus is there for a store."""
    surplus_kwh = context.grid.kwh(context.meter_kw - signed_kw(context.load))
    stores = any(isinstance(asset, StorageAsset) for asset in assets)
    listed = any(isinstance(asset, Solar) and asset.installed for asset in assets)
    if listed or not stores or surplus_kwh <= _NOTABLE_SURPLUS * context.load.kwh:
        return []
    message = (
        f"The meter exports {surplus_kwh:,.0f} kWh that no plan stores on a schedule that does not pay for them. To "
        "count what storing them would save, list the array with its submeter."
    )
    return [Note("surplus_not_stored", message)]


def _claiming_rank(asset: Asset) -> tuple[bool, int]:
    """Measured loads claim before stated ones."""
    return not (isinstance(asset, MovableAsset) and asset.submeter), asset.claiming_rank


def _plant(context: SiteContext, models: Sequence[AssetModel], service_limit_kw: float | None) -> Plant:
    load, meter_kw = context.load, context.meter_kw
    base_kw = meter_kw + sum(model.standby_kw - model.metered_kw for model in models)
    base_kw = base_kw + sum(model.added_kw for model in models if model.device is None)
    added_kw = sum(model.added_kw for model in models)
    devices: list[Device] = [m.device for m in models if m.device and not isinstance(m.device, Capacitor)]
    capacitor = next((m.device for m in models if isinstance(m.device, Capacitor)), None)
    import_limit_kw = None if service_limit_kw is None else np.full(len(load), float(service_limit_kw))
    if context.exports:
        passing_kw = passing_export_kw(load)
        unchanged = with_meter(load, meter_kw + added_kw, passing_kw) if np.any(added_kw) else load
        return Plant(unchanged, base_kw, tuple(devices), capacitor, import_limit_kw, True, passing_kw)
    base_kw = np.maximum(base_kw, 0.0)
    unchanged = load.with_kw(meter_kw + added_kw) if np.any(added_kw) else load
    return Plant(unchanged, base_kw, _spilling(devices, base_kw), capacitor, import_limit_kw)


def _spilling(devices: Sequence[Device], base_kw: Floats) -> tuple[Device, ...]:
    """Left alone, a source supplies only as much as the site can absorb."""
    meter_kw = sum((device.baseline_kw for device in devices if not isinstance(device, Supply)), base_kw)
    spilling = list(devices)
    for place, device in enumerate(devices):
        if isinstance(device, Supply):
            baseline_kw = np.maximum(device.baseline_kw, -meter_kw) + 0.0
            spilling[place], meter_kw = replace(device, baseline_kw=baseline_kw), meter_kw + baseline_kw
    return tuple(spilling)
