"""Faulty tariff and rider files get one message that names the place."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.common.errors import InputError
from advisor.common.schema import validate
from advisor.tariff.books import book_names, rate_book, read_riders, read_tariff
from advisor.tariff.files.checks import check_riders, check_tariff, rider_notes
from advisor.tariff.periods import HOLIDAYS, holiday_days
from advisor.tariff.riders import Riders
from advisor.tariff.schema import Tariff
from tests.billing.support import SHIPPED, paper, tariff_from
from tests.support import ROOT

MODELS = ROOT / "models"
PRICE = re.compile(r"\b(cents_per_kwh|dollars_per_\w+|\w*percent|secondary|primary|transmission) = (\d+\.\d+)")


def edited(tmp_path, name, old, new):
    text = (MODELS / f"{name}.toml").read_text()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    return tmp_path / "mine.toml"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("TOU-GSD-7", "America/New_York", "Eastern", 'timezone: "Eastern" is not a time zone'),
        ("TOU-GSD-7", "America/New_York", "America", "is not a time zone"),
        ("TOU-GSD-7", '"Labor Day"', '"Labour Day"', 'holidays: .* Did you mean "Labor Day"'),
        ("TOU-GSD-7", 'rate_book = "2013"', 'rate_book = "2031"', "rate_book: .* Choose one of 2013, 2026"),
        ("TOU-GSD-7", "summer = [6,", "summer = [", r"June \(month 6\) is in no season"),
        ("TOU-GSD-7", "summer = [6,", "summer = [5, 6,", "May .* in both summer and winter"),
        ("TOU-GSD-7", "12:00-14:00", "12:00-14:30", '"on-peak" and "shoulder" overlap in June on weekdays at 14:00'),
        ("TOU-GSD-7", '[[period]]\nname = "off-peak"\n', "", "missing a period in January on weekdays at 00:00"),
        ("TOU-GSD-7", 'name = "shoulder"', 'name = "on-peak"', 'period "on-peak": the name is used 2 times'),
        ("TOU-GSD-7", '["14:00-19:00"]', "[]", 'period "on-peak": has no hours'),
        ("TOU-GSD-7", "14:00-19:00", "14:15-19:00", "must begin and end on :00 or :30"),
        ("TOU-EO", "when = [{ months = [1, 2, 3, 4, 5, 10, 11, 12] }]", "", "both lack `when`"),
        ("TOU-GSD-7", 'period = "shoulder"', 'period = "sholder"', 'charge "Shoulder energy", period: .*"shoulder"'),
        ("TOU-GSD-7", 'period = "shoulder"', 'period = "on-peak"', r"June on weekdays at 12:00 \(period shoulder\)"),
        ("TOU-GSD-7", 'with_period = "on-peak"', 'with_period = "peak"', "with_period: there is no period"),
        ("TOU-GSD-7", 'demand = "maximum kW"', 'demand = "max"', 'charge "Maximum demand", demand: there is no'),
        ("TOU-GSD-7", 'minus = "on-peak kW"', 'minus = "maximum kW"', "listed before this one"),
        ("TOU-GSD-7", 'name = "maximum kW"', 'name = "maximum kW"\nminus = "economy kW"', "itself a difference"),
        ("TOU-MAM-4", 'season = "winter"', 'season = "cold"', 'season: there is no season named "cold"'),
        ("PLM-8", "winter = 60", "cold = 60", "ratchet: there is no season"),
        ("PLM-8", "summer = 95", "summer = 0.95", "Write 95 for 95%"),
        ("PLM-8", "up_to_kwh = 10000", "up_to_kwh = 1000", "blocks are out of order"),
        ("PLM-8", "up_to_hours = 400", "up_to_hours = 100", "blocks are out of order"),
        ("PLM-8", "at_least = 30", "at_least = 3000", "nothing can meet it"),
        ("PLM-8", "format = 1", "format = 2", "format"),
        ("TOU-EO", 'demand = "maximum kW"', 'demand = "x"', 'minimum "Minimum monthly bill", charge "Minimum bill'),
        ("TOU-GSD-7", "= 14.70", "= 4.00", r'"on-peak kW": a kW more could lower the bill by \$0.91'),
        ("TOU-GSD-7", "= 14.70", "= [{ value = 14.7 }, { start = 2020-01-01, value = 4 }]", "could lower the bill"),
        ("TOU-MAM-4", 'season = "summer"', 'season = "winter"', "could lower the bill by \\$4.88"),
        ("PLM-8", "= 1.0855", "= 10.855", "the prices of its hours-use bands rise"),
    ],
)
def test_a_fault_is_named(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        read_tariff(edited(tmp_path, f"2013/{name}", old, new))


def slips(factor, keys=""):
    """For each price of each shipped file: the key, the value, and whether multiplying it is caught."""
    for path in sorted(path for path in MODELS.glob("*/*.toml") if path.stem != "book"):
        text = path.read_text()
        model, check = (Riders, check_riders) if path.stem == "riders" else (Tariff, check_tariff)
        for match in (match for match in PRICE.finditer(text) if re.search(keys, match[1])):
            wrong = f"{text[: match.start(2)]}{float(match[2]) * factor:.8f}{text[match.end(2) :]}"
            try:
                check(validate(model, tomllib.loads(wrong), path), path)
            except InputError as error:
                yield match[1], match[2], "implausibly" in str(error) and match[1] in str(error)
            else:
                yield match[1], match[2], False


def test_any_shipped_price_a_hundred_times_too_high_is_caught_unless_it_is_then_an_ordinary_one():
    found = list(slips(100))
    assert len(found) > 150
    # $1,800 a month is less than TOU-SSD-4 really charges.
    assert {(key, value) for key, value, caught in found if not caught} == {("dollars_per_month", "18.00")}


def test_any_shipped_price_of_a_kwh_written_in_dollars_is_caught():
    found = list(slips(0.01, "cents|ary|transmission"))
    assert len(found) > 80
    assert all(caught for *_, caught in found)


def test_unusual_prices_can_be_declared_but_shapes_cannot(tmp_path):
    path = edited(tmp_path, "2013/TOU-GSD-7", "12.2372", "140")
    path.write_text("unusual_prices = true\n" + path.read_text())
    assert read_tariff(path).charges[1].cents_per_kwh == 140
    path.write_text(path.read_text().replace("= 14.70", "= 1"))
    with pytest.raises(InputError, match="cannot represent"):
        read_tariff(path)


def test_a_tiny_surcharge_beside_an_ordinary_price_is_plausible():
    text = 'charge = [{kind="energy", name="A", cents_per_kwh=9}, {kind="energy", name="B", cents_per_kwh=0.02}]'
    assert paper(tariff_from(text), "2019-01", 10_000, 1).total == 902


def banded(cents, dollars_per_kw=0, floor_kw=0, free_kwh=None):
    first = f"cents_per_kwh = {cents[0]}"
    if free_kwh:
        first = f"blocks = [{{ up_to_kwh = {free_kwh}, cents_per_kwh = 0 }}, {{ {first} }}]"
    return f"""
        demand = [{{ name = "kW", floor_kw = {floor_kw} }}]
        [[charge]]
        kind = "hours_use"
        name = "Energy"
        demand = "kW"
        bands = [
            {{ up_to_hours = 200, {first} }},
            {{ up_to_hours = 400, cents_per_kwh = {cents[1]} }},
            {{ cents_per_kwh = {cents[2]} }},
        ]
        [[charge]]
        kind = "demand"
        name = "Demand"
        demand = "kW"
        dollars_per_kw = {dollars_per_kw}
    """


def accepted(text):
    try:
        return tariff_from(text)
    except InputError as error:
        if "cannot represent" not in str(error):
            raise
        return None


def test_rising_bands_need_a_demand_charge_that_outweighs_them():
    # A kW more moves 400 kWh from 8 cents to 5 and 6: $10 less.
    assert accepted(banded([5, 6, 8], dollars_per_kw=10))
    assert not accepted(banded([5, 6, 8], dollars_per_kw=9.99))


def test_a_free_block_counts_only_if_it_reaches_above_the_floor():
    assert accepted(banded([9, 2, 1], floor_kw=5, free_kwh=1_000))
    assert not accepted(banded([9, 2, 1], floor_kw=5, free_kwh=1_001))


@given(
    st.lists(st.integers(1, 12), min_size=3, max_size=3),
    st.integers(0, 12),
    st.sampled_from([0, 5, 20]),
    st.sampled_from([None, 500, 3_000]),
)
def test_on_an_accepted_tariff_the_bill_never_falls_as_the_peak_rises(cents, dollars_per_kw, floor_kw, free_kwh):
    if tariff := accepted(banded(cents, dollars_per_kw, floor_kw, free_kwh)):
        for kwh in (400, 2_500, 9_000):
            totals = [paper(tariff, "2019-01", kwh, kw).unrounded_total for kw in (0, 1, 2, 6, 12, 16, 24, 50)]
            assert totals == sorted(totals)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{ secondary = 3.8561", "{ months = [1], secondary = 3.8561", "some kWh of February have no fuel price"),
        ("{ secondary = 3.7441", '{ period = "off-peak", secondary = 3.7441', "some kWh of January have no fuel"),
        ('{ period = "on-peak", ', "{ ", "price 2: no kWh pays it"),
        ("percent = 1.2676", 'percent = "1.2676"', "without quotes"),
        ("percent = 1.2676", "percent = [{ start = 2027-01-01, value = 1 }, { value = 2 }]", "oldest first"),
    ],
)
def test_a_fault_in_riders_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_riders(edited(tmp_path, "2026/riders", old, new))


def test_riders_that_do_not_fit_a_tariff_are_pointed_out():
    (note,) = rider_notes(SHIPPED["TOU-GSD-18"], rate_book("2013").riders, SHIPPED.values())
    assert (note.code, note.message.endswith("not paid: TOU-FCR.")) == ("rider_missing", True)
    renamed = SHIPPED["PLM-19"].model_copy(update={"riders": ["TOU-FCR"]})
    notes = rider_notes(renamed, rate_book("2026").riders)
    assert [note.code for note in notes] == ["rider_unused", "rider_period_missing"]


@pytest.mark.parametrize("book", [rate_book(name) for name in book_names()], ids=book_names())
def test_a_shipped_book_is_whole(book):
    files = {part for name in book.tariffs for part in name.split("+")}
    assert {path.stem for path in (MODELS / book.name).rglob("*.toml")} == {"book", "riders", *files}
    for name, tariff in book.tariffs.items():
        assert (tariff.name, tariff.rate_book, rider_notes(tariff, book.riders, book.tariffs.values())) == (
            name,
            book.name,
            [],
        )
        assert all(charge.clause for charge in tariff.every_charge())


def test_every_holiday_that_a_file_may_name_is_found_once():
    assert [len(holiday_days(name, 2024)) for name in HOLIDAYS] == [1] * 11


KWH = '{ kind = "energy", name = "E", cents_per_kwh = 9 }'
ON_D = '{ kind = "demand", name = "D", demand = "d", dollars_per_kw = 5 }'
EVENT = 'period = [{ name = "cp", when = [{ events = "x" }] }, { name = "rest" }]'


@pytest.mark.parametrize(
    ("top", "charges", "message"),
    [
        ('demand = [{ name = "d", window_minutes = 20 }]', ON_D, "5, 15, 30 or 60"),
        ('demand = [{ name = "d", year_starts = 6 }]', ON_D, "is for a mean"),
        ('demand = [{ name = "d", measure = "mean", unit = "kva" }]', ON_D, "a mean is taken in kW"),
        ('demand = [{ name = "a", unit = "hp" }, { name = "d", at_least = "a" }]', ON_D, "another unit or window"),
        ('demand = [{ name = "d", at_least = "d" }]', ON_D, "listed before this one"),
        ('demand = [{ name = "d" }]', ON_D.replace("5", "-5"), r"lower the bill by \$5.*below zero"),
        ('demand = [{ name = "d" }]', ON_D.replace("5", "12, per_day = true"), "implausibly high"),
        ("", KWH.replace("9", "-900"), "implausibly large for a credit"),
        ("", KWH + ', { kind = "export", name = "X", cents_per_kwh = -7 }', "Remove the minus sign"),
        ("", KWH + ', { kind = "export", name = "X", cents_per_kwh = 0.07 }', "If that is dollars, write 7"),
        ("", '{ kind = "percent", name = "P", percent = 3, of = ["E"] }, ' + KWH, 'no earlier charge named "E"'),
        ("", KWH + ', { kind = "percent", name = "P", percent = -50, of = ["E"] }' * 2, "100% or more off"),
        ('netting = "cycle"', '{ kind = "hourly", name = "H" }', "Remove one of the two"),
        ("true_up_months = [3]", KWH, 'Add netting = "cycle"'),
        ("standard_bill = true", KWH, 'Add a charge of kind "hourly"'),
        (EVENT, KWH.replace("9", '9, period = "rest"'), 'the kWh of period "cp" have no price'),
        (EVENT.replace('"x"', '"x", months = [7]'), KWH, "bring their own dates"),
    ],
)
def test_a_fault_in_windows_export_events_or_credits_is_named(top, charges, message):
    with pytest.raises(InputError, match=message):
        tariff_from(f"{top}\ncharge = [{charges}]")


def test_a_discount_on_one_side_of_a_difference_can_make_a_peak_pay():
    text = """
        period = [{ name = "on", when = [{ hours = ["14:00-19:00"] }] }, { name = "off" }]
        demand = [{ name = "on", period = "on" }, { name = "rest", minus = "on" }]
        charge = [
            { kind = "demand", name = "On", demand = "on", dollars_per_kw = 10 },
            { kind = "demand", name = "Rest", demand = "rest", dollars_per_kw = 9 },
            { kind = "percent", name = "Discount", percent = -20, of = %s },
        ]
    """
    assert tariff_from(text % '["On", "Rest"]')
    with pytest.raises(InputError, match=r"lower the bill by \$1,"):
        tariff_from(text % '["On"]')
