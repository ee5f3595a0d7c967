"""Printing. Every string is plain text, never markup, and no figure is ever cut short or split over lines."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from advisor.common.arguments import as_flags
from advisor.common.errors import Note
from advisor.common.files import printable
from advisor.common.notes import folded
from advisor.report import blocks
from advisor.report.blocks import Column

WIDEST = 110
"""Longer lines are hard to read, however wide the window."""
_GAP = 2
_NARROWEST_WRAPPED = 14
_MARKS = {"best": "bold green", "muted": "dim", "flagged": "yellow", "sum": "bold"}
_RULES = box.Box("    \n    \n -- \n    \n -- \n -- \n    \n    \n", ascii=True)


class Terminal:
    """Standard output, or standard error. Styles are Rich's, and vanish when the output is piped."""

    def __init__(self, *, stderr: bool = False) -> None:
        self._console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
        self._width = min(self._console.width, WIDEST)

    @property
    def is_screen(self) -> bool:
        return self._console.is_terminal

    def line(self, text: str = "", style: str = "", *, indent: int = 0, lead: str = "") -> None:
        """A paragraph, hanging from `lead`. It is wrapped on a screen, and left as one line for a pipe to search."""
        whole, margin = self._plain(text), " " * (indent + len(lead))
        lines = whole.split("\n")
        if self.is_screen:
            lines = [part for line in lines for part in _wrapped(line, self._width - len(margin))]
        shown = " " * indent + lead + f"\n{margin}".join(lines)
        self._console.print(Text(shown, style), soft_wrap=True)

    def heading(self, text: str) -> None:
        """A blank line and a bold one."""
        self.line()
        self.line(text, "bold")

    def bullets(self, texts: Iterable[str], style: str = "") -> None:
        for text in texts:
            self.line(text, style, indent=2, lead="- ")

    def pairs(self, rows: Sequence[tuple[str, str]]) -> None:
        """Labels with their values, aligned."""
        width = max((len(label) for label, _ in rows), default=0) + _GAP
        for label, value in rows:
            self.line(value, indent=2, lead=self._plain(label).ljust(width))

    def table(
        self,
        columns: Sequence[Column | str],
        rows: Iterable[Sequence[str]],
        *,
        footer: Sequence[str] | None = None,
        styles: Mapping[int, str] | None = None,
    ) -> None:
        """A table; a bare heading is a column of figures, and `styles` go by row number.

        Only "wrap" columns give way to a narrow window. Past that the table runs over the edge, whole.
        """
        specs = [Column(column) if isinstance(column, str) else column for column in columns]
        body = [[self._plain(cell) for cell in row] for row in [*rows, *([footer] if footer else [])]]
        widths = self._widths(specs, [[self._plain(spec.heading) for spec in specs], *body])
        table = Table(box=_RULES, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0), header_style="bold")
        for spec, width in zip(specs, widths, strict=True):
            heading = Text(self._plain(spec.heading))
            table.add_column(
                heading, justify="right" if spec.align == "right" else "left", width=width, overflow="fold"
            )
        for place, row in enumerate(body):
            is_footer = bool(footer) and place == len(body) - 1
            if is_footer:
                table.add_section()
            table.add_row(*map(Text, row), style="bold" if is_footer else (styles or {}).get(place))
        room = self._console.options.update_width(sum(widths) + _GAP * len(widths))
        for segments in self._console.render_lines(table, room, pad=False):
            text = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
            text.rstrip()
            self._console.print(text, soft_wrap=True)

    def show(self, *shown: blocks.Block | None, gap: bool = True) -> None:
        """Blocks of a document, less those that only a page can show. `gap` sets off those with no title."""
        for block in filter(None, shown):
            if isinstance(block, blocks.Paragraph):
                self.line(block.text, "dim" if block.tone == "note" else "")
            elif isinstance(block, blocks.Bullets):
                self._open(block.title, gap)
                self.bullets(map(as_flags, block.items))
            elif isinstance(block, blocks.Tiles):
                self.line()
                width = max(len(tile.value) for tile in block.tiles)
                self.pairs([(tile.label, f"{tile.value:>{width}}  {tile.note}".rstrip()) for tile in block.tiles])
            elif isinstance(block, blocks.Facts):
                for label, text in block.texts.items():
                    self.heading(label)
                    self.line(text, indent=2)
            elif isinstance(block, blocks.Table):
                self._open(block.title, gap)
                styles = {place: _MARKS[mark] for place, mark in block.marks.items()}
                self.table(block.specs, block.rows, footer=block.footer, styles=styles)
                self.show(blocks.Paragraph(block.note, "note"))
            elif isinstance(block, blocks.Row | blocks.Stack | blocks.Fold):
                self.show(*block.blocks)

    def _open(self, title: str, gap: bool) -> None:
        if title:
            self.heading(title)
        elif gap:
            self.line()

    def _widths(self, columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> list[int]:
        cells = [[row[place] for row in rows if place < len(row)] for place in range(len(columns))]
        widths = [max(1, *(cell_len(line) for cell in column for line in cell.split("\n"))) for column in cells]
        least = {
            place: max([_NARROWEST_WRAPPED, *(cell_len(word) for cell in cells[place] for word in cell.split())])
            for place, column in enumerate(columns)
            if column.align == "wrap"
        }
        room = self._width if self.is_screen else WIDEST
        for _ in range(sum(widths) + _GAP * (len(widths) - 1) - room):
            if not (giving := [place for place in least if widths[place] > least[place]]):
                break
            widths[max(giving, key=widths.__getitem__)] -= 1
        return widths

    def _plain(self, text: str) -> str:
        """Without control characters, and spelt out where the stream's encoding lacks a letter."""
        encoding = self._console.encoding
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def _wrapped(line: str, width: int) -> list[str]:
    """Broken at spaces alone, so that figures, schedule names and paths stay whole."""
    first, *words = line.split(" ")
    lines = [first]
    for word in words:
        if lines[-1] and cell_len(lines[-1]) + 1 + cell_len(word) > width:
            lines.append(word)
        else:
            lines[-1] += f" {word}"
    return lines


def print_warnings(notes: Iterable[Note]) -> None:
    """Each distinct warning, gravest first, on standard error."""
    terminal = Terminal(stderr=True)
    for message in dict.fromkeys(note.message for note in folded(list(notes))):
        terminal.line(as_flags(message), "yellow", lead="warning: ")


def json_text(result: Mapping[str, Any]) -> str:
    """One JSON object, in ASCII so that any pipe carries it. NaN is a fault, and raises."""
    return json.dumps(result, indent=2, allow_nan=False) + "\n"


def print_json(result: Mapping[str, Any]) -> None:
    sys.stdout.write(json_text(result))
    sys.stdout.flush()
