"""The parts of a document. Their text is always plain; the terminal and the page each know how to show them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_LONGEST_WHOLE = 30


@dataclass(frozen=True)
class Column:
    """A table's column. Headings may hold line breaks."""

    heading: str
    align: str = "right"
    """One of "right" (figures), "left" (names and dates, kept whole) or "wrap" (prose)."""
    key: bool = False
    """The figure that the table is for: on a phone it stays in view while the others scroll."""


@dataclass(frozen=True)
class Table:
    """A bare heading is a column of figures."""

    columns: Sequence[Column | str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] | None = None
    marks: Mapping[int, str] = field(default_factory=dict)
    """By row number: "best", "muted", "flagged" or "sum"."""
    title: str = ""
    note: str = ""

    @property
    def specs(self) -> list[Column]:
        """The columns; one of names wraps after all if a name is very long, as those of imported tariffs are."""
        specs = [Column(column) if isinstance(column, str) else column for column in self.columns]
        return [
            replace(spec, align="wrap")
            if spec.align == "left" and any(len(row[place]) > _LONGEST_WHOLE for row in self.rows)
            else spec
            for place, spec in enumerate(specs)
        ]

    def __bool__(self) -> bool:
        return bool(self.rows)

    def without_empty_columns(self) -> "Table":
        """Less the columns that hold only blanks and dashes."""
        kept = [place for place in range(len(self.columns)) if any(row[place].strip("-") for row in self.rows)]
        rows = [[row[place] for place in kept] for row in self.rows]
        footer = self.footer and [self.footer[place] for place in kept]
        return Table([self.columns[place] for place in kept], rows, footer, self.marks, self.title, self.note)


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: str = ""
    """Empty, "lead", "note" or "heading"."""

    def __bool__(self) -> bool:
        return bool(self.text)


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]
    tone: str = ""
    """Empty, "steps" (numbered), "caution" or "alarm"."""

    def __bool__(self) -> bool:
        return bool(self.items)


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Tiles:
    """Headline figures. The first is the one to remember."""

    tiles: Sequence[Tile]

    def __bool__(self) -> bool:
        return bool(self.tiles)


@dataclass(frozen=True)
class Facts:
    """Sentences, each under a label."""

    texts: Mapping[str, str]

    def __bool__(self) -> bool:
        return bool(self.texts)


@dataclass(frozen=True)
class Chart:
    """A Plotly figure as plain data: see `figures.chart`."""

    title: str
    note: str
    figure: Mapping[str, Any]


@dataclass(frozen=True)
class Row:
    """Blocks that stand side by side where there is room."""

    blocks: Sequence["Block | None"]

    def __bool__(self) -> bool:
        return any(self.blocks)


@dataclass(frozen=True)
class Stack:
    """Blocks that stay one above the other inside a row."""

    blocks: Sequence["Block | None"]

    def __bool__(self) -> bool:
        return any(self.blocks)


@dataclass(frozen=True)
class Fold:
    """Detail that opens on a click. Figures in `summary` after the first text line up from fold to fold."""

    summary: Sequence[str]
    blocks: Sequence["Block | None"]
    note: str = ""
    """A line under the summary, which shows while it is closed too."""
    headings: Sequence[str] = ()
    """For the summary's columns, above the first of a list of folds."""

    def __bool__(self) -> bool:
        return any(self.blocks)


Block = Table | Paragraph | Bullets | Tiles | Facts | Chart | Row | Stack | Fold


@dataclass(frozen=True)
class Section:
    """Empty blocks are left out, and so is a section that has no others."""

    title: str
    blocks: Sequence[Block | None]
    label: str = ""
    """Its short name in the table of contents."""
    own_page: bool = False

    def __bool__(self) -> bool:
        return any(self.blocks)


@dataclass(frozen=True)
class Part:
    """One subject, such as a site: its answer, what supports that on the first screen, and then the sections."""

    subject: str
    about: str
    headline: str
    opening: Sequence[Block | None] = ()
    sections: Sequence[Section] = ()
    alarms: Bullets | None = None
    """Doubts that stand above the answer."""
