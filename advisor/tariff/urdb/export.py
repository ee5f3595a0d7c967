"""What a record says that export earns."""

from advisor.tariff.urdb.draft import YEAR, HourSchedule, TariffDraft
from advisor.tariff.urdb.record import UrdbRecord

_CODE = "urdb_export"


def add_export(record: UrdbRecord, draft: TariffDraft) -> None:
    rules = " ".join(record.dgrules.lower().split())
    sells = any(tier.sell for tiers in record.energyratestructure for tier in tiers)
    if rules == "net metering" or (record.usenetmetering and not rules):
        draft.netted = True
        draft.warn(
            _CODE,
            "Net Metering is read as: export cancels kWh of the same period, and a surplus is carried on until it "
            "lapses with December's bill. The record gives no true-up month, price or limit of size; check the sheet.",
        )
    elif sells and (not rules or rules.startswith("net billing")):
        _add_sell_rates(record, draft)
        if rules != "net billing instantaneous":
            stated = f"dgrules = {record.dgrules[:60]}" if rules else "no dgrules"
            draft.warn(_CODE, f"Export earns the record's sell rates as it flows, with nothing netted ({stated}).")
    elif rules == "buy all sell all":
        draft.warn(
            _CODE,
            "Not priced: Buy All Sell All (dgrules), under which all generation is sold on a meter of its own. Here "
            "solar cuts the site's own kWh and export earns nothing, so a saving from solar cannot be relied on.",
        )
    elif rules:
        lack = "is not a known rule" if sells else "comes with no sell rate"
        draft.warn(_CODE, f"Not priced: exports, as dgrules = {record.dgrules[:60]} {lack}. They earn nothing.")


def _add_sell_rates(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.energyratestructure
    hours = HourSchedule.of("energy", structure, record.energyweekdayschedule, record.energyweekendschedule)
    for index in hours.used:
        prices = {tier.sell for tier in structure[index] if tier.sell is not None}
        if len(prices) > 1:
            draft.warn(_CODE, "A period's sell rates differ by tier, and all its export earns the lowest.")
        if (dollars := min(prices, default=0)) > 0:
            charge = {"kind": "export", "name": "Export", "clause": "URDB sell", "cents_per_kwh": dollars * 100}
            if hours.seasonal:
                draft.charges.append((hours.months_of(index), charge))
            else:
                draft.charges.append((YEAR, charge | {"name": f"Export, period {index}", "period": f"energy {index}"}))
