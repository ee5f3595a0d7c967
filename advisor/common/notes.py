"""How much each warning matters. A code that is not listed, such as one from a tariff file, is a plain caution."""

from collections.abc import Iterable, Sequence
from enum import IntEnum

from advisor.common.errors import Note


class Severity(IntEnum):
    ALARM = 0
    """The load itself is in doubt, and so is every figure. It stands above the recommendation."""
    GRAVE = 1
    """It could undo the advice."""
    CAUTION = 2
    PRICE_AGE = 3
    """Routine: the age and source of a rate book's prices."""


_CODES = {
    Severity.ALARM: "load_only_climbs load_disagrees_with_bills load_far_over_service_limit",
    Severity.GRAVE: """
        provisional no_access_charge achievable_differs replay_breaks_limit switch_needs_equipment stay_needs_equipment
        equipment_not_advised ranked_on_best_case current_not_eligible history_over_limit switch_date_too_early
        first_year_cheaper bills_differ riders_differ rider_missing draft_transcription month_left_out gap_estimated
        spike negative_readings below_lower_limit over_upper_limit negative_access_charge older_sheet_wins
        cheaper_if_confirmed coarser_than_window hourly_data zero_run export_ignored multiplier_not_applied
        load_far_under_service_limit part_of_load_left_out maximum_readings clock_doubtful baseline_far_from_load
        purchase_breaks_limit purchases_best_case purchases_weighed_alone
        kva_without_kvar buy_back_too_large prices_not_public equipment_not_verified promise_other_schedule
        promise_other_prices submeter_over_rating submeter_coarse submeter_ends_early solar_surplus_unknown
    """,
    Severity.PRICE_AGE: "old_rate_book sheet_may_be_withdrawn sheet_undated riders_approximate",
}
"""Within a severity, gravest first."""
_RANKS = {code: (level, place) for level, codes in _CODES.items() for place, code in enumerate(codes.split())}
_UNLISTED = Severity.CAUTION, 0


def severity(code: str) -> Severity:
    return _RANKS.get(code, _UNLISTED)[0]


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """Each note once. Plain cautions keep the order in which they came."""
    return sorted(dict.fromkeys(notes), key=lambda note: _RANKS.get(note.code, _UNLISTED))


def folded(notes: Sequence[Note]) -> list[Note]:
    """For a short display: gravest first, and of the notes on the age of prices only the foremost."""
    ordered = gravest_first(notes)
    routine = [note for note in ordered if severity(note.code) is Severity.PRICE_AGE]
    if len(routine) < 2:
        return ordered
    first = routine[0]
    more = "Ask the utility whether each schedule is still offered, and at what prices."
    return [*ordered[: -len(routine)], Note(first.code, f"{first.message} {more}")]
