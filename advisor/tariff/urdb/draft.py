"""A tariff file in the making, and names for its months and hours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from advisor.tariff.urdb.record import Refusal, Schedule, Structure
from advisor.tariff.wording import spans_text

Table = dict[str, Any]
"""Part of a tariff file, as TOML would give it."""

Months = tuple[int, ...]
"""Months of the year, from 1."""

YEAR: Months = tuple(range(1, 13))
ALL_HOURS = "maximum"
UNITS = {"kw": "kW", "kva": "kVA", "hp": "hp"}


@dataclass
class TariffDraft:
    periods: list[Table] = field(default_factory=list)
    demands: dict[str, Table] = field(default_factory=dict)
    charges: list[tuple[Months, Table]] = field(default_factory=list)
    """Each with the billing months in which it applies; the seasons follow from these."""
    caveats: dict[str, str] = field(default_factory=dict)
    netted: bool = False

    def warn(self, code: str, message: str) -> None:
        known = self.caveats.get(code, "")
        if message not in known:
            self.caveats[code] = f"{known} {message}".strip()

    def demand(self, name: str, **keys: object) -> str:
        """Define a demand, or add keys to it, and return its name."""
        self.demands.setdefault(name, {"name": name}).update(keys)
        return name

    def peak(self, name: str, unit: str, **keys: object) -> str:
        """The same for a peak in a unit of `UNITS`, which ends its name."""
        return self.demand(f"{name} {UNITS[unit]}", unit=unit, **keys)


@dataclass(frozen=True)
class HourSchedule:
    """A weekday and a weekend schedule: the period of each month and hour."""

    weekdays: Schedule
    weekends: Schedule

    @classmethod
    def of(
        cls, kind: str, structure: Structure, weekdays: Schedule | None, weekends: Schedule | None
    ) -> "HourSchedule":
        """`kind` is how the record's field names start: "energy" or "demand"."""
        checked = []
        for days, schedule in (("weekday", weekdays), ("weekend", weekends)):
            if schedule is None and len(structure) > 1:
                raise Refusal(f"{kind}{days}schedule: is missing, so the hours of the periods are unknown")
            schedule = schedule or [[0] * 24] * 12
            check_indices(f"{kind}{days}schedule", [i for row in schedule for i in row], structure)
            checked.append(schedule)
        return cls(*checked)

    def periods_in(self, month: int) -> tuple[int, ...]:
        return tuple(sorted({*self.weekdays[month - 1], *self.weekends[month - 1]}))

    @property
    def used(self) -> list[int]:
        return sorted({index for month in YEAR for index in self.periods_in(month)})

    @property
    def seasonal(self) -> bool:
        """Whether every month has one period only."""
        return all(len(self.periods_in(month)) == 1 for month in YEAR)

    def months_of(self, index: int) -> Months:
        return tuple(month for month in YEAR if index in self.periods_in(month))

    def when(self, index: int) -> list[Table]:
        """A period's hours as a tariff file writes them."""
        months_by_rule: dict[tuple[str, tuple[str, ...]], list[int]] = {}
        for month, *rows in zip(YEAR, self.weekdays, self.weekends, strict=True):
            weekday, weekend = (tuple(spans_text([i == index for i in row for _ in range(2)])) for row in rows)
            for rule in [("all", weekday)] if weekday == weekend else [("weekdays", weekday), ("weekends", weekend)]:
                if rule[1]:
                    months_by_rule.setdefault(rule, []).append(month)
        return [{"months": m, "days": days, "hours": list(hours)} for (days, hours), m in months_by_rule.items()]


def check_indices(place: str, indices: Sequence[int], structure: Structure) -> None:
    for index in indices:
        if index >= len(structure) or not structure[index]:
            raise Refusal(f"{place}: names period {index} (counted from 0), for which the record has no prices")
