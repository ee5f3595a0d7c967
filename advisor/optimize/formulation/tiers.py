"""Blocks and hours-use bands: a charge that is affine on each of some pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from advisor.optimize.formulation.components import Quantity, between, declare
from advisor.optimize.horizon.pieces import Bands, Piece, is_convex, pieces_of
from advisor.optimize.solver.expressions import Expression, total, weighted


@dataclass(frozen=True, eq=False)
class Disjunction:
    """A charge that is not convex over what its cycle can reach: one of its pieces applies."""

    x: Quantity
    y: Quantity
    pieces: Sequence[Piece]
    applies: Sequence[Any]


class TieredCharges:
    def __init__(self, block: Any) -> None:
        self._block, self.disjunctions = block, list[Disjunction]()
        declare(
            block,
            variables="tiered_dollars corner_weight",
            binaries="piece_applies",
            constraints="rising_tier_covers_piece one_piece_applies piece_holds_its_corners corners_give_quantity",
        )

    def dollars(self, key: tuple[Any, ...], bands: Bands, x: Quantity, y: Quantity) -> Expression:
        """One piece is a plain price; rising pieces are rows; only the rest need binaries."""
        pieces = pieces_of(bands, (x.low, x.high), (y.low, y.high))
        costs = [p.dollars.constant + p.dollars.per_x * x.value + p.dollars.per_y * y.value for p in pieces]
        if len(pieces) == 1:
            return costs[0]
        if not is_convex(pieces):
            return self._hull(key, pieces, x, y)
        at_corners = [piece.dollars.at(corner) for piece in pieces for corner in piece.corners]
        dollars = between(self._block.tiered_dollars, key, min(at_corners), max(at_corners))
        for place, cost in enumerate(costs):
            self._block.rising_tier_covers_piece[*key, place] = dollars >= cost
        return dollars

    def _hull(self, key: tuple[Any, ...], pieces: Sequence[Piece], x: Quantity, y: Quantity) -> Expression:
        """The convex hull of the pieces: the point is a weighted mean of the corners of the piece that applies."""
        block = self._block
        applies = [block.piece_applies[*key, place] for place in range(len(pieces))]
        block.one_piece_applies[key] = total(applies) == 1
        corners = []
        for place, piece in enumerate(pieces):
            weights = [between(block.corner_weight, (*key, place, i), 0.0, 1.0) for i in range(len(piece.corners))]
            block.piece_holds_its_corners[*key, place] = total(weights) == applies[place]
            corners += [(corner, piece.dollars.at(corner), w) for corner, w in zip(piece.corners, weights, strict=True)]
        for axis, quantity in enumerate((x, y)):
            if quantity.high > quantity.low:
                at_corners = weighted(((corner[axis] - quantity.low, w) for corner, _, w in corners), quantity.low)
                block.corners_give_quantity[*key, "xy"[axis]] = quantity.value == at_corners
        self.disjunctions.append(Disjunction(x, y, pieces, applies))
        least = min(dollars for _, dollars, _ in corners)
        return weighted(((dollars - least, weight) for _, dollars, weight in corners), least)
