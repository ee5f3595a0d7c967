"""Which schedule wins: the cheapest that the site may take, unless its lead over the present one is a tie."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from math import ceil

from advisor.optimize.group_rule import GroupRule
from advisor.results.options import Option, TermCosts

TIE = Decimal("0.01")
"""A smaller lead than this share of the present schedule's cost, each year and over the term, is no reason to move."""
_NUDGE = Decimal("0.000001")
_SLIVER = Decimal("0.001")
RIDER_MARGIN = Decimal(1)
"""An optional rider must save this many dollars: equal optima can bill some cents apart."""


@dataclass(frozen=True)
class Contest:
    """The schedules that one site may take."""

    costs: Mapping[str, Decimal]
    present: str | None = None
    terms: Mapping[str, TermCosts] = field(default_factory=dict)
    with_rider: frozenset[str] = frozenset()
    """Those that are another schedule with an optional rider added."""

    @classmethod
    def of(cls, options: Iterable[Option], present: str | None) -> "Contest":
        """On the run to count on. The caller leaves out those that the site may not take."""
        solved = [option for option in options if option.expected]
        costs = {option.schedule: option.cost for option in solved if option.cost is not None}
        terms = {option.schedule: option.term for option in solved if option.term}
        return cls(costs, present, terms, frozenset(o.schedule for o in solved if o.tariff and o.tariff.variant_of))

    def among(self, schedules: Iterable[str]) -> "Contest":
        kept = set(schedules)
        return replace(self, costs={name: cost for name, cost in self.costs.items() if name in kept})

    def term_lead(self, rival: str) -> tuple[Decimal, Decimal]:
        """What a rival saves against the present schedule over its own term, and what staying would cost."""
        assert self.present
        term = self.terms.get(rival) or TermCosts(1, Decimal(0), Decimal(0))
        staying = term.years * self.costs[self.present] + term.staying_extra
        return staying - term.years * self.costs[rival] - term.switching_extra, staying

    @property
    def weighed(self) -> dict[str, Decimal]:
        """The costs with the tie rule worked in, so that the least of them is the advice."""
        added = self.with_rider - {self.present}
        costs = {name: cost + RIDER_MARGIN * (name in added) for name, cost in self.costs.items()}
        if self.present not in costs:
            return costs
        now = costs[self.present]
        bar = costs[self.present] = now - abs(now) * TIE + _NUDGE
        for name, cost in costs.items():
            if name != self.present and bar <= cost < now:
                lead, staying = self.term_lead(name)
                if lead >= TIE * abs(staying):
                    costs[name] = bar - (now - cost) * _SLIVER
        return costs

    @property
    def winner(self) -> str | None:
        """The advice for a site on its own. Of equal costs, the first listed wins."""
        weighed = self.weighed
        return min(weighed, key=weighed.__getitem__, default=None)


@dataclass(frozen=True)
class HeadStart:
    """A schedule that is cheaper in the first year than the one advised."""

    schedule: str
    dollars: Decimal
    months_to_catch_up: int | None
    """From the start. None if the advised one never does."""


def head_starts(best: Option, rivals: Iterable[Option], present: str | None) -> Iterator[HeadStart]:
    """Those of over `TIE`."""
    for rival in rivals:
        if best.cost is None or rival.cost is None or not (extras := _first_year_extras(best, rival, present)):
            continue
        first, behind = best.cost + extras[0], rival.cost - best.cost
        if (lead := first - rival.cost - extras[1]) > TIE * abs(first):
            yield HeadStart(rival.schedule, lead, 12 + ceil(12 * lead / behind) if behind >= 1 else None)


def _first_year_extras(one: Option, other: Option, present: str | None) -> tuple[Decimal, Decimal] | None:
    """What each costs more in the first year than later. The present schedule is priced over the other's months."""
    if one.term and other.schedule == present:
        return one.term.switching_extra, one.term.staying_extra
    if other.term and one.schedule == present:
        return other.term.staying_extra, other.term.switching_extra
    extras = [run.first_year.total - run.total for run in (one.expected, other.expected) if run and run.first_year]
    return (extras[0], extras[1]) if len(extras) == 2 else None


@dataclass(frozen=True)
class Choice:
    """What the choice for all sites together gave one of them."""

    recommended: str | None
    recommended_unchanged: str | None
    groups: Mapping[str, tuple[str, ...]]
    """For each group schedule that is recommended, its sites."""

    def partners_of(self, site: str) -> list[str]:
        return [name for name in self.groups.get(self.recommended or "", ()) if name != site]


def winners(contests: Sequence[Contest], rules: Sequence[GroupRule]) -> list[str | None]:
    """The advice for all sites together."""
    shared = {rule.schedule for rule in rules}
    alone = [contest.among(contest.costs.keys() - shared).winner for contest in contests]
    if not any(shared & contest.costs.keys() for contest in contests):
        return alone
    from advisor.optimize.choice import choose

    # Only a site's best schedule on its own can be in the answer, and naming it keeps ties in the listed order.
    offers = [
        {name: float(cost) for name, cost in contest.weighed.items() if name == best or name in shared}
        for contest, best in zip(contests, alone, strict=True)
    ]
    return choose(offers, rules)
