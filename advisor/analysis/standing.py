"""A site's schedules side by side, with one set of equipment: all priced, and replayed as far as the choice needs."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

from advisor.analysis.eligibility.rules import Verdict
from advisor.analysis.options import PricedOption, improved, price, replayed
from advisor.analysis.ranking import TIE, Contest
from advisor.analysis.saving_range import BilledRun, saving_range
from advisor.analysis.settings import AdviceSettings
from advisor.analysis.timeline import term_costs
from advisor.analysis.year import Year
from advisor.billing.break_even import break_even
from advisor.optimize.problem import widened
from advisor.results.options import EvenPrice, Option
from advisor.scenario.resolved import Site


@dataclass(eq=False)
class Standing:
    """A schedule's cost is its optimum until it is replayed, and can only rise then: so few need to be."""

    year: Year
    settings: AdviceSettings
    priced: dict[str, PricedOption]
    group_verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    _replayed: set[str] = field(default_factory=set)
    _others: list["Standing"] = field(default_factory=list)
    """The same site with other equipment."""

    @classmethod
    def of(
        cls, year: Year, settings: AdviceSettings, priced: Iterable[PricedOption], groups: Mapping[str, Verdict]
    ) -> "Standing":
        standing = cls(year, settings, {one.tariff.name: one for one in priced}, groups)
        standing._compare(standing.priced)
        return standing

    def with_site(self, site: Site, only: Collection[str] = ()) -> "Standing":
        """The same test year with other assets, on every schedule that the site may take or `only` on some.

        Raises InputError if those assets cannot hold the service limit.
        """
        year = self.year.with_site(site)
        tariffs = [one.tariff for one in self.priced.values() if not only or one.tariff.name in only]
        verdicts = [self.group_verdicts.get(tariff.name) or year.assess(tariff) for tariff in tariffs]
        priced = (price(year, *pair, self.settings) for pair in zip(tariffs, verdicts, strict=True))
        other = Standing.of(year, self.settings, priced, self.group_verdicts)
        other._others = self._others
        self._others.append(other)
        return other

    @property
    def options(self) -> list[Option]:
        return [one.option for one in self.priced.values()]

    @property
    def present(self) -> PricedOption | None:
        return self.priced.get(self.year.customer.current_schedule or "")

    @property
    def contest(self) -> Contest:
        """A schedule on which no controller held the limits competes only with its like."""
        options = [option for option in self.options if option.eligible == "yes" and option.expected]
        sound = [o for o in options if o.schedule not in self._replayed or not (o.expected and o.expected.best_case)]
        return Contest.of(sound or options, self.year.customer.current_schedule)

    @property
    def unchanged_contest(self) -> Contest:
        """With the equipment idle."""
        present, costs, terms = self.present, {}, {}
        for name, one in self.priced.items():
            if one.option.eligible == "yes" and (cost := one.option.unchanged.cost) is not None:
                costs[name] = cost
                if present and one is not present and (bill := one.option.unchanged.bill):
                    assert present.option.unchanged.bill
                    staying = present.unchanged_contract, present.option.unchanged.bill
                    terms[name] = term_costs(self.year, (one.unchanged_contract, bill), staying)
        return Contest(costs, self.year.customer.current_schedule, terms)

    @property
    def best(self) -> PricedOption | None:
        """The winner for the site on its own."""
        self.settle()
        return self.priced.get(self._leader or "")

    def settle(self) -> None:
        """Make every replay that could change the winner."""
        while (leader := self._leader) and self._replay_next(leader):
            pass

    @property
    def _leader(self) -> str | None:
        contest = self.contest
        alone = [name for name in contest.costs if not self.priced[name].option.needs_group]
        return contest.among(alone or contest.costs).winner

    def _replay_next(self, leader: str) -> bool:
        """The leader, the present schedule, and then any rival whose optimum is cheaper, now or in its first year."""
        if self.replay(leader) or self.replay(self.year.customer.current_schedule):
            return True
        best = self.priced[leader].option.expected
        assert best and best.first_year
        first_year_bar = (best.first_year.total + best.operating_cost) * (1 - TIE)
        rivals = [
            (run.cost, option.schedule)
            for option in self.options
            if option.eligible != "no" and (run := option.expected) and run.first_year
            if run.cost < best.cost or run.first_year.total + run.operating_cost < first_year_bar
        ]
        return any(self.replay(name) for _, name in sorted(rivals))

    def replay(self, schedule: str | None) -> bool:
        """False if there was nothing to do."""
        one = self.priced.get(schedule or "")
        if not self.settings.replay or one is None or one.option.expected is None or schedule in self._replayed:
            return False
        name = one.tariff.name
        self._replayed.add(name)
        self.priced[name] = replayed(self.year, one)
        if self.year.has_equipment:
            self._compare(self.priced if name == self.year.customer.current_schedule else [name])
        return True

    def _compare(self, schedules: Iterable[str]) -> None:
        """Set these beside the present schedule."""
        if (present := self.present) is None:
            return
        for name in list(schedules):
            one, term = self.priced[name], None
            run, stay = one.option.expected, present.option.expected
            if name != present.tariff.name and run and run.bill and stay and stay.bill:
                term = term_costs(self.year, (one.case.contract, run.bill), (present.case.contract, stay.bill))
            option = replace(one.option, term=term, cost_today=present.option.unchanged.cost)
            self.priced[name] = replace(one, option=option)

    def even_price(self, one: PricedOption) -> EvenPrice | None:
        """For a schedule on hourly prices, against the best that has none."""
        contest, run = self.contest, one.option.expected
        fixed = [name for name in contest.costs if not self.priced[name].tariff.has_hourly_prices]
        rival = contest.among(name for name in fixed if not self.priced[name].option.needs_group).winner
        if not (one.tariff.has_hourly_prices and rival and run and run.bill):
            return None
        found = break_even(run.bill, one.case.contract, contest.costs[rival] - (run.cost - run.total))
        return EvenPrice(rival, found.mean_price, found.price, found.cheaper_below) if found else None

    def discount_luck(self, dollars: Decimal) -> None:
        """Count on less from sunshine that met the peaks by chance. It is taken to be the same on every schedule."""
        for name, one in self.priced.items() if dollars else ():
            if run := one.option.expected:
                self.priced[name] = replace(one, option=replace(one.option, expected=replace(run, luck=dollars)))

    def learn_from_subsets(self) -> None:
        """No best case may be worse than one that was found for a part of the same equipment."""
        assets = self.year.site.assets
        parts = [o for o in self._others if o is not self and all(asset in assets for asset in o.year.site.assets)]
        for name, one in self.priced.items():
            solved = [part.priced[name] for part in parts if name in part.priced]
            plans = [widened(one.case.plant, part.case.plant, part.optimum.dispatch) for part in solved if part.optimum]
            self.priced[name] = improved(self.year, one, plans)

    def saving_range(self, against: "Standing") -> tuple[Decimal, Decimal]:
        """Of what the best schedule with this equipment saves next year, against the best with the other's."""
        best, other = self.best, against.best
        assert best and other
        return saving_range(*(BilledRun.expected(one.case.contract, one.option) for one in (other, best)))
