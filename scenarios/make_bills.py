"""Write the bills-only example's synthetic bills again: python scenarios/make_bills.py

They are the totals of the sample loads. Their dollars come from this project's own evaluator, with two facts that the
example's scenario does not know, so that there is something for a reconciliation to find.
"""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from advisor.billing.bill import bill_usage
from advisor.billing.usage import Determinants, Peak, measure
from advisor.common.clock import month_number
from advisor.common.files import write_text
from advisor.meter.hints import Hints
from advisor.meter.read import read_load
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import billing_cycles

HERE = Path(__file__).parent


def bills(sample: str, scale: float, schedule: str, account: Account) -> str:
    book = rate_book("2013")
    load = read_load(HERE / "loads" / f"synthetic-{sample}.csv", Hints(column="kw"))
    load, tariff = replace(load, kw=load.kw * scale, kvar=None), book.tariffs[schedule]
    rows = ["start,end,kwh,peak_kw,billing_kw,amount"]
    printed = [rounded(usage) for usage in measure(load, tariff, billing_cycles(load))]
    for month in bill_usage(printed, Contract(tariff, book.riders, account)).months:
        usage, cycle = month.usage, month.usage.cycle
        figures = usage.kwh_in(), usage.peak_in().value, round(month.billing_kw, 1), month.total
        rows.append(",".join(map(str, (cycle.start, cycle.end - timedelta(days=1), *figures))))
    return "\n".join([*rows, ""])


def rounded(usage: Determinants) -> Determinants:
    kwh = {slot: round(value, 0) for slot, value in usage.kwh.items()}
    return Determinants(usage.cycle, kwh, {slot: Peak(round(peak.value, 0)) for slot, peak in usage.peaks.items()})


if __name__ == "__main__":
    hot_summer = Account(earlier_peaks_kw={month_number(date(2024, 8, 1)): 480.0})
    write_text(HERE / "bills" / "synthetic-office.csv", bills("office", 1.0, "PLM-8", hot_summer))
    write_text(HERE / "bills" / "synthetic-works.csv", bills("plant", 1.4, "TOU-SSD-4", Account(sales_tax_percent=7)))
