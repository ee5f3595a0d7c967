"""What `advise` answers. Money is in dollars for the period ranked; fields under "detail" are not in the JSON."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from advisor.results.export import plain
from advisor.results.first_screen import FirstScreen
from advisor.results.groups import GroupTerms, joint_peak_kw
from advisor.results.options import Option
from advisor.results.savings import PromisedMonth, Saving, Timeline

if TYPE_CHECKING:
    import pandas as pd

    from advisor.billing.kw_worth import KwWorth
    from advisor.common.errors import Note
    from advisor.meter.load import Load
    from advisor.results.bills import BillsVerdict, Paid, Reconciliation
    from advisor.results.purchases import Purchase
    from advisor.results.rules import MonthRules, OperatingRules
    from advisor.tariff.cycles import Cycles
    from advisor.tariff.riders import Riders

Use = Literal["steered", "unasked", "idle"]


@dataclass(frozen=True)
class Period:
    """The billing months that were priced, from 00:00 on `start` to 00:00 on `end`."""

    start: date
    end: date
    months: int


@dataclass(frozen=True)
class Role:
    """The part that an asset has in the advice."""

    name: str
    kind: str
    use: Use
    unseen: bool
    """It is hardware that the meter data does not show, and it has no price."""
    quoted: bool
    """It is not bought, and its price is no part of the operating cost."""
    adds_load: bool
    saves_alone: Decimal | None
    """For one that runs unasked."""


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
        """What the saving rests on and whose price is not counted: new solar, say, or a quote that was not weighed."""
        unweighed = self.purchase is None
        used = (role for role in self.roles if role.use != "idle")
        return [r.name for r in used if (r.unseen and r.use == "unasked") or (r.quoted and unweighed)]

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


def total_saving(sites: Sequence[SiteAdvice]) -> Saving | None:
    """Of several sites together, if each has one over a whole year. They share their weather, so ranges add."""
    savings = [site.saving for site in sites if site.saving and not site.provisional]
    if len(savings) < len(sites):
        return None
    replayed = any(saving.achievable is not None for saving in savings)
    return Saving(
        sum((saving.schedule for saving in savings), Decimal(0)),
        sum((saving.operation for saving in savings), Decimal(0)),
        _sum(site.kept_saving for site in sites) if replayed else None,
        _sum(saving.low for saving in savings),
        _sum(saving.high for saving in savings),
    )


def _sum(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """None if any is unknown."""
    every = list(amounts)
    return None if None in every else sum(filter(None, every), Decimal(0))


def _group_terms(sites: Sequence[SiteAdvice]) -> GroupTerms:
    options, saving = [option for site in sites if (option := site.advised)], total_saving(sites)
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
