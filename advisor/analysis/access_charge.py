"""A group schedule's access charge: the contract's figure, or else what leaves the unchanged base bill as it is."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from advisor.analysis.eligibility.rules import Verdict
from advisor.analysis.year import Year
from advisor.billing.bill import bill_usage
from advisor.billing.lines import to_cents
from advisor.billing.usage import Determinants
from advisor.tariff.contract import Contract
from advisor.tariff.schema import Tariff


def with_access_charge(year: Year, tariff: Tariff, verdict: Verdict) -> Contract:
    """The test year's contract, with the access charge where the site has or could have one."""
    contract, current = year.contract(tariff), year.current
    if not tariff.eligibility.group or (verdict.eligible == "no" and tariff.name != year.customer.current_schedule):
        return contract
    charge = year.site.access_charge_per_month
    if charge is None and current:
        both = ((year.determinants(one), year.contract(one)) for one in (current, tariff))
        charge = float(revenue_neutral_access_charge(*both))
    return replace(contract, account=replace(contract.account, access_charge_per_month=charge))


def revenue_neutral_access_charge(
    before: tuple[Sequence[Determinants], Contract], after: tuple[Sequence[Determinants], Contract]
) -> Decimal:
    """The dollars a month that make the base bill of the same cycles on two contracts even."""
    return to_cents((_base_without_kvar(*before) - _base_without_kvar(*after)) / len(after[0]))


def _base_without_kvar(usages: Sequence[Determinants], contract: Contract) -> Decimal:
    """Without riders too, since they could change whether the rate or the minimum is billed."""
    return bill_usage([replace(usage, kvar=None) for usage in usages], replace(contract, riders=None)).base
