"""`advisor advise` in the terminal: the answer first, and then what it rests on."""

from advisor.report import answer, basis, bills, equipment, outlook, purchases
from advisor.report.blocks import Bullets
from advisor.report.terminal.console import Terminal
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.first_screen import FirstScreen


def print_advice(advice: Advice) -> None:
    terminal = Terminal()
    several = len(advice.sites) > 1
    if several:
        _print_first(terminal, advice.first_screen)
        terminal.show(answer.sites_table(advice))
    # What holds for every site is said once.
    assumptions = [basis.messages(site.assumptions) for site in advice.sites]
    shared = [text for text in assumptions[0] if all(text in own for own in assumptions)]
    for site, own in zip(advice.sites, assumptions, strict=True):
        if several:
            terminal.line()
            terminal.line("=" * 78, "dim")
        _print_site(terminal, site.as_advised, advice)
        terminal.show(Bullets("Assumptions for this site", [text for text in own if text not in shared]))
    terminal.show(
        Bullets("Assumptions for all sites" if several else "Assumptions", shared),
        Bullets("Not considered", advice.not_considered),
    )


def repeat_answer(advice: Advice) -> None:
    """On a screen the first line has scrolled away by the end."""
    if (terminal := Terminal()).is_screen:
        terminal.heading(advice.first_screen.headline)


def _print_first(terminal: Terminal, screen: FirstScreen) -> None:
    for alarm in screen.alarms:
        terminal.line(alarm, "bold red", lead="CHECK THE DATA: ")
    terminal.line(screen.headline, "bold")
    terminal.show(*answer.opening(screen))


def _print_site(terminal: Terminal, site: SiteAdvice, advice: Advice) -> None:
    terminal.line(site.name, "bold")
    terminal.line(answer.about(site, advice), "dim")
    terminal.line()
    _print_first(terminal, site.first_screen)
    terminal.show(
        purchases.purchases_table(site),
        purchases.certainty_table(site),
        answer.ranking(site, advice),
        answer.saving_split(site),
        *outlook.margins(site),
        answer.reasons(site),
        outlook.openings(site),
        equipment.duties(site),
    )
    if verdict := outlook.what_if_verdict(site):
        terminal.show(Bullets("What would change the answer", verdict))
    if site.reconciliation:
        verdict = [f"{bills.reconciliation_verdict(site.reconciliation)} `advisor bill` gives each month."]
        terminal.show(Bullets("Against the utility's bills", verdict))
