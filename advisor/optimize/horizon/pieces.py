"""Blocks and hours-use bands as affine pieces of (kWh or kW, billing kW), cut down to what a cycle can reach."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Point = tuple[float, float]
PricedBlocks = Sequence[tuple[float | None, float]]
"""Each block's upper edge (None for the last) and its price in dollars."""
Bands = Sequence[tuple[float | None, PricedBlocks]]
"""Each band's upper edge in hours (None for the last) and its blocks."""

_ON_THE_EDGE = 1e-9


class Affine(NamedTuple):
    """constant + per_x * x + per_y * y"""

    constant: float = 0.0
    per_x: float = 0.0
    per_y: float = 0.0

    def at(self, point: Point) -> float:
        return self.constant + self.per_x * point[0] + self.per_y * point[1]

    def plus(self, factor: float, other: "Affine") -> "Affine":
        return Affine(self[0] + factor * other[0], self[1] + factor * other[1], self[2] + factor * other[2])


@dataclass(frozen=True)
class Piece:
    """A convex region, and the charge on it in dollars."""

    corners: tuple[Point, ...]
    dollars: Affine
    inside: tuple[Affine, ...] = ()
    """Each is at least zero on the region."""

    def depth(self, point: Point) -> float:
        """At least zero if the point, which is in the box, lies on this piece."""
        return min((edge.at(point) for edge in self.inside), default=0.0)

    def paying(self, price: float, quantity: Affine) -> "Piece":
        return Piece(self.corners, self.dollars.plus(price, quantity), self.inside)

    def split(self, edge: Affine) -> tuple["Piece | None", "Piece | None"]:
        """The parts on which `edge` is positive and negative. A part with no inside is pruned."""
        heights = [edge.at(corner) for corner in self.corners]
        if min(heights) >= -_ON_THE_EDGE:
            return self, None
        if max(heights) <= _ON_THE_EDGE:
            return None, self
        return self._clipped(edge), self._clipped(Affine().plus(-1, edge))

    def _clipped(self, edge: Affine) -> "Piece":
        corners: list[Point] = []
        for here, there in zip(self.corners, (*self.corners[1:], self.corners[0]), strict=True):
            from_height, to_height = edge.at(here), edge.at(there)
            if from_height >= 0:
                corners.append(here)
            if from_height * to_height < 0:
                share = from_height / (from_height - to_height)
                corners.append((here[0] + share * (there[0] - here[0]), here[1] + share * (there[1] - here[1])))
        return Piece(tuple(dict.fromkeys(corners)), self.dollars, (*self.inside, edge))


def pieces_of(bands: Bands, x_range: Point, y_range: Point) -> list[Piece]:
    """The pieces of a charge on quantity x, in bands of so many hours of y, that meet the box of those ranges."""
    (x_low, x_high), (y_low, y_high) = x_range, y_range
    box = tuple(dict.fromkeys([(x_low, y_low), (x_high, y_low), (x_high, y_high), (x_low, y_high)]))
    return list(_through_bands(Piece(box, Affine()), bands, 0.0))


def _through_bands(piece: Piece, bands: Bands, from_hours: float) -> Iterator[Piece]:
    (to_hours, blocks), later = bands[0], bands[1:]
    ends_here, goes_on = (piece, None) if to_hours is None else piece.split(Affine(0, -1, to_hours))
    if ends_here:
        yield from _through_blocks(ends_here, blocks, Affine(0, 1, -from_hours))
    if goes_on and to_hours is not None:
        for filled in _through_blocks(goes_on, blocks, Affine(0, 0, to_hours - from_hours)):
            yield from _through_bands(filled, later, to_hours)


def _through_blocks(piece: Piece, blocks: PricedBlocks, quantity: Affine) -> Iterator[Piece]:
    lower = 0.0
    for upper, price in blocks:
        ends_here, goes_on = (piece, None) if upper is None else piece.split(Affine(upper).plus(-1, quantity))
        if ends_here:
            yield ends_here.paying(price, quantity.plus(-1, Affine(lower)))
        if goes_on is None or upper is None:
            return
        piece, lower = goes_on.paying(price, Affine(upper - lower)), upper


def is_convex(pieces: Sequence[Piece]) -> bool:
    """Whether the charge is the greatest of its pieces everywhere, so that it needs no binaries."""
    return all(
        other.dollars.at(corner) <= piece.dollars.at(corner) + 1e-7
        for piece in pieces
        for corner in piece.corners
        for other in pieces
    )
