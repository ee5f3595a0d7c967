"""The part that each asset has in a site's advice."""

from collections.abc import Iterator
from decimal import Decimal

from advisor.analysis.options import PricedOption
from advisor.results.advice import Role, Use

_HARDWARE = ("battery", "generator", "cooling_storage", "solar")
"""The kinds that must be bought before they can run. The others steer a load that the site has."""


def roles(priced: PricedOption) -> Iterator[Role]:
    case, run = priced.case, priced.option.expected
    assert run and run.operation
    for part in case.equipment.parts:
        asset, change_kw = part.asset, run.operation.changes_kw.get(part.asset.name)
        steered, saves = asset.name in case.steered, None
        if part.place is not None and not steered and change_kw is not None:
            alone = case.load.with_net_kw(case.load.net_kw + change_kw)
            saves = max(case.bill().total - case.bill(alone).total, Decimal(0))
        use: Use = "idle" if asset.name in run.idle else "steered" if steered else "unasked"
        unseen = asset.kind in _HARDWARE and not asset.unbought and (not asset.installed or _grown(saves))
        quoted = asset.unbought and not asset.sized
        yield Role(asset.name, asset.kind, use, unseen, quoted, case.adds_load(asset.name), saves)


def _grown(saves_alone: Decimal | None) -> bool:
    """An array that the meter shows in full saves nothing more."""
    return saves_alone is not None and saves_alone >= 1
