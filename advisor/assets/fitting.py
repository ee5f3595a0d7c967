"""Fitting a site's assets to a load, one after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, Asset, AssetModel, SiteContext
from advisor.assets.devices import HALF_HOUR_H, Capacitor, Device, Supply
from advisor.assets.equipment import Equipment, FittedAsset
from advisor.assets.kinds.solar import absorbed_flows
from advisor.assets.plant import Plant
from advisor.assets.series import aligned
from advisor.assets.service import refuse_overload
from advisor.common.arrays import Floats
from advisor.common.errors import Note
from advisor.meter.load import Load

_CLAIMING_ORDER = ("process", "fleet", "shiftable", "cooling_storage", "precooling", "curtailment")
"""A process needs all its kW or none, so it goes first; what is only shed takes what is left."""
_YEAR_HALF_HOURS = 365 * 48
_SUBMETER_EXCESS = 0.02
"""The share of their energy by which submeters may exceed the site's meter: no two meters agree exactly."""
_OVER_RATING = 1.05


def equip(
    assets: Sequence[Asset],
    load: Load,
    series: Mapping[tuple[str, str], Load] | None = None,
    service_limit_kw: float | None = None,
    budget_years: float | None = None,
    where: str = "",
) -> Equipment:
    """Fit the assets to a load, or raise `InputError` for an impossible request.

    Yearly limits are scaled to the load's length, unless `budget_years` says what share of them may be used.
    """
    premises = _premises(assets, load, series or {}, budget_years)
    past_kw = _undo_past_flows(assets, premises)
    fittings = {}
    for asset in sorted(assets, key=_claiming_rank):
        fitting = asset.fit(premises)
        fittings[asset.name] = replace(fitting, metered_kw=past_kw.get(asset.name, fitting.metered_kw))
        if asset.finance and fitting.device and premises.years < 1:
            message = (
                f"The price of {asset.title} is weighed against only {len(load) / 48:,.0f} days of load, which may "
                "save far more or less than the rest of the year. Buy nothing on less than a whole year."
            )
            premises.notes.append(Note("priced_on_part_year", message))
    plant = _plant(load, [fittings[asset.name] for asset in assets], service_limit_kw)
    if service_limit_kw is not None:
        refuse_overload(plant, service_limit_kw, {asset.name: asset.title for asset in assets})
        if (peak_kw := plant.unchanged.kw.max()) > service_limit_kw + KW_TOLERANCE:
            message = (
                f"Unchanged, the load reaches {peak_kw:,.1f} kW, over the service limit of {service_limit_kw:,g} kW"
            )
            premises.notes.append(Note("over_service_limit", f"{message}: only the plans keep within it."))
    places = {device.name: place for place, device in enumerate(plant.devices)}
    parts = tuple(FittedAsset(a, fittings[a.name], places.get(a.name)) for a in assets if fittings[a.name].device)
    spent = sum(
        a.dollars_per_kwh * HALF_HOUR_H * float(np.maximum(-past_kw.get(a.name, 0.0), 0.0).sum()) for a in assets
    )
    return Equipment(plant, tuple(premises.notes), spent, service_limit_kw, where, premises, parts)


def _premises(
    assets: Sequence[Asset], load: Load, series: Mapping[tuple[str, str], Load], budget_years: float | None
) -> SiteContext:
    years = len(load) / _YEAR_HALF_HOURS
    # Twelve billing cycles are a year, though they may be a few days longer or shorter.
    years = 1.0 if abs(years - 1) < 0.03 else years
    readings, notes = {}, []
    for asset in assets:
        for key in asset.files:
            readings[asset.name, key], remarks = aligned(asset, key, series[asset.name, key], load)
            notes += remarks
    return SiteContext(load, readings, years, years if budget_years is None else budget_years, load.kw, notes=notes)


def _undo_past_flows(assets: Sequence[Asset], premises: SiteContext) -> dict[str, Floats]:
    """Leave the site's own consumption unclaimed, and return what each store or source did to the meter."""
    past_kw = {asset.name: flow_kw for asset in assets if (flow_kw := asset.past_flow_kw(premises)) is not None}
    past_kw |= absorbed_flows(assets, past_kw, premises)
    consumed_kw = premises.load.kw - sum(np.minimum(flow_kw, 0.0) for flow_kw in past_kw.values())
    for asset in assets:
        if asset.name not in past_kw:
            continue
        if (most_kw := np.abs(past_kw[asset.name]).max()) > _OVER_RATING * asset.rated_kw:
            message = (
                f"The submeter of {asset.title} reaches {most_kw:,.1f} kW, but its keys allow {asset.rated_kw:,g} kW, "
                "so a plan may cost more than today. Check the keys and the file's unit."
            )
            premises.notes.append(Note("submeter_over_rating", message))
        drawn_kw = np.maximum(past_kw[asset.name], 0.0)
        excess_kw = np.maximum(drawn_kw - consumed_kw, 0.0)
        if excess_kw.sum() > _SUBMETER_EXCESS * drawn_kw.sum():
            worst = int(excess_kw.argmax())
            raise asset.refusal(
                f"at {premises.clock.time(worst):%Y-%m-%d %H:%M} its submeter shows {drawn_kw[worst]:,.1f} kW drawn, "
                f"but the site took only {consumed_kw[worst]:,.1f} kW. Check the file's unit, sign and timezone."
            )
        past_kw[asset.name] = past_kw[asset.name] - excess_kw
        consumed_kw = consumed_kw - (drawn_kw - excess_kw)
    premises.unclaimed_kw = np.maximum(consumed_kw, 0.0)
    return past_kw


def _claiming_rank(asset: Asset) -> tuple[bool, int]:
    """Measured loads claim before stated ones."""
    rank = _CLAIMING_ORDER.index(asset.kind) if asset.kind in _CLAIMING_ORDER else len(_CLAIMING_ORDER)
    return not ("submeter" in asset.files and rank <= _CLAIMING_ORDER.index("shiftable")), rank


def _plant(load: Load, fittings: Sequence[AssetModel], service_limit_kw: float | None) -> Plant:
    base_kw = np.maximum(load.kw + sum(fitting.standby_kw - fitting.metered_kw for fitting in fittings), 0.0)
    unchanged = load.with_kw(load.kw + sum(fitting.added_kw for fitting in fittings))
    devices: list[Device] = [f.device for f in fittings if f.device and not isinstance(f.device, Capacitor)]
    # Left alone, a source supplies only as much as the site can absorb.
    meter_kw = sum((device.baseline_kw for device in devices if not isinstance(device, Supply)), base_kw)
    for place, device in enumerate(devices):
        if isinstance(device, Supply):
            baseline_kw = np.maximum(device.baseline_kw, -meter_kw) + 0.0
            devices[place], meter_kw = replace(device, baseline_kw=baseline_kw), meter_kw + baseline_kw
    capacitor = next((f.device for f in fittings if isinstance(f.device, Capacitor)), None)
    import_limit_kw = None if service_limit_kw is None else np.full(len(load), float(service_limit_kw))
    return Plant(unchanged, base_kw, tuple(devices), capacitor, import_limit_kw)
