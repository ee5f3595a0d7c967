"""Which schedule wins: the cheapest that the site may take, unless its lead over the present one is a tie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from advisor.optimize.group_rule import GroupRule

TIE = Decimal("0.01")
"""A smaller lead than this share of the present schedule's cost is no reason to switch."""
_NUDGE = Decimal("0.000001")

Costs = Mapping[str, Decimal]
"""The cost of each schedule that a site may take."""


@dataclass(frozen=True)
class Choice:
    """What the choice for all sites together gave one of them."""

    recommended: str | None
    recommended_unchanged: str | None
    groups: Mapping[str, Sequence[str]]
    """For each group schedule that is recommended, its sites."""

    def partners_of(self, site: str) -> list[str]:
        return [name for name in self.groups.get(self.recommended or "", ()) if name != site]


def to_beat(costs: Costs, present: str | None) -> dict[str, Decimal]:
    """The costs with the present schedule's less the tie, so that the least of them is the advice."""
    return {name: cost - abs(cost) * TIE + _NUDGE if name == present else cost for name, cost in costs.items()}


def winner(costs: Costs, present: str | None) -> str | None:
    """The advice for a site on its own. Of equal costs, the first listed wins."""
    weighed = to_beat(costs, present)
    return min(weighed, key=weighed.__getitem__, default=None)


def winners(costs: Sequence[Costs], present: Sequence[str | None], pools: Sequence[GroupRule]) -> list[str | None]:
    """The advice for all sites together."""
    shared = {pool.schedule for pool in pools}
    alone = [
        winner({name: cost for name, cost in own.items() if name not in shared}, now)
        for own, now in zip(costs, present, strict=True)
    ]
    if not any(shared & own.keys() for own in costs):
        return alone
    from advisor.optimize.choice import choose

    # Only a site's best schedule on its own can be in the answer, and naming it keeps ties in the listed order.
    offers = [
        {name: float(cost) for name, cost in to_beat(own, now).items() if name == best or name in shared}
        for own, now, best in zip(costs, present, alone, strict=True)
    ]
    return choose(offers, pools)
