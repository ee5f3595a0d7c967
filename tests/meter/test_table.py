"""The reader of small tables, and the spellings of numbers."""

from datetime import date

import openpyxl
import pandas as pd
import pytest

from advisor.common.errors import InputError
from advisor.meter.tables.table import read_table
from tests.meter.exports import save

HEADINGS = {"start": ["from"], "end": [], "kwh": [], "peak_kw": ["demand"], "amount": []}


def table(folder, *lines, **how):
    return read_table(save(folder, *lines, **how), HEADINGS)


def test_titles_blank_rows_totals_and_spellings(tmp_path):
    bills = table(
        tmp_path,
        "Bills for Café Nord",
        "Start,2019",
        "",
        "From, END ,KWH,Peak kW,Amount ($),Battery.Power kW",
        ",,kWh,kW,$,",
        '1/16/2019,"Feb 14, 2019","45,000",120.5,"$1,200.50",é',
        ",,,,,",
        "2/14/2019,2019-03-15,n/a,,($30.00),",
        'Total,,"45,000",,"$1,170.50",',
        encoding="cp1252",
    )
    assert bills.names == ("start", "end", "kwh", "peak_kw", "amount", "battery.power_kw")
    assert bills.rows == (6, 8)
    assert bills.dates("start") == [date(2019, 1, 16), date(2019, 2, 14)]
    assert bills.dates("end") == [date(2019, 2, 14), date(2019, 3, 15)]
    assert (bills.numbers("kwh"), bills.numbers("amount")) == ([45000, None], [1200.5, -30])
    assert (bills.text("battery.power_kw"), bills.numbers("kvar")) == (["é", ""], [None, None])


@pytest.mark.parametrize(
    ("mark", "cells", "values"),
    [
        (";", ["1.234,5", "7"], [1234.5, 7]),
        (";", ["1,234", "0,5"], [1.234, 0.5]),
        (";", ["1,234", "2,500"], [1.234, 2.5]),
        (";", ["1\u00a0234,5", "\u22123"], [1234.5, -3]),
        (";", ["1'234.5", "3-"], [1234.5, -3]),
        (";", ["1.234.567", "1.000"], [1234567, 1000]),
        (",", ['"1,234"', "987"], [1234, 987]),
        (",", ['"1,234"', '"12,5"'], [1.234, 12.5]),
        (",", ["1.234", "1.5E+03"], [1.234, 1500]),
        ("\t", ["\uff11\uff12", ".5"], [12, 0.5]),
    ],
)
def test_the_decimal_mark_is_decided_for_the_column(tmp_path, mark, cells, values):
    assert table(tmp_path, f"end{mark}kwh", [f"2019-01-31{mark}{cell}" for cell in cells]).numbers("kwh") == values


def test_other_columns_settle_the_decimal_mark(tmp_path):
    assert table(tmp_path, "kwh;amount", "45.000;1.200,50").numbers("kwh") == [45000]


@pytest.mark.parametrize("pattern", ["{m}/1/2019", "1/{m}/2019", "01.{m:02d}.19", "1-{name}-19", "2019{m:02d}01"])
def test_bills_are_a_month_apart_whichever_comes_first(tmp_path, pattern):
    days = [pattern.format(m=m, name=f"{date(2019, m, 1):%b}") for m in (1, 2, 3, 4)]
    bills = table(tmp_path, "start,end,kwh", [f"{days[i]},{days[i + 1]},5" for i in range(3)])
    assert bills.dates("end") == [date(2019, m, 1) for m in (2, 3, 4)]


def test_a_workbook_with_typed_and_serial_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for row in (["start", "end", "kwh", "name"], [date(2019, 1, 1), 43497, 45000, 17]):  # 43466 is 2019-01-01
        book["Bills"].append(row) if "Bills" in book else book.create_sheet("Bills").append(row)
    book.save(tmp_path / "bills.xlsx")
    bills = read_table(tmp_path / "bills.xlsx", HEADINGS)
    assert (bills.dates("start"), bills.dates("end")) == ([date(2019, 1, 1)], [date(2019, 2, 1)])
    assert (bills.numbers("kwh"), bills.text("name")) == ([45000], ["17"])


def test_a_site_may_be_called_total(tmp_path):
    path = save(tmp_path, "name,load", "Total Fitness,a.csv", "Total,b.csv", "Total:,")
    assert read_table(path, ["name", "load"]).text("name") == ["Total Fitness", "Total"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["end,kwh", "2019-01-31,lots"], r"row 2, column 'kwh': 'lots' is not a number"),
        (["end,kwh", "2019-01-31,#REF!"], "is not a number"),
        (["end,kwh", "2019-01-31,5 MWh"], "MWh"),
        (["end,kwh", "2019-02-30,1"], r"row 2, column 'end': .* is not a date"),
        (["end,kwh", "3/4/2019,1"], "month or the day first"),
        (["end,kwh", "2019-01-31,45,000"], "more cells than the header"),
        (["end,kWh,KWH", "2019-01-31,1,2"], "both stand for 'kwh'"),
        (["a,b", "1,2"], "no header row"),
    ],
)
def test_faults_are_named(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        bills = table(tmp_path, lines)
        bills.numbers("kwh"), bills.dates("end")


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_read_dates_that_wander_are_still_a_month_apart(tmp_path, pattern):
    days = [date(2019, 1, 3), date(2019, 2, 4), date(2019, 3, 5), date(2019, 4, 3)]
    bills = table(tmp_path, "start,end", [f"{days[i]:{pattern}},{days[i + 1]:{pattern}}" for i in range(3)])
    assert bills.dates("start") == days[:3]


def test_a_dataframe_is_a_table():
    bills = read_table(pd.DataFrame({"End": pd.to_datetime(["2019-01-31", None]), "kWh": [1.234, 5]}), HEADINGS)
    assert (bills.dates("end"), bills.numbers("kwh")) == ([date(2019, 1, 31), None], [1.234, 5])
