"""Several sites, and the schedule that they may take together."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor import InputError
from tests.advice.scenes import ON_PEAK, PUMPS, advice_for, codes, message, year
from tests.analysis.paper_bills.tables import monthly

GROUP = "TOU-MAM-4"


def site(kw, current="TOU-GSD-7", at=None, **keys):
    return {"load": year(kw, at=at), "current_schedule": current, **keys}


def verdicts(*sites):
    return [one.option(GROUP).eligible for one in advice_for(*sites).sites]


def test_the_access_charge_is_a_twelfth_of_the_difference_in_base_bills_without_kvar():
    # TOU-GSD-7 at 600 kW: 2,460 + 6 x 34,597.38 = 210,044.28. TOU-MAM-4: 154,506.11.
    advice = advice_for(site(600), {**site(600), "load": year(600, kvar=900)})
    for one in advice.sites:
        assert one.option(GROUP).access_charge_per_month == pytest.approx(Decimal("4628.18"), abs=Decimal("0.02"))
    assert "one_customer" in codes(advice.warnings)


@settings(max_examples=6)
@given(
    st.integers(0, 2**32), st.sampled_from(["PLM-8", "TOU-GSD-7", "TOU-SSD-4"]), st.sampled_from(["none", "default"])
)
def test_on_unchanged_load_the_group_schedule_saves_nothing(seed, current, riders):
    noise = np.random.default_rng(seed).uniform
    sites = [site(lambda clock, top=top: noise(0, top, len(clock.day)), current) for top in (260, 400, 520)]
    for one in advice_for(*sites, riders=riders, schedules=[GROUP]).sites:
        assert one.option(GROUP).eligible == "yes"
        assert one.option(GROUP).unchanged.total == pytest.approx(one.option(current).unchanged.total, abs=1)
        assert one.recommended == current


def test_a_group_forms_where_shifting_is_worth_more_on_it():
    # Moving 100 kW from the five on-peak hours to the fifteen off-peak ones saves 42,000 x (0.08793 - 0.01369)
    # + 4 x (100 x 14.70 - 133.33 x 4.88) = 6,395.41. On PLM-8 a flat load has nothing to gain.
    shifts = site(400, "PLM-8", shiftable=[PUMPS])
    advice = advice_for(
        shifts,
        site(350, "PLM-8"),
        site(300, "PLM-8"),
        site(260, "PLM-8", contract_start=date(2019, 6, 1)),
        schedules=[GROUP],
    )
    first = advice.sites[0]
    assert first.saving.operation == pytest.approx(Decimal("6395.41"), abs=1)
    # It needs two others to reach 1,000 kW, and 400 + 300 + 260 falls short.
    assert advice.groups == {GROUP: ("a", "b", "d")}
    assert [one.recommended_unchanged for one in advice.sites] == ["PLM-8"] * 4
    assert advice.saving.ceiling == pytest.approx(Decimal("6395.41"), abs=2)
    assert "together with a and d" in " ".join(advice.sites[1].actions)
    assert "group" in advice.sites[1].summary
    assert "from 1 Jan 2020 to 1 Jun 2020" in message(advice.warnings, "group_starts_differ")


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (site(250), ["yes", "yes"]),
        (site(249), ["no", "no"]),
        (site(600, customer_class="industrial"), ["no", "no"]),
        (site(600, three_phase=False), ["no", "no"]),
        (site(600, None), ["confirm", "confirm"]),
        (site(600, None, access_charge_per_month=100.0), ["yes", "yes"]),
    ],
)
def test_who_may_join(second, expected):
    assert verdicts(site(800), second) == expected


def test_the_peaks_must_fall_in_one_and_the_same_month():
    july = site(300, at={ON_PEAK: 600})
    assert verdicts(july, site(300, at={"2019-07-25 03:00": 600})) == ["yes", "yes"]
    assert verdicts(july, site(300, at={"2019-08-01 03:00": 600})) == ["no", "no"]


def test_a_site_with_no_access_charge_shows_no_figure_and_does_not_hold_up_the_others():
    advice = advice_for(site(600), site(600), site(600, None))
    assert [one.option(GROUP).eligible for one in advice.sites] == ["yes", "yes", "confirm"]
    assert advice.sites[2].option(GROUP).unchanged.total is None
    assert advice.sites[2].recommended != GROUP


def test_the_contracts_figure_overrides_and_a_negative_one_is_flagged():
    advice = advice_for(site(600, access_charge_per_month=-500.0), site(600))
    assert advice.sites[0].option(GROUP).unchanged.base == pytest.approx(Decimal("148506.11"), abs=Decimal("0.3"))
    assert message(advice.warnings, "negative_access_charge").startswith("a: ")


def test_a_site_already_on_it_needs_its_access_charge():
    with pytest.raises(InputError, match="access_charge_per_month"):
        advice_for(site(600, GROUP), site(600))
    (alone,) = advice_for(site(600, GROUP, access_charge_per_month=1000.0)).sites
    assert alone.option(GROUP).unchanged.base == pytest.approx(Decimal("166506.11"), abs=Decimal("0.3"))
    assert alone.summary.startswith(f"Confirm that the site may stay on {GROUP}")
    (dear,) = advice_for(site(600, GROUP, access_charge_per_month=9000.0)).sites
    assert dear.summary.startswith(f"Switch from {GROUP}")


def test_only_a_site_that_could_join_is_ranked_on_calendar_months():
    reads = [date(2019, month, 16) for month in range(1, 13)]
    joins, _, small = advice_for(site(600, read_dates=reads), site(600), site(100, read_dates=reads)).sites
    assert {cycle.start.day for cycle in joins.cycles.cycles} == {1}
    assert {cycle.start.day for cycle in small.cycles.cycles} == {16}
    assert "calendar_months" in codes(joins.rulings)


def test_a_gain_too_small_to_carry_the_other_sites_forms_no_group():
    # The 6,395 saved at the first site is less than the tie on the second, 1% of 2,460 + 30 x 34,597.38.
    advice = advice_for(site(400, "PLM-8", shiftable=[PUMPS]), site(3000), schedules=[GROUP])
    assert [one.recommended for one in advice.sites] == ["PLM-8", "TOU-GSD-7"]
    assert "$6,395 less" in message(advice.warnings, "group_not_formed")


def test_a_group_that_shaves_itself_under_its_total_is_flagged():
    # Each site draws 500 kW on summer afternoons and 300 kW otherwise, so shifting 100 kW leaves 800 kW in all.
    def afternoons(clock):
        return 300 + 200 * ((abs(clock.minute - 975) < 150) & (clock.weekday < 5) & (abs(clock.month % 12 - 6.5) < 2))

    pumps = {**PUMPS, "months": [6, 7, 8, 9]}
    shaving = site(afternoons, "TOU-GSD-7", shiftable=[pumps], access_charge_per_month=0.0)
    advice = advice_for(shaving, shaving, schedules=[GROUP])
    assert advice.groups == {GROUP: ("a", "b")}
    assert "group add up to" in message(advice.warnings, "below_lower_limit")


def flat_bills(folder, kw, split=True):
    """The calendar bills of a flat load in 2019, whose summer months have 20, 22, 22 and 20 working days."""
    hours = [744, 672, 743, 720, 744, 720, 744, 744, 720, 744, 721, 744]
    days = [0] * 5 + [20, 22, 22, 20] + [0] * 3
    printed = {
        "on_peak_kwh": [5 * kw * count for count in days],
        "shoulder_kwh": [4 * kw * count for count in days],
        "on_peak_kw": [kw * bool(count) for count in days],
    }
    path = folder / f"bills-{split}.csv"
    path.write_text(monthly(kwh=[kw * count for count in hours], peak_kw=kw, **(printed if split else {})))
    return {"bills": str(path), "current_schedule": "TOU-GSD-7"}


def test_a_site_whose_bills_print_their_split_can_make_up_a_group(tmp_path):
    gains = site(600, access_charge_per_month=1000.0)
    advice = advice_for(gains, flat_bills(tmp_path, 600), schedules=[GROUP])
    partner = advice.sites[1]
    assert advice.groups == {GROUP: ("a", "b")}
    # (210,044.28 - 154,506.11) / 12, as from interval data; the other site saves 55,538.17 - 12,000.
    assert partner.option(GROUP).access_charge_per_month == pytest.approx(Decimal("4628.18"), abs=Decimal("0.02"))
    assert advice.saving.ceiling == pytest.approx(Decimal("43538.17"), abs=1)
    assert "together with a" in " ".join(partner.actions)
    assert verdicts(gains, flat_bills(tmp_path, 600, split=False)) == ["confirm", "confirm"]


def test_a_group_schedule_is_not_advised_to_a_site_with_bills_whose_partner_stays_out(tmp_path):
    gains = {**flat_bills(tmp_path, 600), "access_charge_per_month": 4000.0}  # 628 a month under the even charge
    loses = site(600, access_charge_per_month=9000.0)
    advice = advice_for(gains, loses, schedules=[GROUP])
    assert [one.recommended for one in advice.sites] == ["TOU-GSD-7"] * 2


def test_a_site_that_only_may_have_lost_its_group_is_told_to_ask_first():
    (one,) = advice_for(site(600, GROUP, access_charge_per_month=1000.0)).sites
    assert one.saving.ceiling < 0
    assert one.actions[0].startswith(f"Ask the utility whether the site may stay on {GROUP}.")
