"""What a heading says: the quantity, its unit and its direction, or which edge of an interval a time marks."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_UNIT = re.compile(r"([km]?)(w|var|va)(h?)")
_KINDS = {"w": "real", "var": "reactive", "va": "apparent"}
_SPELT_OUT = (
    (r"\bkilo ?", "k"),
    (r"\bmega ?", "m"),
    (r"\b([km]) (?=(?:w|va|var)h?\b|watt)", r"\1"),
    (r"\b([km]?)watts?(?= ?h|\b)", r"\1w"),
    (r"\b([km]?(?:w|var|va)) ?(?:hours?|hrs?|hs?)\b(?! (?:end|beg|start|\d))", r"\1h"),
    (r"\b([km]?w)h (?:per )?h\b", r"\1"),
    (r"\bpower factor\b|\bcos ?(?:phi|\u03c6)\b|\bpowerfactor\b", "pf"),
    (r"\b(?:received |delivered )?from (?:the )?(?:grid|utility)\b|\breceived by (?:the )?customer\b", "import"),
    (r"\b(?:grid|utility) (?:supply|draw)\b", "import"),
    (r"\b(?:delivered |sent )?to (?:the )?(?:grid|utility)\b|\bfeed in\b", "export"),
    (r"\b(?:(?:day|month|year|cycle|period) )?to date\b|\brunning total\b|\bso far\b", "todate"),
    (r"(varh? )(?:q|quadrant) 1\b", r"\1lagging"),
    (r"(varh? )(?:q|quadrant) [234]\b", r"\1leading"),
)
_DELIVERED = _set(
    "delivered del dlvd import imported imports purchased forward fwd bezug prelevata lagging lag inductive indutiva"
)
_GENERATION = _set("generation generated gen solar pv production produced")
_RECEIVED = _GENERATION | _set(
    "received rec rcvd recv export exported exports surplus "
    "reverse rev returned injection injecao immessa einspeisung leading lead capacitive capacitiva"
)
_USAGE = _set(
    "usage use used consumption consumed demand load energy power value values reading readings quantity qty volume "
    "real active consumo consumi verbrauch consommation leistung energia wert"
)
_FILLER = _set(
    "total interval average avg mean electric electricity meter metered measured actual in of the net hourly half hour "
    "minute min 15 30 60 site building current reactive apparent unit units pf"
)
_UNRELATED = _set(
    "cost costs price rate charge charges dollars usd cents eur gbp tax temp temperature humidity weather co2 tco2 "
    "carbon emissions gas therm therms ccf water gallons steam voltage volts amps frequency hz per"
)
_BOOKKEEPING = _set("duration length multiplier constant quality status flag code version sequence")
_STATING = _set(
    "uom measure measurement report data all are is shown given expressed by for type cumulative register channel"
)
_REGISTER = _set(
    "cumulative cum register accumulated odometer index zahlerstand meterstand totalizer lifetime today todate"
)
_GRID = _set("grid utility mains")
_RATE_NAMES = _set("1 2 3 4 a b c day night low high normal peak shoulder")
PERIOD = (
    r"(?:(?:on|off|mid|super ?off)?peak|shoulder|valley|night|economy|tariff?|tarief|tou|tier|rate|period|band|"
    r"[hn]t|h[pc]|dal|piek|ponta|punta|vazio|valle|[tf](?= \d\b))"
)
"""The words for a rate period, as a pattern."""
_TIME = _set(
    "time times date dates datetime timestamp stamp day hour hours hr he hb interval period start end ending beginning "
    "from epoch unix ts dt dttm utc when data hora ora giorno fecha datum zeit uhrzeit zeitstempel heure horodate tijd"
)
_START = _set("start starts starting started begin begins beginning from hb von beginn inicio inizio debut")
_END = _set("end ends ending ended to until stop finish he bis ende fim fine fin")
_TOTAL = re.compile(
    r"\W*(?:(?:grand|daily|monthly|annual|yearly|year|\d{4}) )?"
    r"(?:(?:sub ?-?)?total[es]?|sum(?:me|mary)?|average|avg|mean|max(?:imum)?|min(?:imum)?|peak|count|gesamt)\b"
    r"|.* totals?\W*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Meaning:
    kind: str | None
    """"real", "reactive", "apparent", "factor" or "unrelated"; None if the heading does not say."""
    unit: str | None
    """In lower case, such as "kwh" or "kvar"."""
    direction: str | None
    """"delivered" (or lagging), "received" (or leading) or "net"."""
    usage: bool
    """Whether it has a word such as "usage" or "value"."""
    register: bool
    """Whether it may be a running total."""
    own_words: frozenset[str]
    """What tells it from a plain heading for the whole meter, such as "chiller"."""
    grid: bool = False
    """Whether it has a word such as "grid" or "mains"."""


def heading_key(heading: str) -> str:
    """A heading in lower case with underscores, so that "Peak kW " and "peak_kw" are one. Dots stay."""
    return re.sub(r"[^\w.]+|_+", "_", unicodedata.normalize("NFKC", heading).casefold()).strip("_.").replace("__", "_")


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """The words of a heading, in lower case and without accents, with units in their short spelling."""
    text = "".join(c for c in unicodedata.normalize("NFKD", heading[:300]) if not unicodedata.combining(c))
    text = re.sub(
        r"(?i:kvarh|kvah|kwh|mwh)(?i:rs?|s)?(?![a-z])|(?i:kvar|kva)(?![a-z])|[kKM][wW](?![a-zH])", _unit_word, text
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]{2})|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?<![cC][oO])(?=\d)", " ", text)
    text = re.sub(r"[\W_]+", " ", re.sub(r"[$\u20ac\u00a3\u00a2]", " cost ", text)).lower()
    text = re.sub(r"\b(start|end)(time|date)\b", r"\1 \2", text)
    for spelling, short in _SPELT_OUT:
        text = re.sub(spelling, short, text)
    return tuple(text.split())


def _unit_word(match: re.Match[str]) -> str:
    return f" {match[0].lower().removesuffix('s').replace('hr', 'h')} "


def unit_scale(unit: str) -> tuple[float, bool]:
    """What turns a unit into its kilo- form, and whether it is an energy."""
    return {"k": 1.0, "m": 1000.0}.get(unit[0], 0.001), unit.endswith("h")


def unit_label(unit: str) -> str:
    """A unit as it is printed: "kWh"."""
    return unit.upper().replace("K", "k").replace("H", "h")


def is_unit(text: str) -> bool:
    said = words(text)
    return len(said) == 1 and bool(_UNIT.fullmatch(said[0]))


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    said = set(words(heading))
    units = {word for word in said if _UNIT.fullmatch(word)}
    # "W" and "VA" are also a wing and a state.
    units = {unit for unit in units if unit not in ("w", "va", "var")} or (
        units
        if said - units <= _USAGE | _FILLER - {"site", "building"} | _DELIVERED | _RECEIVED | _GRID
        or re.search(r"[(\[]\w+[)\]]", heading)
        else set()
    )
    unit = min(units) if len(units) == 1 and not said & {"thousands", "1000", "000"} else None
    directions = [name for name, names in (("delivered", _DELIVERED), ("received", _RECEIVED)) if said & names]
    direction = "net" if "net" in said or len(directions) == 2 else next(iter(directions), None)
    own_words = frozenset(said - units - _USAGE - _FILLER - _DELIVERED - _GRID)
    if "min" in said and not any(map(str.isdigit, said)):
        own_words |= {"min"}  # A minimum, not minutes.
    # "Rate 1 kWh" is the energy of a rate period, but "Rate 1 (p/kWh)" is its price.
    energy_of_rate = unit and said & _RATE_NAMES and "per" not in said and "/" not in heading
    kind = _kind(said - {"rate"} if energy_of_rate else said, unit)
    return Meaning(kind, unit, direction, bool(said & _USAGE), bool(said & _REGISTER), own_words, bool(said & _GRID))


def _kind(said: set[str], unit: str | None) -> str | None:
    # "kWh per interval" and "charge kW" are readings; "cost per kWh" and "gas kWh" are not.
    if said & (_UNRELATED - {"per", "charge", "water", "steam"} if unit else _UNRELATED):
        return "unrelated"
    if unit:
        return _KINDS[unit.lstrip("km").removesuffix("h")]
    if said & _BOOKKEEPING:
        return "unrelated"
    if "pf" in said:
        return "factor"
    if said & {"reactive", "reativa", "reattiva", "reactiva", "blindleistung"}:
        return "reactive"
    return "apparent" if "apparent" in said else None


def only_states(text: str) -> bool:
    """Whether a cell or a title says nothing but a unit or a flow, as "KW Plastics" does not."""
    said = meaning(text)
    return not said.grid and all(word in _RECEIVED | _STATING or word.isdigit() for word in said.own_words)


def is_whole_meter(said: Meaning) -> bool:
    """Whether a register's heading names no part of the site."""
    return all(word in _STATING | _REGISTER or word.isdigit() for word in said.own_words)


def names_generation(heading: str) -> bool:
    """Whether a heading speaks of what was made on site, and not of what left it."""
    return (_RECEIVED & set(words(heading))) <= _GENERATION


def names_period(text: str) -> bool:
    return bool(re.search(rf"\b{PERIOD}\b", " ".join(words(text))))


def names_time(heading: str) -> bool:
    return bool(_TIME.intersection(words(heading)))


def names_readings(heading: str) -> bool:
    """Whether a column's numbers are quantities. Those under "Usage hour" or "Reading date" are times."""
    said = meaning(heading)
    return bool(said.kind) or (said.usage and words(heading)[-1] not in _TIME - {"interval", "period", "data"})


def edge(heading: str) -> str | None:
    """Whether a heading says that its times "start" or "end" their intervals."""
    start, end = (bool(names.intersection(words(heading))) for names in (_START, _END))
    return None if start == end else "start" if start else "end"


def is_total(cell: str) -> bool:
    """Whether a cell labels a row of totals or other statistics."""
    return len(cell) < 80 and bool(_TOTAL.match(cell))
