"""A table's channels, found by its shape."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import DAY_S
from advisor.common.errors import InputError
from advisor.meter.channels import Channel, Timing, distinct
from advisor.meter.files.cells import Cells, CellTable, HeadedRows, mostly, sample
from advisor.meter.log import Log, NoReadingsError, quoted
from advisor.meter.tables.headings import is_unit, meaning, names_period, only_states, unit_label, words
from advisor.meter.tables.numbers import is_missing, is_number, parse_numbers, without_codes
from advisor.meter.tables.remarks import read_remarks
from advisor.meter.tables.sections import find_sections, titles_above
from advisor.meter.tables.wide import Slots, days_across, find_slots
from advisor.meter.time.times import DateOrder, read_times
from advisor.meter.time.zones import HOUR_S

_MOST_LABELS = 500
_MOST_SECTIONS = 200
_BLANKS = ("", "-", "--", "N/A", "n/a", "NaN", "null")
_WHOLE_NUMBER = re.compile(r"\d+(?:\.0)?|\d{1,3}(?:\W\d{3}){2,}")
_METER_NUMBER = re.compile(r"\b[A-Za-z]{0,3}\d{4,}[A-Za-z]?\b(?![-/:.]\d)")
_FLOW_LETTERS = {"D": "Delivered", "R": "Received"}
_IDENTIFIERS = {"id", "esiid", "mpan", "nmi", "account", "meter", "channel", "register", "serial", "premise", "site"}
_FIGURE = re.compile(r"\d ?[km]?w|(?:wh?|\))\W+(?!(?:19|20)\d\d\b)\d[\d,.]*$|total", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Group:
    """Rows that share a meter, a unit and a direction."""

    members: Ints | slice
    units: dict[int, str]
    """By the place of each column of units."""
    flow: str
    labels: tuple[tuple[str, str], ...]
    numbers: tuple[str, ...]

    def unit_for(self, section: HeadedRows, place: int | None) -> str:
        """Of several columns of units, a column's own shares a word with it ("Demand unit"), or else follows it."""
        if place is None or len(self.units) < 2:
            return " ".join(self.units.values())
        own = set(words(section.headings[place]))
        return self.units[
            min(self.units, key=lambda p: (not own.intersection(words(section.headings[p])), p < place, abs(p - place)))
        ]


def table_channels(grid: CellTable, order: DateOrder, log: Log) -> list[Channel]:
    """Every column of numbers with the times of its rows, split by the meters, units and flows that rows name."""
    if not len(grid):
        raise NoReadingsError(f"{grid.name}: holds no table. Export the interval data again.")
    if days_across(grid):
        grid = grid.transposed()
    if wide := find_slots(grid):
        return list(_wide_channels(grid, *wide, order, log))
    sections = find_sections(grid)
    if len(sections) > _MOST_SECTIONS:
        raise InputError(f"{grid.name}: is past the limit of {_MOST_SECTIONS} different headers. Keep one table.")
    channels: list[Channel] = []
    faults = []
    for section in sections:
        try:
            channels += _long_channels(section, order, log)
        except NoReadingsError as fault:
            faults.append(fault)
    if not channels:
        raise next(iter(faults), NoReadingsError(f"{grid.name}: has times but no column of readings. Export it again."))
    return channels


def _long_channels(section: HeadedRows, order: DateOrder, log: Log) -> Iterator[Channel]:
    times = read_times(section, order, log)
    assert times.timing.rows is not None
    section = replace(section, rows=times.timing.rows)
    others = [place for place in range(len(section.headings)) if place not in times.places]
    numeric = [place for place in others if _holds_readings(section, place)]
    _check_width(section, numeric)
    numeric = _without_meter_numbers(section, numeric, times.timing)
    # A unit given elsewhere belongs to the column of values, not to an account number beside it.
    valued = [p for p in numeric if (said := meaning(section.headings[p])).usage or said.direction or said.unit]
    remarks = read_remarks(section, others, log)
    for group in _groups(section, [place for place in others if place not in numeric], times.timing, numeric):
        timing = times.timing.take(group.members)
        notes, missing = remarks.notes(group.members, timing.stamp_s), remarks.missing[group.members]
        for place in numeric:
            cells = section.cells(place)[group.members]
            heading = section.headings[place] or (f"column {place + 1}" if len(numeric) > 1 else "")
            if texts := sample(cells, 5):
                rows = _own_rows(cells, timing) if len(valued) > 1 else None
                own, flagged = (timing, missing) if rows is None else (timing.take(rows), missing[rows])
                channel = _channel(
                    section, heading, own, cells if rows is None else cells[rows], group, place, texts, log
                )
                channel = replace(channel, notes=notes, read=partial(_zeros_as_gaps, channel.read, flagged))
                yield channel if place in valued or not valued or meaning(heading).kind else replace(channel, tags=())


