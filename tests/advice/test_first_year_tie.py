"""An old peak that one schedule remembers and another does not."""

from datetime import date
from itertools import pairwise

import pytest

from tests.advice.scenes import advice_for, codes, message, site_advice, tariff_file, year

ALL_YEAR = "seasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }"


def advise(folder, old_peak_kw, rival_cents, years=3):
    """Now: 876,000 kWh at 10 cents and 12 x 100 kW at $10 are $99,600, and an old peak counts for six more months."""
    now = tariff_file(folder, "now", 10, 10, top=ALL_YEAR, demand="ratchet = { percent = { all = 100 } }")
    rival = tariff_file(folder, "rival", rival_cents, 10, top=f"term = {{ years = {years} }}")
    return site_advice(year(100), now, schedules=[rival], peak_history={"2018-07": float(old_peak_kw)})


@pytest.mark.parametrize(("old_peak_kw", "years", "expected"), [(128, 3, "now"), (129, 3, "rival"), (129, 5, "now")])
def test_a_small_lead_is_a_tie_only_if_it_is_small_over_the_term_too(tmp_path, old_peak_kw, years, expected):
    # The rival leads by $438 a year. Over three years, 1,314 + 60 x 28 = 2,994 is under 1% of 300,480, and
    # 1,314 + 60 x 29 = 3,054 is over 1% of 300,540.
    site = advise(tmp_path, old_peak_kw, 9.95, years)
    assert site.recommended == site.recommended_unchanged == expected
    assert ("tie" in codes(site.rulings)) == ("first_year_cheaper" in codes(site.warnings)) == (expected == "now")


def test_a_dearer_schedule_with_a_cheaper_first_year_is_on_the_first_screen(tmp_path):
    # It costs $876 a year more, and spares 60 x 50 = $3,000 once: 2,124 / 876 is two years and 5.1 months.
    site = advise(tmp_path, 150, 10.1)
    told = "rival is $2,124 cheaper in the first year than now. now catches up after 3 years and 6 months."
    assert (site.recommended, message(site.warnings, "first_year_cheaper")) == ("now", told)
    assert told in [fact.text for fact in site.first_screen.facts]


def test_bills_alone_count_the_first_year_too(tmp_path):
    reads = [date(2019 + month // 12, month % 12 + 1, 1) for month in range(13)]
    rows = [f"{start},{end},{2400 * (end - start).days},100" for start, end in pairwise(reads)]
    (tmp_path / "bills.csv").write_text("\n".join(["start,end,kwh,peak_kw", *rows]))
    now = tariff_file(tmp_path, "now", 10, 10, top=ALL_YEAR, demand="ratchet = { percent = { all = 100 } }")
    rival = tariff_file(tmp_path, "rival", 9.95, 10, top="term = { years = 3 }")
    for old_peak_kw, expected in ((128.0, "now"), (129.0, "rival")):
        site = {"bills": str(tmp_path / "bills.csv"), "current_schedule": now, "peak_history": {"2018-07": old_peak_kw}}
        assert advice_for(site, schedules=[rival]).sites[0].recommended == expected
