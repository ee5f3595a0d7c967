"""One period's list of tiers as blocks, or as hours-use bands with blocks inside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise

from advisor.tariff.urdb.draft import Table, TariffDraft
from advisor.tariff.urdb.record import Refusal, Tier

Blocks = tuple[tuple[Decimal | None, Decimal], ...]
"""Upper edges, the last None, each with its price in dollars."""

_BAND_UNITS = ("kwh/kw", "kwh/kva", "kwh/hp")
_MONTH_HOURS = 744


@dataclass(frozen=True)
class Ladder:
    """Prices of kWh. Plain blocks are one band without an upper edge."""

    bands: tuple[tuple[Decimal | None, Blocks], ...]
    per_day: bool = False
    unit: str = "kw"
    """Of the demand that sets the width of the bands."""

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

    @property
    def edges(self) -> "Ladder":
        """The tiers without their prices."""
        return self.with_prices([Decimal(0)] * len(self.prices))

    def with_prices(self, prices: Sequence[Decimal]) -> "Ladder":
        each = iter(prices)
        return replace(self, bands=tuple((h, tuple((edge, next(each)) for edge, _ in b)) for h, b in self.bands))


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
    per = set(units) - {"kwh"}
    if len(per) > 1 or not per <= set(_BAND_UNITS):
        written = ", ".join(dict.fromkeys(str(tier.unit)[:30] for tier in tiers if tier.unit))
        raise Refusal(
            f"{place}: tiers in {written} cannot be priced; they must be in kWh, in kWh daily, or in kWh/kW with "
            "any kWh tiers before or inside them"
        )
    in_hours = [unit != "kwh" for unit in units]
    groups = (_nested if in_hours[0] else _blocks_then_bands)(tiers, in_hours, place, draft)
    return Ladder(_bands(groups, place, draft), unit=per.pop().removeprefix("kwh/"))


def _units(tiers: Sequence[Tier]) -> list[str]:
    """A tier without a unit keeps the one before it; so does a last, open tier, whose unit measures nothing."""
    units: list[str] = []
    for tier in tiers:
        units.append(" ".join(tier.unit.lower().split()) if tier.unit else units[-1] if units else "kwh")
    if len(tiers) > 1 and tiers[-1].edge is None:
        ends_inner_blocks = units[-2] == "kwh" and units[-1] in _BAND_UNITS
        # After another open tier it cannot go on from that one, so its own unit says where it belongs.
        units[-1] = units[-1] if ends_inner_blocks or tiers[-2].edge is None else units[-2]
    return units


_Band = tuple[Tier, list[Tier]]
"""The tier that gives a band's upper edge, and the kWh tiers that divide it, if any do."""


def _nested(tiers: Sequence[Tier], in_hours: Sequence[bool], place: str, draft: TariffDraft) -> list[_Band]:
    """A kWh/kW tier that kWh tiers follow only opens its band: they divide it, and carry the prices."""
    starts = [index for index, hours in enumerate(in_hours) if hours]
    bands = [(tiers[start], list(tiers[start + 1 : end])) for start, end in pairwise([*starts, len(tiers)])]
    opener, inner = bands[-1]
    unfinished = [blocks for _, blocks in bands[:-1] if blocks and blocks[-1].edge is not None]
    if inner and tiers[-1].edge is None and tiers[-2].edge is None:
        if len(inner) > 1 and opener.edge is not None:
            bands.append((inner.pop(), []))
            draft.warn("urdb_tiers", f"{place}: the last tier is taken to price the kWh beyond the last kWh/kW tier.")
        elif len(inner) == 1 and opener.rate and len(unfinished) == 1:
            unfinished[0].append(inner.pop())
            draft.warn("urdb_tiers", f"{place}: the last tier is taken to end the kWh tiers that stop short before it.")
    for opener, inner in bands:
        if inner and opener.rate and opener.dollars != inner[0].dollars:
            raise Refusal(
                f"{place}: a kWh/kW tier with a price of its own is followed by kWh tiers, so it is unclear "
                "whether they lie inside it or after it"
            )
    if any(inner for _, inner in bands[1:]):
        draft.warn("urdb_tiers", f"{place}: kWh tiers inside a later kWh/kW tier count from that tier's start.")
    return bands


def _blocks_then_bands(tiers: Sequence[Tier], in_hours: Sequence[bool], place: str, draft: TariffDraft) -> list[_Band]:
    """kWh tiers come first: they divide the first band, whose own price is that of the rest of it."""
    first = _first_band(tiers, in_hours)
    if any(hours != (at >= first) and tiers[at].edge for at, hours in enumerate(in_hours)):
        draft.warn("urdb_tiers", f"{place}: a tier's unit cannot be as written, so it is read by the size of its max.")
    blocks, rest = list(tiers[:first]), list(tiers[first:])
    if blocks and rest and blocks[-1].edge is not None:
        draft.warn("urdb_tiers", f"{place}: the kWh tiers are taken to lie inside the first kWh/kW tier.")
        return [(_up_to(rest[0].max), [*blocks, _open(rest[0])]), *((tier, []) for tier in rest[1:])]
    # The kWh tiers end by themselves, so something else must say where their band does.
    if blocks and rest and rest[-1].edge and not rest[-1].rate and len(rest) > 1:
        draft.warn("urdb_tiers", f"{place}: the last tier, which has no price, is taken as the end of the kWh tiers.")
        return [(rest[-1], blocks), *((tier, []) for tier in rest[:-1])]
    if blocks and rest and all(tier.edge for tier in rest):
        draft.warn("urdb_tiers", f"{place}: each kWh/kW tier's max is taken as where it starts, as none is left open.")
        uppers = [*(tier.max for tier in rest[1:]), None]
        later = [tier.model_copy(update={"max": upper}) for tier, upper in zip(rest, uppers, strict=True)]
        return [(_up_to(rest[0].max), blocks), *((tier, []) for tier in later)]
    raise Refusal(f"{place}: kWh tiers are followed by kWh/kW tiers, and nothing says at how many kWh/kW they end")


def _first_band(tiers: Sequence[Tier], in_hours: Sequence[bool]) -> int:
    """The first tier in hours. No month has more than 744, and kWh edges never fall."""
    highest = Decimal(0)
    for at, (tier, hours) in enumerate(zip(tiers, in_hours, strict=True)):
        edge = tier.edge
        if (hours and edge is None) or (edge and edge <= _MONTH_HOURS and (hours or edge < highest)):
            return at
        highest = edge or highest
    return in_hours.index(True)


def _up_to(edge: Decimal | None) -> Tier:
    return Tier.model_construct(max=edge)


def _open(tier: Tier) -> Tier:
    return tier.model_copy(update={"max": None})


def _bands(bands: Sequence[_Band], place: str, draft: TariffDraft) -> tuple[tuple[Decimal | None, Blocks], ...]:
    blocks = [read_blocks(inner or [_open(opener)], place, draft) for opener, inner in bands]
    return tuple(zip(_edges([opener for opener, _ in bands], place, draft), blocks, strict=True))


def _edges(tiers: Sequence[Tier], place: str, draft: TariffDraft) -> list[Decimal | None]:
    closed = [tier.edge for tier in tiers[:-1] if tier.edge is not None]
    last = tiers[-1].edge
    if len(closed) < len(tiers) - 1 or any(b <= a for a, b in pairwise([*closed, *([last] if last else [])])):
        raise Refusal(f"{place}: the tiers are out of order; each but the last needs a max above the one before")
    if last is not None:
        draft.warn("urdb_tiers", f"{place}: has no price above {last:,f}; the last tier's price is carried on.")
    return [*closed, None]