def _without_meter_numbers(section: HeadedRows, numeric: list[int], timing: Timing) -> list[int]:
    """A few whole numbers that tell apart the rows of each time name meters, whatever their heading."""
    numeric = [place for place in numeric if not _is_one_number(section, place)] or numeric
    if len(numeric) < 2 or len(timing.stamp_s) < 1.2 * (times := len(distinct(timing.key_s))):
        return numeric
    most = int(np.unique(timing.key_s, return_counts=True)[1].max())
    readings = list(numeric)
    for place in numeric:
        whole = all(_WHOLE_NUMBER.fullmatch(text) for text in sample(section.cells(place)))
        found = _labels(section.cells(place)) if whole and not meaning(section.headings[place]).unit else None
        if found and readings[1:] and len(found[0]) <= 2 * most and _count_times(timing, found[1]) > 1.2 * times:
            readings.remove(place)
    return readings


def _is_one_number(section: HeadedRows, place: int) -> bool:
    said, cells = meaning(section.headings[place]), section.cells(place)
    plain = bool(section.headings[place]) and not (said.kind or said.usage or said.direction)
    return plain and cells[0].isdigit() and len(cells[0]) > 5 and bool((cells == cells[0]).all())


def _counts_by_period(section: HeadedRows, place: int, texts: list[str], numeric: list[int]) -> bool:
    """Whether each row names a rate period and gives that period's own register."""
    if not 1 < len(texts) < 10 or not any(names_period(f"{section.headings[place]} {text}") for text in texts):
        return False
    changes = (np.diff(parse_numbers(section.cells(column)[:2000], section.grid).values) for column in numeric)
    return any(max((c > 0).sum(), (c < 0).sum()) > 0.9 * np.count_nonzero(np.nan_to_num(c)) > 20 for c in changes)


