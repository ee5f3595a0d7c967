"""report.xlsx, as openpyxl reads it and LibreOffice calculates it."""

import subprocess
from datetime import datetime

import openpyxl
import pytest

from tests.support import make_load, run, write_load


def table(workbook, name):
    """A sheet's rows under its header, as {heading: value}."""
    rows = workbook[name].iter_rows(values_only=True)
    headings = next(row for row in rows if name != "Summary" or row[0] == "Site")
    return [dict(zip(headings, row, strict=False)) for row in rows if any(row[1:])]


def stored(path):
    return openpyxl.load_workbook(path, data_only=True, read_only=True)


@pytest.fixture(scope="module")
def recalculate(program, tmp_path_factory):
    soffice, folder = program("soffice", "libreoffice"), tmp_path_factory.mktemp("calc")

    def convert(workbook, name):
        """openpyxl saves formulas without their values, so LibreOffice has to work each one out."""
        workbook.save(folder / name)
        profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
        command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", name]
        subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=300)
        return stored(folder / "done" / name)

    return convert


@pytest.fixture(scope="module")
def formulas(single):
    workbook = openpyxl.load_workbook(single.out / "report.xlsx")
    del workbook["Dispatch"]  # plain numbers, and slow to save
    return workbook


def test_stored_totals_are_those_of_the_result(single):
    rows = {row["Schedule"]: row for row in table(stored(single.out / "report.xlsx"), "Summary")}
    (site,) = single.result["sites"]
    for option in site["options"]:
        row = rows[option["schedule"]]
        assert row["Unchanged total"] == option["unchanged"]["total"]
        assert row.get("Best case total") == (option["optimized"] or {}).get("total")
    best = rows[site["recommended"]]
    names = {
        "schedule": "Saving from schedule",
        "operation": "Saving from operation",
        "achievable": "Achievable saving",
    }
    assert {key: best[heading] for key, heading in names.items()} == {key: site["saving"][key] for key in names}


def test_recalculated_it_gives_the_same_amounts_and_totals(single, formulas, recalculate):
    before, after = stored(single.out / "report.xlsx"), recalculate(formulas, "advice.xlsx")
    for name in ("Summary", "Monthly bills", "Line items"):
        rows = table(before, name)
        assert rows
        for ours, theirs in zip(rows, table(after, name), strict=True):
            numbers = {key: value for key, value in ours.items() if isinstance(value, int | float)}
            assert {key: theirs[key] for key in numbers} == pytest.approx(numbers, abs=1e-6, rel=0)


def test_a_portfolios_saving_adds_up_its_sites(group, recalculate):
    workbook = openpyxl.load_workbook(group.out / "report.xlsx")
    for name in [name for name in workbook.sheetnames if name.startswith("Dispatch")]:
        del workbook[name]
    expected = sum(site["saving"]["schedule"] + site["saving"]["operation"] for site in group.result["sites"])
    for calculated in (stored(group.out / "report.xlsx"), recalculate(workbook, "group.xlsx")):
        assert table(calculated, "Summary")[-1]["Best-case saving"] == pytest.approx(expected, abs=0.001)


def test_amounts_are_formulas_and_headers_are_frozen(formulas):
    assert all(row["Amount"].startswith("=ROUND(") for row in table(formulas, "Line items"))
    assert all(row["Total"].startswith("=SUM(") for row in table(formulas, "Monthly bills"))
    assert all(sheet.freeze_panes for sheet in formulas)


