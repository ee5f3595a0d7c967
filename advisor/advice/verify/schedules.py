"""The schedules that a site was really on, bill by bill, and the one that it left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from advisor.advice.bill.bill import metered_terms
from advisor.analysis.first_year import entry_clause, entry_floor_kw
from advisor.analysis.paper_bills.contracts import lacks_access_charge
from advisor.billing.bill import CycleBill, bill_usage
from advisor.billing.usage import Determinants, measure
from advisor.common.errors import InputError, Note
from advisor.common.text import day
from advisor.meter.load import Load
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle, Cycles
from advisor.tariff.history import PeakHistory
from advisor.tariff.schema import Tariff


@dataclass(frozen=True, eq=False)
class Billed:
    """One load, with a ratchet of its own."""

    months: Sequence[CycleBill]
    """On the previous schedule until the switch, and then on the present one."""
    if_stayed: Sequence[CycleBill]
    """All on the previous one."""
    contract: Contract
    """The present one, with any floor that this load brought into it."""
    usages: Sequence[Determinants]
    """Of every cycle, by the present schedule's periods."""


@dataclass(frozen=True, eq=False)
class Schedules:
    present: Contract
    previous: Contract
    cycles: Cycles
    switch: int | None
    """The place of the first cycle on the present schedule. None if no date is known: then all are on it."""
    notes: Sequence[Note]

    @classmethod
    def of(cls, scenario: Scenario, site: Site, present: Tariff) -> "Schedules":
        previous = site.previous or present
        by_calendar = present.calendar_months or previous.calendar_months
        now, cycles, notes = metered_terms(scenario, site, present, calendar_months=by_calendar)
        if previous == present:
            return cls(_whole(site, now), now, cycles, None, notes)
        before, _, earlier_notes = metered_terms(scenario, site, previous, calendar_months=by_calendar)
        switch, note = _switch(site, cycles.cycles, present.name, previous.name)
        return cls(_whole(site, now), _whole(site, before), cycles, switch, [*notes, *earlier_notes, note])

    @property
    def switched(self) -> bool:
        return self.previous is not self.present

    @property
    def step_minutes(self) -> int:
        return min(self.present.step_minutes, self.previous.step_minutes)

    def tariff_of(self, place: int) -> Tariff:
        return (self.previous if place < (self.switch or 0) else self.present).tariff

    def bill(self, load: Load, cycles: Cycles) -> Billed:
        usages, first = measure(load, self.present, cycles), self.switch or 0
        if not self.switched:
            months = bill_usage(usages, self.present).months
            return Billed(months, months, self.present, usages)
        earlier = measure(load, self.previous, cycles)
        contract = self._entered(earlier[:first], usages[first].cycle.month) if first else self.present
        if_stayed = bill_usage(earlier, self.previous).months
        return Billed([*if_stayed[:first], *self.since_switch(usages, contract)], if_stayed, contract, usages)

    def since_switch(self, usages: Sequence[Determinants], contract: Contract) -> Sequence[CycleBill]:
        """The bills on the present schedule. Earlier peaks count, unless a floor on entry took their place."""
        if contract.account.ratchet_floors_kw:
            return bill_usage(usages[self.switch :], contract).months
        return bill_usage(usages, contract).months[self.switch :]

    def _entered(self, before: Sequence[Determinants], month: int) -> Contract:
        present = self.present
        floor_kw = entry_floor_kw(present.tariff, self.previous.tariff, before, month)
        if floor_kw is None or (entry := entry_clause(present.tariff)) is None:
            return present
        floors_kw = dict.fromkeys(range(month, month + entry.months), float(floor_kw))
        account = replace(present.account, repeat_history=False, history=PeakHistory(), ratchet_floors_kw=floors_kw)
        return replace(present, account=account)


def _whole(site: Site, contract: Contract) -> Contract:
    if lacks_access_charge(contract):
        raise InputError(
            f"{site.where}: a bill on {contract.tariff.name} cannot be worked out without its access charge. "
            "Add access_charge_per_month, from the contract."
        )
    return contract


def _switch(site: Site, cycles: Sequence[Cycle], present: str, previous: str) -> tuple[int | None, Note]:
    """A bill counts as on the new schedule if most of its days are."""
    stated = [when for when in (site.switch_date, site.contract_start) if when]
    if not stated:
        message = f"Every bill is taken to be on {present}. If the data begins before the switch, give switch_date."
        return None, Note("switch_date_unknown", message)
    for when in stated:
        if after := [place for place, cycle in enumerate(cycles) if _middle(cycle) >= when]:
            message = (
                f"The site left {previous} on {day(when)}, so bills are on {present} from {cycles[after[0]].name}."
            )
            return after[0], Note("switch_date_used", message)
    raise InputError(
        f"{site.where}: the switch to {present} on {stated[-1]} comes after the last bill in the data. Add later "
        f'readings, correct the date, or write current_schedule = "{previous}" and remove previous_schedule.'
    )


def _middle(cycle: Cycle) -> date:
    return cycle.start + (cycle.end - cycle.start) / 2
