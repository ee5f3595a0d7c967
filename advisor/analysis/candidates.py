"""The schedules in the running for a site: who may take each, and on what contract it is priced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from advisor.analysis.eligibility.rules import Verdict
from advisor.analysis.year import Year
from advisor.billing.bill import bill_usage
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Contract
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff


@dataclass(frozen=True, eq=False)
class Candidate:
    contract: Contract
    """For the steady year, with any access charge."""
    verdict: Verdict
    forced: bool
    """It is the current schedule or the scenario names it, so it is solved whatever the verdict."""
    named: bool

    @property
    def tariff(self) -> Tariff:
        return self.contract.tariff

    @property
    def lacks_access_charge(self) -> bool:
        return self.tariff.eligibility.group is not None and self.contract.account.access_charge_per_month is None

    @property
    def priced(self) -> bool:
        """A group schedule without its access charge looks far cheaper than it is, so it shows only on request."""
        return self.forced or not self.lacks_access_charge


def candidate(year: Year, tariff: Tariff, verdict: Verdict, named: bool) -> Candidate:
    contract, current = year.contract(tariff), tariff.name == year.customer.current_schedule
    if tariff.eligibility.group and (current or verdict.eligible != "no"):
        charge = access_charge(year, tariff)
        account = replace(contract.account, access_charge_per_month=None if charge is None else float(charge))
        contract = replace(contract, account=account)
    return Candidate(contract, verdict, named or current, named)


def access_charge(year: Year, tariff: Tariff) -> Decimal | None:
    """Dollars a month: the contract's figure, or else what makes the unchanged base bill the same as it is now."""
    if (stated := year.site.keys.access_charge_per_month) is not None:
        return exact(stated)
    if year.current is None:
        return None
    return revenue_neutral_access_charge(*((year.steady(one), year.contract(one)) for one in (year.current, tariff)))


def revenue_neutral_access_charge(
    before: tuple[Sequence[Determinants], Contract], after: tuple[Sequence[Determinants], Contract]
) -> Decimal:
    """The dollars a month that make the base bill of the same cycles on two contracts even."""
    return to_cents((_base_without_kvar(*before) - _base_without_kvar(*after)) / len(after[0]))


def _base_without_kvar(usages: Sequence[Determinants], contract: Contract) -> Decimal:
    """Without riders too, since they could change whether the rate or the minimum is billed."""
    return bill_usage([replace(usage, kvar=None) for usage in usages], replace(contract, riders=None)).base
