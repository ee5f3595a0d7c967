from decimal import Decimal

import pytest

from advisor.analysis.ranking import Contest, winners
from advisor.optimize.group_rule import GroupRule


def costs(**dollars):
    return {name: Decimal(str(cost)) for name, cost in dollars.items()}


@pytest.mark.parametrize(
    ("rival", "present", "expected"),
    [(990.01, "now", "now"), (990, "now", "rival"), (999.99, None, "rival"), (999.99, "barred", "rival")],
)
def test_a_lead_under_one_percent_over_an_eligible_present_schedule_is_a_tie(rival, present, expected):
    assert Contest(costs(now=1000, rival=rival), present).winner == expected


def test_nothing_wins_where_nothing_is_open():
    assert Contest({}, "now").winner is None


def test_a_site_on_a_tie_joins_a_group_only_if_the_group_needs_it():
    pool = GroupRule("group", 2, 1000, {0: [600], 1: [600], 2: [600]})
    sites = [costs(now=1000, group=900), costs(now=1000, group=992), costs(now=1000, group=995)]
    sites = [Contest(own, "now") for own in sites]
    assert winners(sites, [pool]) == ["group", "group", "now"]
    assert winners(sites[1:], [pool]) == ["now", "now"]


@pytest.mark.parametrize(("rider", "expected"), [(899.5, "plain"), (898.5, "rider")])
def test_an_optional_rider_does_not_win_on_rounding(rider, expected):
    assert Contest(costs(now=1000, rider=rider, plain=900), "now", with_rider=frozenset({"rider"})).winner == expected
