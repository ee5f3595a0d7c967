"""The table of past bills: both ways of writing an end date, and one clear message for each fault."""

from datetime import date

import pytest

from advisor.advice.bill.bill import bill_scenario
from advisor.analysis.history import site_records
from advisor.common.errors import InputError
from tests.analysis.paper_bills.tables import codes

HEAD = "start,end,kwh,peak_kw\n"


@pytest.fixture
def records_of(scenario_of):
    return lambda text, **site: site_records(scenario_of(text, **site).sites[0])


@pytest.mark.parametrize(
    "rows",
    [
        "2019-01-16,2019-02-14,900,10\n2019-02-14,2019-03-15,800,10",
        "2019-01-16,2019-02-13,900,10\n2019-02-14,2019-03-14,800,10",
        "2/14/2019,3/14/2019,800,10\n1/16/2019,2/13/2019,900,10\nTotal,,1700,",
    ],
    ids=["read date", "day before", "newest first"],
)
def test_an_end_is_the_read_date_or_the_day_before(records_of, rows):
    records = records_of(HEAD + rows)
    assert records.read_dates == [date(2019, 1, 16), date(2019, 2, 14), date(2019, 3, 15)]
    assert [(bill.cycle.name, bill.kwh) for bill in records.bills] == [("2019-02", 900), ("2019-03", 800)]
    assert not records.notes


@pytest.mark.parametrize(("row", "end"), [("2019-01-01,2019-01-31", (2, 1)), ("2019-01-16,2019-02-14", (2, 14))])
def test_a_lone_bill_includes_its_end_only_if_that_makes_a_calendar_month(records_of, row, end):
    assert records_of(f"{HEAD}{row},900,10").bills[0].end == date(2019, *end)


def test_mixed_ends_and_unknown_columns_are_pointed_out(records_of):
    rows = "2019-01-01,2019-02-01,9,1,2\n2019-02-01,2019-02-28,9,1,2\n2019-03-01,2019-03-31,9,1,2"
    records = records_of("start,end,kwh,peak_kw,biling_kw\n" + rows)
    assert records.read_dates == [date(2019, month, 1) for month in (1, 2, 3, 4)]
    assert codes(records.notes) == ["bill_dates_mixed", "bill_columns_unused"]


def test_a_short_opening_bill_is_a_part_month(records_of):
    bills = records_of(HEAD + "2019-01-22,2019-02-01,90,1\n2019-02-01,2019-03-01,90,1").bills
    assert [(bill.cycle.name, bill.cycle.partial) for bill in bills] == [("2019-01", True), ("2019-02", False)]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("2019-01-25,2019-03-01,900,10", "row 3.*overlaps the bill in row 2.*Correct the dates"),
        ("2019-01-01,2019-02-01,900,10", "row 3.*overlaps.*repeated"),
        ("2019-03-01,2019-04-01,900,10", "row 3.*cycle is missing. Add the missing bill"),
        ("2019-02-01,2019-04-01,900,10", "row 3.*59 days.*its own row"),
        ("2019-03-01,2019-02-01,900,10", "row 3.*not after its start"),
        # February has 672 hours, so 10 kW gives 6,720 kWh at most.
        ("2019-02-01,2019-03-01,6730,10", "row 3.*10 kW cannot deliver 6,730 kWh.*at most 6,720.*units"),
        ("2019-02-01,2019-03-01,10,900", "row 3.*900 kW would by itself use more"),
        ("2019-02-01,2019-03-01,-900,10", "row 3, column 'kwh'.*negative"),
        ("2019-02-01,2019-03-01,900,", "row 3, column 'peak_kw'.*empty"),
        ("2019-02-01,2019-03-01,lots,10", "row 3, column 'kwh'.*not a number"),
        ("2019-02-01,2019-03-01,9e12,9e11", "row 3.*over the limit"),
    ],
)
def test_a_bad_row_is_named_with_its_remedy(records_of, second, words):
    with pytest.raises(InputError, match=words):
        records_of(f"{HEAD}2019-01-01,2019-02-01,900,10\n{second}")


def test_a_table_needs_its_columns_and_a_row(records_of):
    with pytest.raises(InputError, match="no column peak_kw"):
        records_of("start,end,kwh\n2019-01-01,2019-02-01,900")
    with pytest.raises(InputError, match="0 bills"):
        records_of(HEAD)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        # July 2019 has 22 working days: 110 on-peak hours, 88 shoulder hours and 546 others.
        ("2019-07-01,2019-08-01,30000,100,11100,,", "100 kW cannot deliver 11,100 on-peak kWh in the cycle's 110"),
        ("2019-07-01,2019-08-01,30000,100,6000,,50", "50 kW cannot deliver 6,000 on-peak"),
        ("2019-07-01,2019-08-01,30000,100,,8900,", "8,900 shoulder kWh in the cycle's 88"),
        ("2019-07-01,2019-08-01,60000,100,0,0,", "leaves 60,000 kWh.*at most 54,600"),
        ("2019-07-01,2019-08-01,9000,100,8000,2000,", "more than the bill's"),
        ("2019-07-01,2019-08-01,9000,100,,,120", "above peak_kw"),
        ("2019-01-01,2019-02-01,9000,100,500,,", "in the cycle's 0 on-peak hours"),
        ("2019-01-01,2019-02-01,9000,100,,,50", "no on-peak hours"),
    ],
)
def test_a_split_must_fit_its_hours(scenario_of, row, words):
    scenario = scenario_of(f"start,end,kwh,peak_kw,on_peak_kwh,shoulder_kwh,on_peak_kw\n{row}")
    with pytest.raises(InputError, match=f"row 2.*{words}"):
        bill_scenario(scenario, "TOU-GSD-7")


def test_read_dates_carry_on_from_the_bills_but_may_not_contradict_them(records_of):
    bills = HEAD + "2019-01-16,2019-02-14,900,10"
    later = [date(2019, 3, 15), date(2019, 4, 15)]
    assert records_of(bills, read_dates=later).read_dates == [date(2019, 1, 16), date(2019, 2, 14), *later]
    with pytest.raises(InputError, match="disagree about the read near 2019-02-14"):
        records_of(bills, read_dates=[date(2019, 2, 16), *later])
