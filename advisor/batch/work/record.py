"""One site's advice as the rows that are stored. It copies the advice's figures, and works out none."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from advisor.assets.kinds.battery import Battery
from advisor.batch.columns import LINE_ITEMS
from advisor.batch.store import StoredRun
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.export import plain
from advisor.results.options import Option
from advisor.tariff.schema import Tariff


def record_of(
    advice: Advice, batteries: Sequence[Battery], time_limit_s: float, tidy: Callable[[str], str]
) -> StoredRun:
    """`tidy` is applied to each message."""
    (site,) = advice.sites
    shared = {**_site_cells(site), "rate_book": advice.rate_book, "riders": advice.riders}
    rows = [
        shared
        | _option_cells(site, one)
        | _battery_cells(batteries, one)
        | (_advised_cells(site) if one.schedule == site.recommended else {})
        | {"message": tidy(_message(site, one)) or None}
        for one in sorted(site.options, key=lambda option: option.schedule)
    ]
    return StoredRun(
        time_limit_s=time_limit_s,
        timed_out=any(row["timed_out"] for row in rows),
        summary=tidy(site.summary),
        rows=rows,
        lines=_line_items(site),
        warnings=[{"code": note.code, "message": tidy(note.message)} for note in site.warnings],
        caveats=[asdict(note) for note in advice.caveats],
    )


def _site_cells(site: SiteAdvice) -> dict[str, Any]:
    cells: dict[str, Any] = {
        "current_schedule": site.current_schedule,
        "months": site.period.months,
        "provisional": site.provisional,
    }
    if site.load is not None:
        peak_kw = float(site.load.kw.max())
        cells["peak_kw"] = peak_kw
        cells["kwh"] = round(site.load.kwh, 3)
        cells["load_factor"] = round(float(site.load.kw.mean()) / peak_kw, 4) if peak_kw else None
    return cells


def _option_cells(site: SiteAdvice, option: Option) -> dict[str, Any]:
    best, achievable = option.optimized, option.achievable
    money = {
        "unchanged_total": option.unchanged.total,
        "unchanged_low": option.unchanged.low,
        "unchanged_high": option.unchanged.high,
        "optimized_total": best.total if best else None,
        "operating_cost": best.operating_cost if best else None,
        "achievable_total": achievable.total if achievable else None,
        "saving": option.saving,
        "achievable_saving": option.achievable_saving,
        "flexibility_saving": option.flexibility_saving,
    }
    return {
        "schedule": option.schedule,
        "eligible": option.eligible,
        "recommended": option.schedule == site.recommended,
        "recommended_unchanged": option.schedule == site.recommended_unchanged,
        "status": best.status if best else "not_solved",
        **plain(money),
        "gap": round(best.gap, 2) + 0.0 if best else None,
        "timed_out": bool(best and best.timed_out),
        "tariff_version": _version(option.tariff) if option.tariff else None,
    }


def _advised_cells(site: SiteAdvice) -> dict[str, Any]:
    """What the advice as a whole brings."""
    saving, option = site.saving, site.advised
    figures: dict[str, Any] = {"advised_saving": None}
    if saving:
        figures = {"advised_saving": saving.ceiling, "advised_achievable_saving": saving.achievable}
        figures |= {"saving_low": saving.low, "saving_high": saving.high}
    elif option and not site.current_schedule:
        achievable = option.expected_flexibility_saving if option.achievable else None
        figures = {"advised_saving": option.flexibility_saving, "advised_achievable_saving": achievable}
    if purchase := site.purchase:
        figures |= {"buy": ", ".join(purchase.buy) or None, "purchase_price": purchase.price, "npv": purchase.npv}
        figures |= {"irr_percent": purchase.irr_percent, "payback_years": purchase.payback_years}
    return dict(plain(figures))


def _battery_cells(batteries: Sequence[Battery], option: Option) -> dict[str, float]:
    """All of the site's batteries together: as stated, or as the solver sized them on this schedule."""
    chosen = {asset.name: asset for asset in option.optimized.equipment} if option.optimized else {}
    sizes = [chosen.get(battery.name) if battery.sizing else battery for battery in batteries]
    known = [(size.power_kw, size.energy_kwh or 0.0) for size in sizes if size and size.power_kw is not None]
    if not known or len(known) < len(sizes):
        return {}
    return {"battery_kw": sum(kw for kw, _ in known), "battery_kwh": sum(kwh for _, kwh in known)}


def _message(site: SiteAdvice, option: Option) -> str:
    parts = list(option.reasons)
    if option.optimized and option.optimized.timed_out:
        parts.append("The time limit cut this solve short, so its figures may differ from run to run.")
    if site.recommended is None:
        parts.append(site.summary)
    return " ".join(parts).strip()


def _version(tariff: Tariff) -> str:
    """The schedule's name, which holds its revision, and a hash that tells an edited file from the original."""
    return f"{tariff.name}@{hashlib.sha256(tariff.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:12]}"


def _line_items(site: SiteAdvice) -> dict[str, list[Any]]:
    rows = []
    for option in sorted(site.options, key=lambda option: option.schedule):
        cases = {"unchanged": option.unchanged, "optimized": option.optimized, "achievable": option.achievable}
        for case, priced in cases.items():
            bill = getattr(priced, "bill", None)
            for month in bill.months if bill else ():
                head = (option.schedule, case, month.usage.cycle.name)
                rows += [
                    (
                        *head,
                        line.name,
                        line.kind,
                        float(line.quantity),
                        line.unit,
                        float(line.price),
                        float(line.amount),
                    )
                    for line in month.lines
                ]
    return {name: [row[place] for row in rows] for place, name in enumerate(LINE_ITEMS)}
