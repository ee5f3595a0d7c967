"""What `advise` answers. Money is in dollars for the period ranked; fields under "detail" are not in the JSON."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from advisor.results.export import dispatch_frame, plain
from advisor.results.first_screen import FirstScreen
from advisor.results.groups import GroupTerms, joint_peak_kw

if TYPE_CHECKING:
    import pandas as pd

    from advisor.assets.summary import AssetSummary
    from advisor.billing.bill import Bill
    from advisor.billing.kw_worth import KwWorth
    from advisor.common.arrays import Floats
    from advisor.common.errors import Note
    from advisor.meter.load import Load
    from advisor.results.bills import BillsVerdict, CycleRange, Paid, Reconciliation
    from advisor.results.purchases import Purchase
    from advisor.results.rules import MonthRules, OperatingRules
    from advisor.tariff.contract import Contract
    from advisor.tariff.cycles import Cycles
    from advisor.tariff.riders import Riders
    from advisor.tariff.schema import Tariff

Eligible = Literal["yes", "no", "confirm"]
Use = Literal["steered", "unasked", "idle"]


@dataclass(frozen=True)
class Period:
    """The billing months that were priced, from 00:00 on `start` to 00:00 on `end`."""

    start: date
    end: date
    months: int


@dataclass(frozen=True, eq=False)
class Operation:
    """A checked dispatch, interval by interval."""

    load: Load
    """The meter after dispatch."""
    original_kw: Floats
    changes_kw: Mapping[str, Floats]
    """Each asset's change to the meter, by its name. With `original_kw` they add up to the meter."""
    stored_kwh: Mapping[str, Floats] = field(default_factory=dict)
    """Each store's level at the end of each interval."""

    @property
    def columns(self) -> dict[str, Floats]:
        """What a dispatch file holds beside the meter itself."""
        return {"original_kw": self.original_kw, **{f"{name}_kw": kw for name, kw in self.changes_kw.items()}}

    def to_frame(self) -> pd.DataFrame:
        """The columns of the dispatch file, indexed by the start of each interval."""
        return dispatch_frame(self)


@dataclass(frozen=True)
class Unchanged:
    """The bill if the site runs as it does now. Every figure is None where one would mislead."""

    json_keys: ClassVar[str] = "base total low high"

    base: Decimal | None = None
    total: Decimal | None = None
    low: Decimal | None = None
    """With `high`, bounds the total; they differ only in advice from bills alone."""
    high: Decimal | None = None
    # Detail
    bill: Bill | None = field(default=None, repr=False)
    operating_cost: Decimal = Decimal(0)
    """The fuel and wear that submetered equipment already spends."""

    @property
    def cost(self) -> Decimal | None:
        return None if self.total is None else self.total + self.operating_cost


@dataclass(frozen=True)
class FirstYear:
    """The first twelve bills, under the real ratchet history and any clause on entry."""

    json_keys: ClassVar[str] = "base total"

    base: Decimal
    total: Decimal
    # Detail
    bill: Bill | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Optimized:
    """The best operation with perfect foresight: no controller can save more."""

    json_keys: ClassVar[str] = "base total operating_cost bound status equipment"

    base: Decimal
    total: Decimal
    operating_cost: Decimal
    bound: float
    """Proven lower bound on the unrounded total plus operating cost."""
    status: Literal["optimal", "feasible"]
    equipment: tuple[AssetSummary, ...] = ()
    """What each asset did, and for one that the solver sized, what to buy."""
    # Detail
    gap: float = 0.0
    """Dollars between the re-billed cost and `bound`."""
    timed_out: bool = False
    bill: Bill | None = field(default=None, repr=False)
    operation: Operation | None = field(default=None, repr=False)
    """None only in advice from bills alone."""

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost


@dataclass(frozen=True)
class Achievable:
    """The test year under causal control."""

    json_keys: ClassVar[str] = "base total operating_cost first_year"

    base: Decimal
    total: Decimal
    operating_cost: Decimal
    first_year: FirstYear | None = None
    # Detail
    bill: Bill | None = field(default=None, repr=False)
    operation: Operation | None = field(default=None, repr=False)

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost


@dataclass(frozen=True)
class Expected(Achievable):
    """The run to count on: the backtest, less any equipment that loses money in it."""

    idle: tuple[str, ...] = ()
    """The assets that are better left alone."""
    best_case: bool = False
    """It is the optimum, for want of a backtest."""
    luck: Decimal = Decimal(0)
    """By how much the bill is lower only because another year's sunshine happened to meet the peaks."""

    @property
    def cost(self) -> Decimal:
        return self.total + self.operating_cost + self.luck


