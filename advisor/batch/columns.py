"""The tables' columns and their types. A released column keeps its name and meaning."""

from collections.abc import Mapping

Columns = Mapping[str, type]

RUN: Columns = {"run_id": str, "site": str}
"""Both tables open with these, and then a column for each swept key."""

RESULTS: Columns = {
    "schedule": str,
    "current_schedule": str,
    "eligible": str,
    "recommended": bool,
    "status": str,
    "message": str,
    "months": int,
    "peak_kw": float,
    "unchanged_total": float,
    "optimized_total": float,
    "operating_cost": float,
    "achievable_total": float,
    "saving": float,
    "achievable_saving": float,
    "flexibility_saving": float,
    "recommended_unchanged": bool,
    "unchanged_low": float,
    "unchanged_high": float,
    "provisional": bool,
    "kwh": float,
    "load_factor": float,
    "battery_kw": float,
    "battery_kwh": float,
    "gap": float,
    "timed_out": bool,
    "warning_codes": str,
    "warnings": str,
    "rate_book": str,
    "riders": str,
    "tariff_version": str,
    "product_version": str,
    "input_hash": str,
    "advised_saving": float,
    "advised_achievable_saving": float,
    "saving_low": float,
    "saving_high": float,
    "buy": str,
    "purchase_price": float,
    "npv": float,
    "irr_percent": float,
    "payback_years": float,
}

LINE_ITEMS: Columns = {
    "schedule": str,
    "case": str,
    "month": str,
    "name": str,
    "kind": str,
    "quantity": float,
    "unit": str,
    "price": float,
    "amount": float,
}

PROVENANCE: Columns = {
    name: RESULTS[name]
    for name in ("status", "gap", "warning_codes", "tariff_version", "product_version", "input_hash")
}
"""What each line item repeats from its row of the results."""
