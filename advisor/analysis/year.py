"""One site's test year: its load, cycles and equipment, and what the meter measured by each schedule's periods."""

from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from advisor.analysis.case import Case, for_site
from advisor.analysis.eligibility.rules import Customer, Verdict, assess
from advisor.analysis.first_year import entry_clause, has_entry_periods
from advisor.analysis.history import History, site_history, site_records
from advisor.assets.equipment import Equipment
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants, measure
from advisor.common.errors import Note
from advisor.meter.load import Load
from advisor.meter.quality.plausible import doubts
from advisor.results.advice import Period
from advisor.scenario.resolved import Scenario, Site, located
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import Cycles, cut_test_year
from advisor.tariff.history import PeakHistory
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff


def customer_of(site: Site) -> Customer:
    current, variant_of = (site.current.name, site.current.variant_of) if site.current else (None, None)
    return Customer(site.account.customer_class, site.three_phase, current, site.facts, variant_of)


def load_doubts(site: Site) -> tuple[Note, ...]:
    """Where the load is so far from the site's bills or its service that it may have been misread."""
    billed = [(bill.start, bill.end, bill.kwh, bill.peak_kw) for bill in site_records(site).bills]
    return doubts(site.load, billed, site.service_limit_kw) if site.load else ()


def _for_peaks(contract: Contract) -> Contract:
    """Earlier data serves only as history, so it needs no hourly prices."""
    tariff = contract.tariff
    if not tariff.has_hourly_prices:
        return contract
    keys: dict[str, Any] = {name: getattr(tariff, name) for name in Tariff.model_fields}
    keys.update(charges=[], minimums=[], standard_bill=False)
    unpriced = Tariff.model_construct(**keys)
    return replace(contract, tariff=unpriced)