@dataclass(frozen=True)
class Role:
    """The part that an asset has in the advice."""

    name: str
    kind: str
    use: Use
    unseen: bool
    """It is hardware that the meter data does not show, and it has no price."""
    adds_load: bool
    saves_alone: Decimal | None
    """For one that runs unasked."""


@dataclass(frozen=True)
class EvenPrice:
    """The mean hourly price, in dollars a kWh, at which a schedule costs the same as the best without such prices."""

    against: str
    mean_price: float
    """Of the prices that the site gave."""
    price: float | None
    """With every price moved by the same amount. None if no such move evens the two."""
    cheaper_below: bool


@dataclass(frozen=True)
class TermCosts:
    """What tells a switch from staying, beside the test year: the first year's cost less a later year's, on each."""

    years: int
    """For which the switch binds the site."""
    switching_extra: Decimal
    staying_extra: Decimal


@dataclass(frozen=True)
class Opening:
    """A schedule that the site is too large for, unless its equipment holds the demand down."""

    opens: date
    """When the old peaks have aged out, if the equipment starts on the planned date."""
    held_under_kw: float
    """The limit less a margin."""
    miss_cost: Decimal
    """What one day without the equipment could cost over the year that follows."""


@dataclass(frozen=True)
class Option:
    """One schedule for one site."""

    json_keys: ClassVar[str] = (
        "schedule eligible reasons unchanged optimized achievable first_year access_charge_per_month opening break_even"
    )

    schedule: str
    eligible: Eligible
    reasons: tuple[str, ...]
    unchanged: Unchanged
    optimized: Optimized | None = None
    achievable: Achievable | None = None
    first_year: FirstYear | None = None
    """Of the optimized operation."""
    access_charge_per_month: Decimal | None = None
    opening: Opening | None = None
    break_even: EvenPrice | None = None
    # Detail
    tariff: Tariff | None = field(default=None, repr=False)
    contract: Contract | None = field(default=None, repr=False)
    """For the test year; None from bills alone."""
    ranges: tuple[CycleRange, ...] = field(default=(), repr=False)
    """From bills alone: each cycle's least and greatest total."""
    expected: Expected | None = field(default=None, repr=False)
    term: TermCosts | None = None
    """Against the current schedule; None for that one itself."""
    cost_today: Decimal | None = None
    """Of the current schedule, unchanged."""
    least_unchanged_cost: Decimal | None = None
    """Of the schedule to take if nothing is run."""

    @property
    def cost(self) -> Decimal | None:
        """What schedules are ranked on."""
        return self.expected.cost if self.expected else None

    @property
    def schedule_saving(self) -> Decimal | None:
        return _less(self.cost_today, self.unchanged)

    @property
    def saving(self) -> Decimal | None:
        """With perfect foresight."""
        return _less(self.cost_today, self.optimized)

    @property
    def achievable_saving(self) -> Decimal | None:
        """In the raw backtest."""
        return _less(self.cost_today, self.achievable)

    @property
    def expected_saving(self) -> Decimal | None:
        return _less(self.cost_today, self.expected)

    @property
    def operation_saving(self) -> Decimal | None:
        """Against this same schedule unchanged, with perfect foresight."""
        return _less(self.unchanged.cost, self.optimized)

    @property
    def flexibility_saving(self) -> Decimal | None:
        """Against the best schedule for the unchanged load, with perfect foresight."""
        return _less(self.least_unchanged_cost, self.optimized)

    @property
    def expected_flexibility_saving(self) -> Decimal | None:
        return _less(self.least_unchanged_cost, self.expected)

    @property
    def loss_without_equipment(self) -> Decimal | None:
        """Against the best schedule for the unchanged load."""
        gain = _less(self.least_unchanged_cost, self.unchanged)
        return None if gain is None else -gain

    @property
    def needs_group(self) -> bool:
        return self.tariff is not None and self.tariff.eligibility.group is not None


def _less(before: Decimal | None, after: Unchanged | Optimized | Achievable | None) -> Decimal | None:
    return None if before is None or after is None or after.cost is None else before - after.cost


