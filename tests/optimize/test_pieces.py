"""The affine pieces of tiered charges."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from advisor.optimize.horizon.pieces import is_convex, pieces_of

BANDS = [(200.0, [(3000.0, 0.10), (None, 0.08)]), (400.0, [(None, 0.02)]), (None, [(None, 0.01)])]


def by_the_sheet(kwh, kw):
    first = min(kwh, 200 * kw)
    second = min(kwh, 400 * kw) - first
    return 0.10 * min(first, 3000) + 0.08 * max(first - 3000, 0) + 0.02 * second + 0.01 * (kwh - first - second)


@given(st.floats(0, 50_000), st.floats(0, 200))
def test_the_piece_under_a_point_prices_it(kwh, kw):
    piece = max(pieces_of(BANDS, (0, 50_000), (0, 200)), key=lambda piece: piece.depth((kwh, kw)))
    assert piece.dollars.at((kwh, kw)) == pytest.approx(by_the_sheet(kwh, kw), abs=1e-6)


def test_pieces_out_of_reach_are_pruned():
    # 25,000 to 30,000 kWh at 80 to 100 kW is always 250 to 375 hours.
    (piece,) = pieces_of(BANDS, (25_000, 30_000), (80, 100))
    assert piece.dollars == pytest.approx((60, 0.02, 12))


@pytest.mark.parametrize("prices, convex", [((1, 2, 3), True), ((3, 2, 1), False), ((1, 3, 2), False)])
def test_only_rising_blocks_are_convex(prices, convex):
    blocks = list(zip((10.0, 20.0, None), prices, strict=True))
    assert is_convex(pieces_of([(None, blocks)], (0, 30), (0, 0))) == convex
