"""Advice as JSON and as tables. A released key stays."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from advisor.results.advice import Advice, Operation, Option, SiteAdvice

_MONEY_COLUMNS = (
    "unchanged_base",
    "unchanged_total",
    "unchanged_low",
    "unchanged_high",
    "optimized_base",
    "optimized_total",
    "operating_cost",
    "bound",
    "achievable_total",
    "first_year_total",
    "saving",
)


def plain(value: Any) -> Any:
    """A result, or any part of one, in JSON's own types. A dataclass gives its `json_keys`, or else every field."""
    if is_dataclass(value):
        keys = getattr(value, "json_keys", "").split() or [field.name for field in fields(value)]
        return {key: plain(getattr(value, key)) for key in keys}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Decimal | float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value


def advice_dict(advice: Advice) -> dict[str, Any]:
    return {"format": 1, **plain(advice)}


def advice_frame(advice: Advice) -> pd.DataFrame:
    import pandas as pd

    rows = [_row(site, option) for site in advice.sites for option in site.options]
    return pd.DataFrame(rows).astype(dict.fromkeys(_MONEY_COLUMNS, "float64"))


def _row(site: SiteAdvice, option: Option) -> dict[str, Any]:
    unchanged, best = option.unchanged, option.optimized
    money = (
        *(unchanged.base, unchanged.total, unchanged.low, unchanged.high),
        *((best.base, best.total, best.operating_cost, best.bound) if best else (None,) * 4),
        option.achievable.total if option.achievable else None,
        option.first_year.total if option.first_year else None,
        option.saving,
    )
    return {
        "site": site.name,
        "schedule": option.schedule,
        "current": option.schedule == site.current_schedule,
        "eligible": option.eligible,
        "recommended": option.schedule == site.recommended,
        "status": best.status if best else "not_solved",
        "months": site.period.months,
        **dict(zip(_MONEY_COLUMNS, map(plain, money), strict=True)),
        "reasons": " ".join(option.reasons),
    }


def dispatch_frame(operation: Operation) -> pd.DataFrame:
    import pandas as pd

    load = operation.load
    index = pd.to_datetime(load.start_s, unit="s", utc=True).tz_convert(load.timezone).rename("timestamp")
    kvar = {} if load.kvar is None else {"kvar": load.kvar}
    return pd.DataFrame({"kw": load.kw, **kvar, **operation.columns}, index=index)