@dataclass(frozen=True)
class Saving:
    """Against the current schedule on unchanged load, net of operating cost."""

    schedule: Decimal
    """From changing schedule alone. Negative where the switch pays only once the equipment runs."""
    operation: Decimal
    """From running the equipment on the recommended schedule, with perfect foresight."""
    achievable: Decimal | None = None
    """Both together under causal control, with any equipment that loses money left idle. None without a backtest."""
    low: Decimal | None = None
    """With `high`, the range in which next year's achievable saving should fall in four years of five."""
    high: Decimal | None = None

    @classmethod
    def on(cls, option: Option, replayed: bool) -> Saving | None:
        """From taking this option. None if today's cost or its own is not known exactly."""
        if option.schedule_saving is None or option.operation_saving is None or option.expected is None:
            return None
        achievable = option.expected_saving if replayed and not option.expected.best_case else None
        return cls(option.schedule_saving, option.operation_saving, achievable)

    @classmethod
    def of_all(cls, sites: Sequence[SiteAdvice]) -> Saving | None:
        """Of several sites together, if each has one over a whole year. They share their weather, so ranges add."""
        savings = [site.saving for site in sites if site.saving and not site.provisional]
        if len(savings) < len(sites):
            return None
        replayed = any(saving.achievable is not None for saving in savings)
        return cls(
            sum((saving.schedule for saving in savings), Decimal(0)),
            sum((saving.operation for saving in savings), Decimal(0)),
            _sum(site.kept_saving for site in sites) if replayed else None,
            _sum(saving.low for saving in savings),
            _sum(saving.high for saving in savings),
        )

    @property
    def ceiling(self) -> Decimal:
        """The perfect-foresight saving."""
        return self.schedule + self.operation

    @property
    def expected(self) -> Decimal:
        """The figure to quote: the achievable one where there is one."""
        return self.ceiling if self.achievable is None else self.achievable

    @property
    def from_equipment(self) -> Decimal:
        return self.expected - self.schedule


