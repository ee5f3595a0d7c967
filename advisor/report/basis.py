"""What the figures rest on: data, readings of the tariff, sources, the solver's proof, and what was left out."""

from collections.abc import Iterable, Sequence

from advisor.common.errors import Note
from advisor.common.notes import Severity, folded, gravest_first, severity
from advisor.report import formats as f
from advisor.report.blocks import Bullets, Column, Table
from advisor.results.advice import Advice, SiteAdvice

_IN_THE_HEADLINE = ("no_recommendation", "interval_data_needed")


def messages(notes: Iterable[Note]) -> list[str]:
    return list(dict.fromkeys(note.message for note in notes))


def repairs(site: SiteAdvice) -> list[str]:
    return messages(site.load.notes) if site.load else []


def cautions(notes: Sequence[Note], sites: Sequence[SiteAdvice]) -> list[Note]:
    """Warnings about these sites, those that matter most first.

    How a meter file was read is listed with the data, unless it puts the figures in doubt.
    """
    read = {note.code for site in sites if site.load for note in site.load.notes}
    return gravest_first(n for n in notes if n.code not in read or severity(n.code) is not Severity.CAUTION)


def foremost(warnings: Sequence[Note], sites: Sequence[SiteAdvice]) -> list[Note]:
    """One warning of each kind, less what the headline says and what concerns no current or recommended schedule."""
    tariffs = [option.tariff for site in sites for option in site.options if option.tariff]
    names = {name for site in sites for name in (site.current_schedule, site.recommended)}
    chosen = [tariff for tariff in tariffs if tariff.name in names]
    aside = {c.message for t in tariffs for c in t.caveats} - {c.message for t in chosen for c in t.caveats}
    ratcheted = any(demand.ratchet for tariff in chosen for demand in tariff.demands)
    idle = {*(_IN_THE_HEADLINE if len(sites) == 1 else ()), *(() if ratcheted else ["history_repeated"])}
    kinds: dict[str, Note] = {}
    for note in warnings:
        if note.message not in aside and note.code not in idle:
            kinds.setdefault(note.code, note)
    return [note for note in folded(list(kinds.values())) if severity(note.code) is not Severity.ALARM]


def site_lists(site: SiteAdvice) -> list[Bullets]:
    return [
        Bullets("Questions to put to the utility", site.questions, "steps"),
        Bullets("Assumptions", messages(site.assumptions)),
        Bullets("The meter data: what was assumed and repaired", repairs(site)),
        Bullets("How unclear tariff text was read", messages(site.rulings)),
    ]


def solver_table(site: SiteAdvice) -> Table:
    rows = [
        [
            option.schedule,
            "Proven optimal"
            if best.status == "optimal"
            else "Stopped at the time limit"
            if best.timed_out
            else "Feasible",
            *(f.cents(best.cost), f.cents(best.bound), f.cents(best.gap)),
        ]
        for option in site.options
        if site.has_equipment and (best := option.optimized)
    ]
    return Table(
        [Column("Schedule", "left"), Column("Plan", "left"), "Cost", "Lower bound", "Gap"],
        rows,
        title="The solver's gap",
        note="No operation can cost less than the bound. Each plan was billed again, and tested against the rules of "
        "its equipment, by code that shares no pricing with the solver.",
    )


def tariffs_table(advice: Advice) -> Table:
    tariffs = {o.tariff.name: o.tariff for site in advice.sites for o in site.options if o.tariff}
    return Table(
        [
            Column("Schedule", "left"),
            Column("Title", "wrap"),
            Column("In force from", "left"),
            Column("Source", "wrap"),
        ],
        [[t.name, t.title, f.day(t.effective) if t.effective else "undated", t.source] for t in tariffs.values()],
        title="Tariff revisions",
    ).without_empty_columns()


def riders_table(advice: Advice) -> Table:
    riders = advice.rider_set
    return Table(
        [Column("Rider", "wrap"), Column("Source", "wrap")],
        [[rider.name, rider.source] for rider in riders.riders] if riders else [],
        title="Riders",
        note=riders.source if riders else "",
    ).without_empty_columns()