@dataclass(frozen=True, eq=False)
class Year:
    scenario: Scenario
    site: Site
    data: Load
    """All of it."""
    history: History
    cycles: Cycles
    readings: Load
    """The part that is ranked."""
    overrides_read_dates: bool = False
    _cases: dict[tuple[int, bool], Case] = field(default_factory=dict)
    """One for each way in which the equipment has had to be fitted."""
    _measured: dict[tuple[str, bool], list[Determinants]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, site: Site, *, calendar_months: bool = False) -> "Year":
        """Raises InputError for an impossible request, so build every site's before any solve."""
        assert site.load is not None
        # One set of cycles serves all schedules, so that each is ranked on the same intervals.
        leading = min(scenario.offered(site), key=lambda t: (t.calendar_months, t.timezone is None))
        history = site_history(site, leading, calendar_months=calendar_months)
        rows, cycles = cut_test_year(site.load, history.cycles)
        load = site.load if len(rows) == len(site.load) else site.load.part(rows)
        year = cls(scenario, site, site.load, history, cycles, load)
        for tariff in scenario.offered(site):
            year.case(year.contract(tariff))
        return year

    def with_site(self, site: Site) -> "Year":
        """The same year with other assets."""
        return replace(self, site=site, _cases={}, _measured={})

    def case(self, contract: Contract) -> Case:
        contract = for_site(contract, self.site)
        key = contract.step_minutes, contract.pays_for_export
        if key not in self._cases:
            self._cases[key] = Case.of(self.site, self.readings, self.cycles, contract)
        with located(self.site.where):
            contract.check(self.readings)
        return replace(self._cases[key], contract=contract, peaks=self._peaks_before(contract.tariff))

    def _peaks_before(self, tariff: Tariff) -> PeakHistory:
        """What is stated or metered of the months before the test year."""
        first = self.cycles.cycles[0].month
        metered = self.metered(tariff) if tariff.months_back and self.has_older_data else ()
        return self.account.history.with_usage(metered, tariff).only(range(first - tariff.months_back, first))

    def names(self, tariff: Tariff) -> bool:
        """Whether the scenario asks for this schedule by name."""
        return self.scenario.catalog.named and any(one.name == tariff.name for one in self.scenario.catalog.tariffs)

    def by_calendar_month(self) -> "Year":
        if not self.site.read_dates and self.site.bills is None:
            return self
        year = Year.of(self.scenario, self.site, calendar_months=True)
        same = [(c.start, c.end) for c in year.cycles.cycles] == [(c.start, c.end) for c in self.cycles.cycles]
        return self if same else replace(year, overrides_read_dates=True)

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def current(self) -> Tariff | None:
        return self.site.current

    @cached_property
    def customer(self) -> Customer:
        return customer_of(self.site)

    @property
    def account(self) -> Account:
        """With the real history."""
        return self.history.account

    @cached_property
    def equipment(self) -> Equipment:
        """As fitted for the current schedule, or else for the first."""
        return self.case(self.contract(self.current or self.scenario.offered(self.site)[0])).equipment

    @property
    def load(self) -> Load:
        """The unchanged load."""
        return self.equipment.plant.unchanged

    @property
    def has_equipment(self) -> bool:
        return bool(self.site.assets)

    @property
    def unchanged_operating_cost(self) -> Decimal:
        return to_cents(exact(self.equipment.unchanged_operating_cost))

    @property
    def data_end(self) -> date:
        return self.history.cycles.cycles[-1].end

    @property
    def joins_part_months(self) -> bool:
        last = self.history.cycles.cycles[-1]
        return last.partial and any(cycle.month == last.month and not cycle.partial for cycle in self.cycles.cycles)

    @cached_property
    def period(self) -> Period:
        cycles = self.cycles.cycles
        start = self.load.clock.time(0).date() if self.joins_part_months else cycles[0].start
        return Period(start, cycles[-1].end, sum(not cycle.partial for cycle in cycles))

    @property
    def provisional(self) -> bool:
        return self.period.months < 12

    @property
    def part_months_left_out(self) -> list[str]:
        if self.joins_part_months:
            return []
        ranked = {cycle.month for cycle in self.cycles.cycles}
        return [cycle.name for cycle in self.history.cycles.cycles if cycle.partial and cycle.month not in ranked]

    @property
    def has_older_data(self) -> bool:
        return bool(self.data.start_s[0] < self.readings.start_s[0])

    def contract(self, tariff: Tariff) -> Contract:
        """For the unchanged test year: it repeats, whatever the real history, and pays the latest prices."""
        account = replace(self.account, repeat_history=True, history=PeakHistory())
        contract = self.scenario.contract(self.site, tariff, account, latest_prices=True)
        return for_site(contract, self.site, installed_only=True)

    def determinants(self, tariff: Tariff) -> list[Determinants]:
        """The unchanged load of each ranked cycle."""
        return self._measure(tariff, ranked=True)

    def metered(self, tariff: Tariff) -> list[Determinants]:
        """Every cycle of the data, as the meter showed it."""
        return self._measure(tariff, ranked=False)

    def _measure(self, tariff: Tariff, ranked: bool) -> list[Determinants]:
        if (key := (tariff.name, ranked)) not in self._measured:
            contract = self.contract(tariff)
            if ranked:
                case = self.case(contract)
                load, cycles = case.load, case.cycles
            else:
                load, cycles, contract = self.data, self.history.cycles, _for_peaks(contract)
            with located(self.site.where):
                self._measured[key] = measure(load, contract, cycles)
        return self._measured[key]

    def hours_of(self, tariff: Tariff) -> Tariff | None:
        """A schedule that says which hours are on-peak, for one that speaks of them without having any."""
        entry = entry_clause(tariff)
        others = (self.current, *self.scenario.catalog.book.tariffs.values(), *self.scenario.catalog.tariffs)
        timed = (other for other in others if entry and other and has_entry_periods(other, entry))
        return next((other for other in timed if not other.events and not other.has_hourly_prices), None)

    def assess(self, tariff: Tariff) -> Verdict:
        hours_of = self.hours_of(tariff)
        return assess(tariff, self.customer, self.determinants(tariff), self.determinants(hours_of) if hours_of else ())

    def unseen(self, tariff: Tariff) -> str | None:
        """What the whole months of the data never meet, so that this schedule's year cannot be judged."""
        whole = [usage for usage in self.determinants(tariff) if not usage.cycle.partial]
        if not whole:
            return "billing month"
        if not self.provisional:
            return None
        seasons = {tariff.season_of(usage.cycle.month) for usage in whole}
        periods = frozenset().union(*(usage.periods for usage in whole))
        missing = [
            *(f"{season} month" for season in tariff.seasons if season not in seasons),
            *(
                f"month with {period.name} hours"
                for period in tariff.periods
                if period.when and period.name not in periods
            ),
        ]
        return missing[0] if missing else None