def _sum(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """None if any is unknown."""
    every = list(amounts)
    return None if None in every else sum(filter(None, every), Decimal(0))


@dataclass(frozen=True)
class PromisedMonth:
    """One bill as the advice foresees it."""

    month: str
    baseline: Decimal
    """The bill on the current schedule, unchanged."""
    total: Decimal
    saving: Decimal
    """Net of an even share of the added operating cost."""


@dataclass(frozen=True)
class Today:
    """The bills of changing nothing, which every saving is measured against."""

    test_year: Bill
    first_year: Bill
    """Over the same months as the advice's first year."""
    operating_cost: Decimal = Decimal(0)

    def promised(self, run: Achievable) -> tuple[tuple[PromisedMonth, ...], tuple[PromisedMonth, ...]]:
        """A run's saving bill by bill, in the test year and in the first."""
        assert run.bill and run.first_year and run.first_year.bill
        added = run.cost - run.total - self.operating_cost
        return _by_month(self.test_year, run.bill, added), _by_month(self.first_year, run.first_year.bill, added)


def _by_month(before: Bill, after: Bill, added_cost: Decimal) -> tuple[PromisedMonth, ...]:
    so_far = [round(added_cost * count / len(after.months), 2) for count in range(len(after.months) + 1)]
    return tuple(
        PromisedMonth(new.usage.cycle.name, old.total, new.total, old.total - new.total - (end - start))
        for old, new, (start, end) in zip(before.months, after.months, pairwise(so_far), strict=True)
    )


@dataclass(frozen=True)
class Timeline:
    """When the recommendation can start, and what it brings over its contract."""

    start: date
    """The day of the switch; for a site that stays, the day on which the new operation starts."""
    earliest_switch: date | None
    """By the present contract. None without `contract_start`, or for a site that stays."""
    notice_by: date | None
    term_years: int
    full_saving_from: str | None = None
    """The billing month, like "2020-09", from which the bills are those of the test year."""
    first_year_saving: Decimal | None = None
    term_saving: Decimal | None = None
    """The first year and then later years, at today's prices. Like `first_year_saving`, with foresight."""
    term_total: Decimal | None = None
    """Bills and operating cost over the term."""
    achievable_first_year_saving: Decimal | None = None
    achievable_term_saving: Decimal | None = None

    @property
    def expected_first_year_saving(self) -> Decimal | None:
        achievable = self.achievable_first_year_saving
        return self.first_year_saving if achievable is None else achievable

    @property
    def expected_term_saving(self) -> Decimal | None:
        return self.term_saving if self.achievable_term_saving is None else self.achievable_term_saving


Basis = Literal["exact", "estimate", "too_close"]


@dataclass(frozen=True)
class WhatIf:
    """The advice on another load."""

    case: str
    winner: str | None
    cost: Decimal | None
    """The winner's total plus operating cost."""
    lead: Decimal | None
    """Over the next eligible schedule; negative where the present one stays on a tie."""
    basis: Basis
    """At "too_close" it is an estimate whose winner may be wrong."""


@dataclass(frozen=True)
class Sensitivity:
    """What would change the answer."""

    json_keys: ClassVar[str] = "cases runner_up price_rise_percent"

    cases: tuple[WhatIf, ...]
    runner_up: str | None
    price_rise_percent: float | None
    """The rise in the recommended schedule's own prices at which the runner-up costs the same."""
    method: str = ""


@dataclass(frozen=True)
class SiteAdvice:
    """The advice for one site. Options come best first: eligible ones by cost, then "confirm", then "no"."""

    json_keys: ClassVar[str] = """
        name period current_schedule provisional recommended recommended_unchanged summary saving options timeline
        purchases months first_year_months caps sensitivity kw_worth from_bills actions assumptions rulings questions
    """

    name: str
    period: Period
    current_schedule: str | None
    provisional: bool
    """Fewer than twelve whole months were ranked, so no figure is annual."""
    recommended: str | None
    recommended_unchanged: str | None
    saving: Saving | None
    options: tuple[Option, ...]
    summary: str = ""
    """The recommendation in a sentence."""
    actions: tuple[str, ...] = ()
    """What to do, and by when."""
    timeline: Timeline | None = None
    sensitivity: Sensitivity | None = None
    purchases: tuple[Purchase, ...] = field(default=(), repr=False)
    """Each choice of what to buy, the highest NPV first."""
    months: tuple[PromisedMonth, ...] = field(default=(), repr=False)
    """The test year's saving, bill by bill."""
    first_year_months: tuple[PromisedMonth, ...] = field(default=(), repr=False)
    kw_worth: tuple[KwWorth, ...] = field(default=(), repr=False)
    """What a kW is worth in each month, on the recommended schedule."""
    from_bills: BillsVerdict | None = None
    """What can be said without interval data; None if the site has some."""
    assumptions: tuple[Note, ...] = ()
    rulings: tuple[Note, ...] = ()
    """The readings of unclear tariff text that moved these figures."""
    questions: tuple[str, ...] = ()
    """To put to the utility."""
    warnings: tuple[Note, ...] = ()
    """This site's own; `Advice.warnings` holds them too."""
    # Detail
    has_equipment: bool = False
    load: Load | None = field(default=None, repr=False)
    """The unchanged load of the period; None from bills alone. Its `notes` are the data repairs."""
    cycles: Cycles | None = field(default=None, repr=False)
    rules: OperatingRules | None = field(default=None, repr=False)
    """Operating rules on the recommended schedule."""
    reconciliation: Reconciliation | None = field(default=None, repr=False)
    roles: tuple[Role, ...] = ()
    control: Literal["live", "day_plan"] = "live"
    has_riders: bool = False
    paid: Paid | None = None
    """What the bills of the period came to, if the site has them all."""
    first_screen: FirstScreen = field(default=FirstScreen(), repr=False)
    advised_options: tuple[Option, ...] = field(default=(), repr=False)
    """With only the equipment to own or buy, at the sizes to buy, where `options` has other equipment."""

    @property
    def as_advised(self) -> SiteAdvice:
        """The same advice, its `options` being those that the recommendation and the saving rest on."""
        return replace(self, options=self.advised_options, advised_options=()) if self.advised_options else self

    @property
    def advised(self) -> Option | None:
        """The recommended schedule with the recommended equipment."""
        return self.as_advised.option(self.recommended)

    @property
    def cost_today(self) -> Decimal | None:
        """What savings are measured against, if it is known exactly."""
        present = self.option(self.current_schedule)
        return present.unchanged.cost if present else None

    @property
    def purchase(self) -> Purchase | None:
        """The recommended one, which may be to buy nothing."""
        return next((row for row in self.purchases if row.recommended), None)

    @property
    def declined(self) -> dict[str, float | None]:
        """What is offered and not advised, each with what adding it would do to the NPV, where that was tried."""
        if (best := self.purchase) is None:
            return {}
        gains = {frozenset(row.buy): row.npv - best.npv for row in self.purchases}
        names = dict.fromkeys(name for row in self.purchases for name in row.buy if name not in best.buy)
        return {name: gains.get(frozenset((*best.buy, name))) for name in names}

    @property
    def steered(self) -> list[str]:
        return [role.name for role in self.roles if role.use == "steered"]

    @property
    def unpriced(self) -> list[str]:
        """New plant, such as solar, that saves unasked and whose price is not known."""
        return [role.name for role in self.roles if role.unseen and role.use == "unasked"]

    @property
    def caps(self) -> tuple[MonthRules, ...]:
        return self.rules.months if self.rules else ()

    @property
    def kept_saving(self) -> Decimal | None:
        """The achievable saving. With no equipment that is all of it, replayed or not."""
        if self.saving is None:
            return None
        return self.saving.achievable if self.has_equipment else self.saving.ceiling

    def option(self, schedule: str | None) -> Option | None:
        """The option of this name, if there is one."""
        return next((option for option in self.options if option.schedule == schedule), None)


@dataclass(frozen=True)
class Advice:
    """The advice for every site of a scenario."""

    json_keys: ClassVar[str] = "rate_book riders sites group_terms warnings not_considered"

    rate_book: str
    """"none" if every schedule is from a file that belongs to no rate book."""
    riders: str
    """"default", "named", "none", or the file's name. With "none", every figure is a base amount."""
    sites: tuple[SiteAdvice, ...]
    warnings: tuple[Note, ...] = ()
    """All of them: the sites' own, named by site where there are several, then `caveats`."""
    not_considered: tuple[str, ...] = ()
    # Detail
    summary: str = ""
    """The recommendation for all sites together, in a sentence."""
    saving: Saving | None = None
    """Of all sites together, if each has a saving over a whole year."""
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each recommended group schedule, the sites that take it together."""
    caveats: tuple[Note, ...] = ()
    """What the rate book, the riders and the schedules oblige every result to say."""
    rider_set: Riders | None = field(default=None, repr=False)
    first_screen: FirstScreen = field(default=FirstScreen(), repr=False)

    @cached_property
    def group_terms(self) -> tuple[GroupTerms, ...]:
        by_name = {site.name: site for site in self.sites}
        return tuple(_group_terms([by_name[name] for name in names]) for names in self.groups.values())

    @property
    def first_year_saving(self) -> Decimal | None:
        """Of all sites, each in its own first year."""
        return _sum(site.timeline.expected_first_year_saving if site.timeline else None for site in self.sites)

    def to_dict(self) -> dict[str, Any]:
        """The object that `advisor advise --json` prints."""
        return {"format": 1, **plain(self)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each site and schedule. What is unknown is empty, never zero."""
        import pandas as pd

        rows = [_row(site, option) for site in self.sites for option in site.options]
        return pd.DataFrame(rows).astype(dict.fromkeys(_MONEY_COLUMNS, "float64"))


def _group_terms(sites: Sequence[SiteAdvice]) -> GroupTerms:
    options, saving = [option for site in sites if (option := site.advised)], Saving.of_all(sites)
    tariff = options[0].tariff
    assert tariff and tariff.eligibility.group
    return GroupTerms(
        tariff.name,
        tuple(site.name for site in sites),
        saving.expected if saving else None,
        tariff.term.years,
        tariff.eligibility.group.total_kw,
        joint_peak_kw(option.unchanged.bill for option in options),
        joint_peak_kw(option.expected.bill for option in options if option.expected),
    )


_MONEY_COLUMNS = (
    "unchanged_base",
    "unchanged_total",
    "unchanged_low",
    "unchanged_high",
    "optimized_base",
    "optimized_total",
    "operating_cost",
    "bound",
    "achievable_total",
    "first_year_total",
    "saving",
)


def _row(site: SiteAdvice, option: Option) -> dict[str, Any]:
    unchanged, best = option.unchanged, option.optimized
    money = (
        *(unchanged.base, unchanged.total, unchanged.low, unchanged.high),
        *((best.base, best.total, best.operating_cost, best.bound) if best else (None,) * 4),
        option.achievable.total if option.achievable else None,
        option.first_year.total if option.first_year else None,
        option.saving,
    )
    return {
        "site": site.name,
        "schedule": option.schedule,
        "current": option.schedule == site.current_schedule,
        "eligible": option.eligible,
        "recommended": option.schedule == site.recommended,
        "status": best.status if best else "not_solved",
        "months": site.period.months,
        **dict(zip(_MONEY_COLUMNS, map(plain, money), strict=True)),
        "reasons": " ".join(option.reasons),
    }
