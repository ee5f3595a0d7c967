"""One period's list of tiers as blocks, or as hours-use bands with blocks inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

from advisor.tariff.urdb.draft import Table, TariffDraft
from advisor.tariff.urdb.record import Refusal, Tier

Blocks = tuple[tuple[Decimal | None, Decimal], ...]
"""Upper edges, the last None, each with its price in dollars."""

_BAND_UNITS = ("kwh/kw", "kwh/kva")


@dataclass(frozen=True)
class Ladder:
    """Prices of kWh. Plain blocks are one band without an upper edge."""

    bands: tuple[tuple[Decimal | None, Blocks], ...]
    per_day: bool = False

    @property
    def prices(self) -> list[Decimal]:
        return [price for _, blocks in self.bands for _, price in blocks]

    @property
    def tiered(self) -> bool:
        return len(self.prices) > 1

    def plus(self, dollars: Decimal) -> "Ladder":
        bands = ((hours, tuple((edge, price + dollars) for edge, price in blocks)) for hours, blocks in self.bands)
        return replace(self, bands=tuple(bands))

    @property
    def steps(self) -> "Ladder":
        """The tiers without their level: equal for periods whose prices differ by a constant."""
        return self.plus(-min(self.prices))


def flat(dollars: Decimal) -> Ladder:
    return Ladder(((None, ((None, dollars),)),))


def priced(blocks: Blocks, edge_key: str, price_key: str, scale: int = 1) -> Table:
    """Blocks under the keys of a tariff file."""
    if len(blocks) == 1:
        return {price_key: blocks[0][1] * scale}
    return {"blocks": [{edge_key: edge, price_key: price * scale} for edge, price in blocks]}


def read_blocks(tiers: Sequence[Tier], place: str, draft: TariffDraft) -> Blocks:
    edges = _edges(tiers, place, draft)
    return tuple(zip(edges, (tier.dollars for tier in tiers), strict=True))


def read_ladder(tiers: Sequence[Tier], place: str, draft: TariffDraft) -> Ladder:
    if any(tier.rate is None for tier in tiers):
        draft.warn("urdb_tiers", f"{place}: a tier has no rate, which is taken as zero.")
    if len({tier.dollars for tier in tiers}) == 1 and tiers[-1].edge is None:
        return flat(tiers[0].dollars)
    units = _units(tiers)
    if set(units) in ({"kwh"}, {"kwh daily"}):
        return Ladder(((None, read_blocks(tiers, place, draft)),), per_day=units[0] == "kwh daily")
    if units[0] not in _BAND_UNITS or not set(units) <= {"kwh", *_BAND_UNITS}:
        written = ", ".join(dict.fromkeys(str(tier.unit)[:30] for tier in tiers if tier.unit))
        raise Refusal(
            f"{place}: tiers in {written} cannot be priced; they must be in kWh, in kWh daily, or in kWh/kW with "
            "any kWh tiers nested inside"
        )
    if "kwh/kva" in units:
        draft.warn("urdb_kva", "Tiers in kWh per kVA are priced per kW, which is too low unless the power factor is 1.")
    return _bands(tiers, units, place, draft)


def _units(tiers: Sequence[Tier]) -> list[str]:
    """A tier without a unit keeps the one before it; so does a last, open tier, whose unit measures nothing."""
    units: list[str] = []
    for tier in tiers:
        units.append(" ".join(tier.unit.lower().split()) if tier.unit else units[-1] if units else "kwh")
    if len(tiers) > 1 and tiers[-1].edge is None:
        ends_inner_blocks = units[-2] == "kwh" and units[-1] in _BAND_UNITS
        units[-1] = units[-1] if ends_inner_blocks else units[-2]
    return units


def _bands(tiers: Sequence[Tier], units: Sequence[str], place: str, draft: TariffDraft) -> Ladder:
    """A kWh/kW tier that kWh tiers follow only opens its band: they divide it, and carry the prices."""
    starts = [index for index, unit in enumerate(units) if unit in _BAND_UNITS]
    bands = []
    for start, end in pairwise([*starts, len(tiers)]):
        opener, inner = tiers[start], tiers[start + 1 : end]
        if inner and opener.rate and opener.dollars != inner[0].dollars:
            raise Refusal(
                f"{place}: a kWh/kW tier with a price of its own is followed by kWh tiers, so it is unclear "
                "whether they lie inside it or after it"
            )
        if inner and start:
            draft.warn("urdb_tiers", f"{place}: kWh tiers inside a later kWh/kW tier count from that tier's start.")
        bands.append(read_blocks(inner, place, draft) if inner else ((None, opener.dollars),))
    return Ladder(tuple(zip(_edges([tiers[start] for start in starts], place, draft), bands, strict=True)))


def _edges(tiers: Sequence[Tier], place: str, draft: TariffDraft) -> list[Decimal | None]:
    closed = [tier.edge for tier in tiers[:-1] if tier.edge is not None]
    last = tiers[-1].edge
    if len(closed) < len(tiers) - 1 or any(b <= a for a, b in pairwise([*closed, *([last] if last else [])])):
        raise Refusal(f"{place}: the tiers are out of order; each but the last needs a max above the one before")
    if last is not None:
        draft.warn("urdb_tiers", f"{place}: has no price above {last:,f}; the last tier's price is carried on.")
    return [*closed, None]
