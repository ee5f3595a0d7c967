from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.optimize.choice import choose
from advisor.optimize.group_rule import GroupRule


def pool(*peaks_kw):
    return GroupRule("group", 2, 1000, dict(enumerate(peaks_kw)))


def test_a_site_joins_at_a_loss_if_the_group_gains_more():
    # The first gains 30 and the second loses 10; the third would lose 20.
    costs = [{"own": 100, "group": 70}, {"own": 100, "group": 110}, {"own": 100, "group": 120}]
    assert choose(costs, [pool([600], [400], [400])]) == ["group", "group", "own"]


def test_one_large_site_is_no_group():
    costs = [{"own": 100, "group": 70}, {"own": 100, "group": 140}]
    assert choose(costs, [pool([5000], [300])]) == ["own", "own"]


@pytest.mark.parametrize(
    ("second_kw", "expected"), [([400, 0], "group"), ([399.999, 0], "own"), ([300, 700], "own"), ([0, 800], "group")]
)
def test_the_peaks_must_reach_the_total_in_one_month(second_kw, expected):
    costs = [{"own": 100, "group": 70}] * 2
    assert choose(costs, [pool([600, 200], second_kw)]) == [expected] * 2


def test_a_site_with_nothing_to_take_gets_none():
    assert choose([{}, {"group": 5}, {"own": 3}], [GroupRule("group", 2, 1000, {1: [2000]})]) == [None, None, "own"]


SITE = st.tuples(
    st.fixed_dictionaries(
        {"a": st.integers(50, 100), "b": st.integers(50, 100)}, optional={"group": st.integers(20, 100)}
    ),
    st.lists(st.sampled_from([0, 100, 250, 333, 500, 750, 1200]), min_size=3, max_size=3),
)


@settings(max_examples=80)
@given(st.lists(SITE, min_size=1, max_size=5), st.integers(2, 3))
def test_the_choice_costs_what_enumeration_finds(sites, least_sites):
    costs, peaks_kw = zip(*sites, strict=True)

    def allowed(choice):
        members = [kw for kw, name in zip(peaks_kw, choice, strict=True) if name == "group"]
        return not members or (len(members) >= least_sites and max(map(sum, zip(*members, strict=True))) >= 1000)

    def cost(choice):
        return sum(own[name] for own, name in zip(costs, choice, strict=True))

    chosen = choose(costs, [GroupRule("group", least_sites, 1000, dict(enumerate(peaks_kw)))])
    assert allowed(chosen)
    assert cost(chosen) == min(cost(choice) for choice in product(*costs) if allowed(choice))