def test_users_names_are_text_and_never_formulas(formulas, group):
    cells = [cell for sheet in formulas for row in sheet.iter_rows() for cell in row if cell.value == "=1+1 <b> ../x"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert "<r>east</r>" in {row["Site"] for row in table(stored(group.out / "report.xlsx"), "Summary")}


def test_the_dispatch_sheet_holds_every_half_hour(single):
    rows = table(stored(single.out / "report.xlsx"), "Dispatch")
    peak = max(rows, key=lambda row: row["Unchanged, kW"])
    assert len(rows) == 365 * 48
    assert (peak["Start, local time"], peak["Hours from UTC"]) == (datetime(2019, 7, 16, 15), -4)
    assert peak["Best case: meter, kW"] == pytest.approx(450 + peak["Best case: =2+2 <i></script>, kW"], abs=1e-5)


def test_bills_alone_give_a_range_and_no_total(paper):
    workbook, (site,) = stored(paper.out / "report.xlsx"), paper.result["sites"]
    row = next(row for row in table(workbook, "Summary") if row["Schedule"] == "TOU-GSD-7")
    bounds = next(option for option in site["options"] if option["schedule"] == "TOU-GSD-7")["unchanged"]
    assert (row["Unchanged total"], row["Least total"], row["Greatest total"]) == (None, bounds["low"], bounds["high"])
    assert "Dispatch" not in workbook.sheetnames
    assert {row["Utility"] for row in table(workbook, "Reconciliation") if row["Figure"] == "Amount, $"} == {7000}


def test_changing_one_price_changes_every_month_and_its_tax(tmp_path, recalculate):
    write_load(tmp_path / "m.csv", make_load("2019-01-01", "2019-03-01", 100))
    (tmp_path / "s.toml").write_text('riders = "none"\n[[site]]\nname = "a"\nload = "m.csv"\nsales_tax_percent = 10\n')
    assert run("bill", "s.toml", "--schedule", "PLM-8", "--out", "out", cwd=tmp_path).returncode == 0
    workbook = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")
    assert workbook.sheetnames == ["Summary", "Monthly bills", "Line items", "Prices", "Determinants"]
    (price,) = [row[2] for row in workbook["Prices"].iter_rows() if row[1].value == "Basic service charge"]
    assert price.value == 18
    price.value = 118
    (before,) = table(stored(tmp_path / "out" / "report.xlsx"), "Summary")
    (after,) = table(recalculate(workbook, "bill.xlsx"), "Summary")
    assert after["Total"] - before["Total"] == pytest.approx(220)  # 2 months x $100 x 1.10


def test_the_cash_flow_is_live_and_recalculates_to_our_npv(quoted, recalculate):
    workbook = openpyxl.load_workbook(quoted.out / "report.xlsx")
    del workbook["Dispatch"]
    (bought,) = (row for row in quoted.result["sites"][0]["purchases"] if row["buy"])
    years = table(recalculate(workbook, "cash.xlsx"), "Cash flow")
    assert [year["Cash flow"] for year in years] == pytest.approx(bought["cash_flow"], abs=0.01)
    assert years[0]["Net present value"] == pytest.approx(bought["npv"], abs=0.01)
    assert years[0]["Rate of return"] == pytest.approx(bought["irr_percent"] / 100, abs=1e-4)

    sheet = workbook["Cash flow"]
    (price,) = (cell for cell in sheet[1] if cell.value == "Price")
    sheet.cell(2, price.column).value = bought["break_even_price"]
    assert table(recalculate(workbook, "even.xlsx"), "Cash flow")[0]["Net present value"] == pytest.approx(0, abs=0.05)


def test_an_export_credit_counts_in_the_base_but_pays_no_rider_or_tax(tmp_path, recalculate):
    write_load(
        tmp_path / "roof.csv", make_load("2026-07-01", "2026-08-01", lambda clock: 100 - 150 * (clock.minute == 720))
    )
    site = '[[site]]\nload = "roof.csv"\ncurrent_schedule = "PLM-19"\nsolar_buy_back = true\nsales_tax_percent = 7\n'
    (tmp_path / "scenario.toml").write_text(f'rate_book = "2026"\n{site}')
    assert run("bill", "scenario.toml", "--out", "bills.xlsx", cwd=tmp_path).returncode == 0
    ours, theirs = (
        stored(tmp_path / "bills.xlsx"),
        recalculate(openpyxl.load_workbook(tmp_path / "bills.xlsx"), "b.xlsx"),
    )
    assert table(theirs, "Line items")[-1]["Quantity"] == 31 * 25  # 50 kW for half an hour a day
    for heading in ("Base", "Total"):
        assert table(theirs, "Summary")[0][heading] == pytest.approx(table(ours, "Summary")[0][heading], abs=1e-6)