def _own_rows(cells: Cells, timing: Timing) -> Flags | None:
    """The rows of a column that is filled once an hour, say, in a table of quarter hours."""
    if timing.length_s is not None or sum(cell in _BLANKS for cell in cells[len(cells) // 2 :][:12].tolist()) < 6:
        return None
    filled = ~np.isin(cells, _BLANKS)
    apart_s = np.diff(distinct(timing.key_s[filled])) if filled.sum() > 2 else np.zeros(1, dtype=np.int64)
    wider = timing.usual_step_s < apart_s.min() <= HOUR_S and np.mean(apart_s == apart_s.min()) > 0.9
    return filled if wider else None


def _zeros_as_gaps(read: Callable[[], Floats], missing: Flags) -> Floats:
    """A zero in a row that is flagged as missing only holds its place."""
    values = read()
    return np.where(missing & (values == 0), np.nan, values) if missing.any() else values


def _wide_channels(grid: CellTable, header: int, found: list[Slots], order: DateOrder, log: Log) -> Iterator[Channel]:
    taken = {place for slots in found for place in slots.places}
    side = [place for place in range(len(grid.columns)) if place not in taken]
    headings = [grid.columns[place][header] if header >= 0 else "" for place in side]
    labels = replace(grid, columns=[grid.columns[place] for place in side])
    section = HeadedRows(labels, headings, np.arange(header + 1, len(grid)), titles_above(grid, header))
    times = read_times(section, order, log, days_only=True)
    assert times.timing.rows is not None
    section = replace(section, rows=times.timing.rows)
    log.assume("The table has a day in each row.")
    # A unit may stand in the heading of the dates or of the day's total.
    units = {unit for heading in headings if (unit := meaning(heading).unit) and meaning(heading).kind == "real"}
    energy = [unit for unit in units if unit.endswith("h") and len(units) == 1]
    others = [place for place in range(len(side)) if place not in times.places]
    remarks = read_remarks(section, others, log)
    for group in _groups(section, others, times.timing, []):
        days, rows = times.timing.take(group.members), section.rows[group.members]
        for slots in found:
            timing = replace(
                days.take(np.repeat(np.arange(len(rows)), len(slots.places))),
                stamp_s=(days.stamp_s[:, None] + slots.second).ravel(),
                slot_day=np.repeat(days.stamp_s // DAY_S, len(slots.places)),
                length_s=None if slots.length_s is None else np.tile(slots.length_s, len(rows)),
                stamps=slots.stamps or days.stamps,
                certain=slots.length_s is not None,
            )
            cells = np.stack([grid.columns[place][rows] for place in slots.places], axis=1).ravel()
            channel = _channel(
                replace(section, grid=grid), slots.heading, timing, cells, group, None, sample(cells, 5), log
            )
            if energy and not channel.meaning.unit and _adds_up(section, group, channel, energy[0]):
                channel = replace(channel, tags=(*channel.tags, unit_label(energy[0])))
            yield replace(channel, notes=remarks.notes(group.members, days.stamp_s))


def _adds_up(section: HeadedRows, group: _Group, channel: Channel, unit: str) -> bool:
    """Whether a column headed with `unit` is the sum of each row, which proves the unit of the row."""
    place = next(place for place, heading in enumerate(section.headings) if meaning(heading).unit == unit)
    totals = parse_numbers(section.cells(place)[group.members], section.grid).values
    sums = np.nansum(channel.values.reshape(len(totals), -1), axis=1)
    return bool(np.mean(np.isclose(totals, sums, rtol=0.01)) > 0.9)


def _holds_readings(section: HeadedRows, place: int) -> bool:
    heading = section.headings[place]
    said = meaning(heading)
    texts = [text for text in sample(section.cells(place)) if not is_missing(text)]
    if said.kind == "real" or said.usage:
        return any(map(is_number, texts))
    counts = (
        not _is_identifier(heading) or any("." in text.removesuffix(".0") for text in texts) or len(set(texts)) > 20
    )
    return mostly([is_number(text) for text in texts]) and (bool(said.kind) or counts)


def _is_identifier(heading: str) -> bool:
    said = words(heading)
    return bool(said) and (said[-1] in _IDENTIFIERS or said[-1] in ("number", "no"))


def _check_width(section: HeadedRows, numeric: list[int]) -> None:
    """An unquoted 1,234.5 or 12,5 splits in two, and its first half would pass for the reading."""
    spill = max((place for place, heading in enumerate(section.headings) if heading), default=-1) + 1
    if section.grid.separator != "," or not 0 < spill < len(section.headings):
        return
    # The second half lands past the last heading, or in a column of text.
    landings = [place + 1 for place in numeric if place < spill and (place + 1 == spill or place + 1 not in numeric)]
    for row in section.rows[section.cells(spill) != ""]:
        if any(is_number(section.grid.columns[place][row]) for place in landings):
            raise InputError(
                f"{section.grid.where(row)}: has more cells than the header, as when a number holds a comma. "
                "Put such numbers in quotes, or give the extra column a heading."
            )


def _groups(section: HeadedRows, places: list[int], timing: Timing, numeric: list[int]) -> list[_Group]:
    labels: dict[str, dict[int, tuple[list[str], Ints]]] = {"unit": {}, "flow": {}, "meter": {}}
    code = np.zeros(len(section.rows), dtype=np.int64)
    columns = [(place, *found) for place in places if (found := _labels(section.cells(place)))]
    for place, texts, which in columns:
        if role := _role(texts):
            labels[role][place] = texts, which
            code = np.unique(code * len(texts) + which, return_inverse=True)[1]
    # Any other column matters only if it tells apart rows with the same time.
    for place, texts, which in sorted(columns, key=lambda column: not _is_identifier(section.headings[column[0]])):
        apart = len(texts) > 1 and _count_times(timing, code * len(texts) + which) > 1.2 * _count_times(timing, code)
        if apart or _counts_by_period(section, place, texts, numeric):
            labels["meter"][place] = [text or f"no {section.headings[place]}" for text in texts], which
            code = np.unique(code * len(texts) + which, return_inverse=True)[1]
    if code.max() >= _MOST_LABELS:
        raise InputError(f"{section.grid.name}: is past the limit of {_MOST_LABELS} meters. Export one meter.")
    stated = (*section.titles[:40], *(texts[0] for _, texts, _ in columns if len(texts) == 1))
    numbers = tuple(number for text in stated for number in _METER_NUMBER.findall(text[:200]))
    groups = []
    for value in range(code.max() + 1):
        members = np.flatnonzero(code == value)
        units, flows, meters = (
            {place: texts[which[members[0]]] for place, (texts, which) in found.items()} for found in labels.values()
        )
        named = tuple((section.headings[place], text) for place, text in meters.items())
        named = (("meter", section.meter), *named) if section.meter else named
        groups.append(_Group(members if code.max() else slice(None), units, " ".join(flows.values()), named, numbers))
    return groups


def _labels(cells: Cells) -> tuple[list[str], Ints] | None:
    """A column's few distinct labels and each row's, or None if it has many. Case and spacing do not count."""
    texts = [cells[0]] if (cells == cells[0]).all() else list(dict.fromkeys(cells))
    if len(texts) > _MOST_LABELS or texts == [""]:
        return None
    same: dict[object, int] = {}
    code = {text: same.setdefault(words(text), len(same)) for text in texts}
    names = list({code[text]: text for text in reversed(texts)}.items())
    which = np.fromiter(map(code.get, cells) if texts[1:] else repeat(0), np.int64, len(cells))
    names.sort()
    if {text for _, text in names} == set(_FLOW_LETTERS):
        return [_FLOW_LETTERS[text] for _, text in names], which
    if len(names) == 2 and any(map(is_missing, texts)) and is_unit(unit := min(texts, key=is_missing)):
        return [unit], np.zeros_like(which)  # A unit left out of some rows.
    return [text for _, text in names], which


def _role(texts: list[str]) -> str | None:
    said = [meaning(text) for text in texts if text and len(text) < 60 and only_states(text)]
    if any(m.unit for m in said) or any(m.kind == "factor" for m in said):
        return "unit"
    flows = [m for m in said if m.direction == "received"]
    fuels = [text for text in texts if {"gas", "therms", "ccf", "water"} & set(words(text)) and len(texts) > 1]
    # "Solar Cafe" on every row is a name, but "Received" on every row is a flow.
    return "flow" if fuels or (flows and (len(texts) > 1 or len(words(texts[0])) == 1)) else None


def _count_times(timing: Timing, code: Ints) -> int:
    return len(distinct(timing.key_s + (code << 33)))


def _channel(
    section: HeadedRows,
    heading: str,
    timing: Timing,
    cells: Cells,
    group: _Group,
    place: int | None,
    texts: list[str],
    log: Log,
) -> Channel:
    said = meaning(heading)
    tags = [group.flow, section.flow if not said.direction else ""]
    if not said.unit and said.kind != "unrelated":
        typed = {match[0] for text in texts if is_number(text) and (match := re.search(r"[A-Za-z]+$", text))}
        stated = group.unit_for(section, place) if said.kind is None else ""
        tags.append(stated or min(filter(is_unit, typed), default="") or ("" if said.kind else _title_unit(section)))
    if meaning(section.grid.sheet).direction == "received" and len(words(section.grid.sheet)) == 1:
        tags.append(section.grid.sheet)
    unit = meaning(" ".join([heading, *tags])).unit
    read = partial(_values, section.grid, heading, timing, cells, unit, log)
    return Channel(
        heading, timing, read, tuple(filter(None, tags)), group.labels, section.grid.sheet, numbers=group.numbers
    )


def _title_unit(section: HeadedRows) -> str:
    """The one unit that the titles state, as in "Units: kWh" or "Interval usage (kWh)", but not "Demand: 480 kW"."""
    titles = [title for title in section.titles if len(title) < 120 and only_states(title)]
    said = [meaning(title) for title in titles if not _FIGURE.search(title)]
    units = {m.unit for m in said if m.kind == "real" and m.unit}
    return unit_label(min(units)) if len(units) == 1 else ""


def _values(grid: CellTable, heading: str, timing: Timing, cells: Cells, unit: str | None, log: Log) -> Floats:
    numbers = parse_numbers(cells, grid)
    column = f" under {quoted(heading)}" if heading else ""
    for index in np.flatnonzero(numbers.bad):
        raise InputError(
            f"{timing.where(index)}: {quoted(cells[index])}{column} is not a number, or is not spelt like the others. "
            "Correct it, or leave it empty to have it filled as a gap."
        )
    if len(units := numbers.units | ({unit} if unit else set())) > 1:
        raise InputError(
            f"{timing.name}: the readings{column} mix the units {' and '.join(sorted(map(unit_label, units)))}. "
            "Put them all in one unit."
        )
    if numbers.doubt:
        log.warn(
            "number_format",
            f"{quoted(numbers.doubt)} was read as a number of thousands, not as a decimal; nothing in the file "
            "settles it. If that is wrong, save the file with decimal points.",
        )
    return without_codes(numbers.values, log)
