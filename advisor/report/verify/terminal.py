"""`advisor verify` in the terminal."""

from advisor.report import formats as f
from advisor.report.blocks import Paragraph
from advisor.report.terminal.console import Terminal
from advisor.report.verify import answer
from advisor.results.verify import Verification

_MISSES_SHOWN = 5


def print_verification(result: Verification) -> None:
    terminal = Terminal()
    if result.sites[1:]:
        terminal.line(answer.portfolio_headline(result), "bold")
        terminal.show(answer.sites_table(result))
        terminal.line()
    for site in result.sites:
        terminal.line(answer.headline(site), "bold")
        terminal.show(Paragraph(answer.yearly_promise(site)), answer.tiles(site), answer.years_table(site))
        terminal.show(answer.months_table(site), answer.misses_table(site, _MISSES_SHOWN))
        terminal.line()
    terminal.line(f.prices(result.rate_book, result.riders), "dim")
