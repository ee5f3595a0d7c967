"""Types of key that several kinds of equipment share."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from advisor.common.schema import Model, Month, Name
from advisor.meter.hints import Hints

MAX_KW = 1_000_000
ALL_DAY = "00:00-24:00"
ALL_MONTHS = list(range(1, 13))
DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FULL_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_SETS = {"weekdays": [0, 1, 2, 3, 4], "weekends": [5, 6], "all": [0, 1, 2, 3, 4, 5, 6]}


def key(title: str, description: str, default: Any = ..., *, unit: str | None = None, **limits: Any) -> Any:
    """A scenario key, with the label, the help and the unit that a form shows beside it."""
    extra: dict[str, Any] = {"json_schema_extra": {"unit": unit}} if unit else {}
    return Field(default, title=title, description=description, **extra, **limits)


def _visible(text: str) -> str:
    if not text.strip():
        raise ValueError("is blank. Write a name")
    return text


def _no_control_characters(text: str) -> str:
    if any(character < " " for character in text):
        raise ValueError(f"{text[:60]!r} holds a control character. Write file paths with forward slashes")
    return text


def _short_day(value: object) -> object:
    name = value.lower() if isinstance(value, str) else None
    return name[:3] if name and name in (*DAY_NAMES, *_FULL_DAY_NAMES) else value


def _a_share(value: float) -> float:
    if not 0.1 <= value <= 1:
        raise ValueError(f"is {value:g}, but it must lie between 0.1 and 1. Write 92% as 0.92")
    return value


Label = Annotated[Name, AfterValidator(_visible)]
NameOrFile = Annotated[str, Field(min_length=1, max_length=4000), AfterValidator(_no_control_characters)]
FileName = Annotated[NameOrFile, Field(json_schema_extra={"format": "path"})]
ScheduleName = Annotated[NameOrFile, Field(json_schema_extra={"format": "schedule"})]
"""A schedule of the rate book, or the path of a tariff file."""
Kw = Annotated[float, Field(gt=0, le=MAX_KW)]
KwOrZero = Annotated[float, Field(ge=0, le=MAX_KW)]
KwhOrZero = Annotated[float, Field(ge=0, le=100 * MAX_KW)]
DollarsPerKwh = Annotated[float, Field(ge=0, le=1000)]
Efficiency = Annotated[float, AfterValidator(_a_share), Field(json_schema_extra={"minimum": 0.1, "maximum": 1})]
Months = Annotated[list[Month], Field(min_length=1, max_length=12)]
DayName = Annotated[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], BeforeValidator(_short_day)]
Days = Annotated[
    Annotated[Literal["weekdays", "weekends", "all"], Tag("word")]
    | Annotated[list[DayName], Field(min_length=1, max_length=7), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "word"),
]
DAYS_HELP = '"weekdays" (Monday to Friday), "weekends", "all", or a list like ["mon", "thu"].'


def weekdays_of(days: Days) -> list[int]:
    """Monday is 0."""
    return _DAY_SETS[days] if isinstance(days, str) else [DAY_NAMES.index(day) for day in days]


class HintKeys(Model):
    """What a meter file may leave open."""

    unit: Name | None = key(
        "Unit of the readings", "What the readings are in: kw, kwh, wh, mw or mwh. Default: as the file says.", None
    )
    stamps: Name | None = key("Time marks", 'Whether a time marks the "start" or the "end" of its interval.', None)
    timezone: Name | None = key("Time zone", "The file's clock, such as America/Chicago.", None)
    column: Name | None = key("Column", "The heading of the column that holds the readings.", None)

    def hints(self, timezone: str | None = None) -> Hints:
        """`timezone` holds unless these keys state one."""
        return Hints(self.unit, self.stamps, self.timezone or timezone, self.column)

    @model_validator(mode="after")
    def _hints_are_known(self) -> Self:
        self.hints()
        return self


class SeriesFile(HintKeys):
    """An asset's own readings, in any format that a meter file may have."""

    file: FileName = key("File", "The file's path.")
    scale: float = key("Multiplier", "Multiplies the readings; -1 reverses their sign.", 1, ge=-1e6, le=1e6)


Series = Annotated[
    Annotated[FileName, Tag("path")] | Annotated[SeriesFile, Tag("table")],
    Discriminator(lambda value: "table" if isinstance(value, dict | SeriesFile) else "path"),
]


def series_file(series: Series) -> SeriesFile:
    return SeriesFile(file=series) if isinstance(series, str) else series
