"""The sentences and tables that the terminal and the page share."""

from collections.abc import Sequence
from decimal import Decimal

from advisor.common.text import counted, listed, stretch
from advisor.report import formats as f
from advisor.report.blocks import Column, Table, Tile, Tiles
from advisor.results.verify import Figures, SiteVerification, Verification, VerifiedMonth

METHOD = (
    "The bill paid is worked out from the meter. For the bill without the equipment, what each submeter recorded is "
    "taken back out of the meter's readings. Both cover the same days and weather, and each keeps its own history of "
    "peaks. Savings are after fuel and wear, and before the equipment's price and upkeep."
)


def headline(site: SiteVerification) -> str:
    totals = site.totals
    text = f"{site.name} {_saved(totals.saving.total)} in {_period(site.months)}."
    if (covered := site.against_promise) is not None:
        whole = "" if totals.promised is not None else f" In its whole months it {_saved(covered.saving.total)}."
        text += f"{whole} {_against(covered)}"
    return text


def portfolio_headline(result: Verification) -> str:
    totals = result.totals
    text = f"The {len(result.sites):,} sites {_saved(totals.saving.total)}."
    return text if totals.promised is None else f"{text} {_against(totals)}"


def _saved(amount: Decimal) -> str:
    return f"saved {f.dollars(amount)}" if amount >= 0 else f"lost {f.dollars(-amount)}"


def _period(months: Sequence[VerifiedMonth]) -> str:
    return f"{counted(len(months), 'bill')}, {stretch(months[0].start, months[-1].end)}"


def _against(figures: Figures) -> str:
    assert figures.over_promise is not None
    if abs(figures.over_promise) < 1:
        return "That is what the advice foresaw."
    gap = f"{f.dollars(abs(figures.over_promise))} {'more' if figures.over_promise > 0 else 'less'}"
    return f"That is {gap} than the {f.dollars(figures.promised_saving)} that the advice foresaw."


def tiles(site: SiteVerification) -> Tiles:
    totals, saving = site.totals, site.saving
    bills = f"bills of {f.dollars(totals.actual)} in place of {f.dollars(totals.baseline)}"
    found = [Tile("Saved", f.dollars(saving.total), bills)]
    if site.switched:
        found.append(Tile("By the switch", f.dollars(saving.schedule), f"{site.previous_schedule} to {site.schedule}"))
    if site.equipment:
        after = f", after {f.dollars(totals.operating_cost)} of fuel and wear" if totals.operating_cost else ""
        found.append(Tile("By the equipment", f.dollars(saving.operation), listed(site.equipment) + after))
    if site.missed_peaks:
        worst = f"most on {f.day(site.missed_peaks[0].day)}"
        found.append(Tile("Cost of missed peaks", f.dollars(site.missed_cost), worst))
    return Tiles(found)


def yearly_promise(site: SiteVerification) -> str:
    if site.promise is None or site.promise.saving is None:
        return ""
    promise = site.promise
    spread = "" if promise.low is None else f" (most likely {f.dollar_range(promise.low, promise.high)})"
    text = f"For a typical year on {promise.schedule}, the advice foresaw {f.dollars(promise.saving)}{spread}."
    if promise.from_switch and promise.from_switch != promise.saving:
        text += f" The switch alone was to bring {f.dollars(promise.from_switch)}."
    return text


def months_table(site: SiteVerification) -> Table:
    rows = [(f.month(one.month) + " (part)" * one.partial, one) for one in site.months]
    return _table("Month", rows, site.totals, [site], "Bill by bill")


def years_table(site: SiteVerification) -> Table | None:
    if len(site.years) < 2:
        return None
    rows = [(f"{len(year)} from {f.month(year[0].month)}", Figures.of_all(year)) for year in site.years]
    return _table("Whole bills", rows, None, [site], "Year by year")


def sites_table(result: Verification) -> Table:
    return _table("Site", [(site.name, site.totals) for site in result.sites], result.totals, result.sites, "")


def _table(
    heading: str,
    rows: Sequence[tuple[str, Figures]],
    totals: Figures | None,
    sites: Sequence[SiteVerification],
    title: str,
) -> Table:
    """The saving comes first, so that it is in view on a phone. With one cause alone, there is no split."""
    both = any(site.switched for site in sites) and any(site.equipment for site in sites)

    def cells(name: str, one: Figures) -> list[str]:
        split = (one.saving.schedule, one.saving.operation, one.without_equipment) if both else (None,) * 3
        money = (one.saving.total, one.promised_saving, *split[:2], one.actual, split[2], one.baseline)
        return [name, *map(f.dollars, money), f.dollars(one.operating_cost or None), f.dollars(one.promised)]

    columns = ["Saved", "Saving\nforeseen", "By the\nswitch", "By the\nequipment", "Bill", "Without\nequipment"]
    columns += ["Had nothing\nchanged", "Fuel\nand wear", "Bill\nforeseen"]
    flagged = {place: "flagged" for place, (_, one) in enumerate(rows) if one.saving.total <= -1}
    footer = cells("Total", totals) if totals and len(rows) > 1 else None
    table = Table([Column(heading, "left"), *columns], [cells(*row) for row in rows], footer, flagged, title)
    return table.without_empty_columns()


def misses_table(site: SiteVerification, most: int) -> Table:
    rows = [
        [
            *(f.half_hour(miss.at), f.dollars(miss.cost), f.dollars(miss.cost_on_other_bills or None)),
            *(f.number(miss.peak_kw), f.number(miss.could_hold_kw), _doing(miss.equipment_kw)),
        ]
        for miss in site.missed_peaks[:most]
    ]
    columns: list[Column | str] = [Column("When", "left"), "Cost", "Of that, on\nother bills", "Meter,\nkW"]
    columns += ["Could have\nheld, kW", Column("The equipment", "left")]
    note = (
        "A cost is what that day added to these bills, after the days before it. What could have been held is an "
        "estimate from the equipment's size, with hindsight: no controller catches every peak."
    )
    if more := len(site.missed_peaks) - len(rows):
        note += f" {counted(more, 'cheaper day')} {'are' if more > 1 else 'is'} not shown."
    return Table(columns, rows, title="Days on which a missed peak cost most", note=note).without_empty_columns()


def _doing(change_kw: float) -> str:
    if abs(change_kw) < 0.5:
        return "did nothing"
    return f"{'added' if change_kw > 0 else 'took off'} {f.number(abs(change_kw))} kW"
