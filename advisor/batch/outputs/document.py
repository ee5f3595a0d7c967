"""A study as people read it, in the terminal and in report.html."""

from collections.abc import Sequence
from itertools import accumulate

from advisor.advice.explain.assumptions import NOT_CONSIDERED
from advisor.batch.inputs.sweep import shown
from advisor.batch.outputs import charts
from advisor.batch.outputs.findings import Failed, Opportunity, Ranking
from advisor.batch.outputs.result import DryRun, StudyResult
from advisor.common.text import counted, some_of
from advisor.report.blocks import Block, Bullets, Column, Fold, Paragraph, Part, Section, Table, Tile, Tiles
from advisor.report.formats import dollar_range, dollars, number, percent

TOP_SITES = 20
MOST_ROWS = 1_000
MOST_RANKINGS = 6
_NO_GROUPS = "Schedules for a group of sites: a study prices each site alone."


def study_blocks(result: StudyResult) -> list[Block | None]:
    """For the terminal."""
    counts = f"{result.computed:,} computed, {result.reused:,} reused, {result.failed:,} failed"
    return [
        Paragraph(f"{_size(result.findings.sites, len(result.findings.sweep))}: {counts}."),
        Paragraph(headline(result)),
        _by_prices(result, TOP_SITES),
        *(_sites(result, ranking, 0, TOP_SITES) for ranking in result.rankings[:MOST_RANKINGS]),
        _unranked(result, TOP_SITES),
        _failures("Failed runs", result.findings.failures, TOP_SITES),
        Bullets("Written", [str(path) for path in result.files]),
    ]


def dry_run_blocks(result: DryRun) -> list[Block | None]:
    ready = result.sites * result.variants - result.reused - result.failed
    counts = f"{ready:,} ready, {result.reused:,} already stored, {result.failed:,} would fail"
    return [
        Paragraph(f"{_size(result.sites, result.variants)}: {counts}. Nothing was solved or written."),
        _failures("Would fail", result.failures, len(result.failures)),
    ]


def study_part(result: StudyResult) -> Part:
    """For the page."""
    found, tables = result.findings, list[Block]()
    for ranking in result.rankings[:MOST_RANKINGS]:
        more = Fold(["More sites"], [_sites(result, ranking, TOP_SITES, MOST_ROWS)])
        tables += [_sites(result, ranking, 0, TOP_SITES), more]
    leading = result.rankings[0].ranked if result.rankings else []
    on = f"With {_prices(result, result.rankings[0])}." if result.rankings[1:] else ""
    sections = [
        Section("Sites", [*tables, _unranked(result, MOST_ROWS)]),
        Section("Schedules", [charts.winners(leading, on)]),
        Section("Sweeps", _curves(result)),
        Section("Failures", [_failures("", found.failures, MOST_ROWS)]),
        Section("Warnings", [Bullets("", [note.message for note in result.warnings])]),
        Section("Not considered", [Bullets("", [*NOT_CONSIDERED, _NO_GROUPS])]),
    ]
    about = _size(found.sites, len(found.sweep))
    if found.rate_books:
        about += f"; rate book {', '.join(sorted(found.rate_books))}; riders {', '.join(sorted(found.riders))}"
    opening = [_tiles(result), _by_prices(result, MOST_ROWS), charts.savings_by_site(leading, on)]
    return Part(result.name, about, headline(result), opening, sections)


def headline(result: StudyResult) -> str:
    """What the sites save on one set of prices, what that leaves out, and which sites have no figure."""
    ranking = next((ranking for ranking in result.rankings if ranking.annual), None)
    if ranking is None:
        sentences = ["No site has a saving over a whole year to show."]
    else:
        sentences = [_saving(result, ranking), *_qualifications(result, ranking)]
    if failed := result.findings.failed_sites:
        sentences.append(
            f"{counted(failed, 'site')} failed, and what {'it' if failed == 1 else 'they'} could save is not known."
        )
    if doubted := result.findings.doubted:
        sentences.append(f"The meter data of {some_of(doubted)} looks misread: see the warnings first.")
    return " ".join(sentences)


def _saving(result: StudyResult, ranking: Ranking) -> str:
    gaining, priced = len(ranking.gaining), counted(len(ranking.annual), "site")
    if len(ranking.annual) < result.findings.sites:
        priced += " with a yearly figure"
    who = priced if gaining == len(ranking.annual) else f"{gaining or 'none'} of the {priced}"
    text = f"{who} would save"
    if gaining:
        amount = dollars(ranking.counted_saving)
        text = f"{who} could save {'up to' if ranking.achievable_saving is None else 'about'} {amount} a year"
        text += ", each in its best variant" if _choices(result) and gaining > 1 else ""
    return f"With {_prices(result, ranking)}, {text}." if result.rankings[1:] else f"{text[0].upper()}{text[1:]}."


def _qualifications(result: StudyResult, ranking: Ranking) -> list[str]:
    sentences = []
    if len(ranking.gaining) > TOP_SITES:
        sentences.append(f"The top {TOP_SITES} hold {_running_shares(ranking)[TOP_SITES - 1]} of that.")
    if ranking.buying:
        sentences.append(
            f"That takes {dollars(ranking.purchase_price)} of equipment at {counted(len(ranking.buying), 'site')}, "
            f"whose net present value, price included, is {'at best ' * (ranking.achievable_saving is None)}"
            f"{dollars(ranking.npv)}."
        )
    elif ranking.npv is not None:
        sentences.append("No equipment is worth buying at its price.")
    elif ranking.gaining:
        sentences.append("The price of equipment is not counted.")
    if ranking.losing:
        loss = dollars(-sum(one.counted_saving for one in ranking.losing))
        sentences.append(f"{counted(len(ranking.losing), 'site')} cannot stay as now, and would pay {loss} more.")
    if all(one.current_schedule is None for one in ranking.annual):
        sentences.append("This counts flexibility alone, since no current schedule is given.")
    return sentences


def _prices(result: StudyResult, ranking: Ranking) -> str:
    """What sets these prices apart from the study's others."""
    prices, found = ranking.prices, result.findings
    book = "tariff files" if prices.rate_book == "none" else f"rate book {prices.rate_book}"
    parts = book * (len(found.rate_books) > 1), f"riders = {prices.riders}" * (len(found.riders) > 1), prices.swept
    return ", ".join(filter(None, parts))


def _choices(result: StudyResult) -> list[str]:
    sweep = result.findings.sweep
    return [key for key in sweep.varied if key not in sweep.price_keys]


def _tiles(result: StudyResult) -> Tiles:
    tiles = []
    if ranking := next((ranking for ranking in result.rankings if ranking.annual), None):
        if ranking.buying:
            tiles.append(Tile("Net present value", dollars(ranking.npv), "of what is worth buying"))
        if ranking.gaining and ranking.achievable_saving is not None:
            tiles.append(Tile("Expected saving", dollars(ranking.achievable_saving), "a year"))
        if ranking.gaining:
            tiles.append(Tile("Best case", dollars(ranking.saving), "a year, if all load were known ahead"))
    tiles.append(Tile("Runs finished", f"{result.runs - result.failed:,}", f"of {result.runs:,}"))
    if result.failed:
        tiles.append(Tile("Runs failed", f"{result.failed:,}", "left out of every total"))
    return Tiles(tiles)


def _by_prices(result: StudyResult, most: int) -> Table | None:
    if not result.rankings[1:]:
        return None
    columns: list[Column | str] = [Column("Prices", "wrap"), "Sites", "Net present\nvalue", "Expected\nsaving"]
    rows = [
        [_prices(result, one), f"{len(one.annual):,}", *map(dollars, (one.npv, one.achievable_saving, one.saving))]
        for one in result.rankings[:most]
    ]
    note = "Each row stands alone: do not add them." + " results.csv has the rest." * (len(result.rankings) > most)
    return Table([*columns, "Best\ncase"], rows, title="On each set of prices", note=note).without_empty_columns()


def _running_shares(ranking: Ranking) -> list[str]:
    total = sum(one.counted_saving for one in ranking.gaining)
    so_far = accumulate(max(one.counted_saving, 0.0) for one in ranking.annual)
    return [percent(dollars / total) for dollars in so_far] if total else []


def _sites(result: StudyResult, ranking: Ranking, first: int, end: int) -> Table:
    shares, choices, cells = _running_shares(ranking), _choices(result), result.findings.sweep.cells
    columns: list[Column | str] = ["", Column("Site", "left"), "Net present\nvalue", "Expected\nsaving"]
    columns += ["Range", "Best\ncase", "Running\nshare", "Months", "Peak\nkW"]
    columns += [Column("Now", "left"), Column("Best", "left"), Column("Buy", "wrap"), "Price"]
    columns += [key.replace(".", ".\n") for key in choices]
    part_years = len(ranking.annual) < len(ranking.ranked)
    rows = [
        [
            *(str(place + 1), one.site, dollars(one.npv), dollars(one.achievable_saving)),
            *(dollar_range(one.saving_low, one.saving_high), dollars(one.saving)),
            *(shares[place] if place < len(shares) else "-", str(one.months) if part_years else ""),
            *(number(one.peak_kw), one.current_schedule or "-", one.recommended, *_purchase(one)),
            *(shown(cells[one.variant][key]) for key in choices),
        ]
        for place, one in enumerate(ranking.ranked[first:end], first)
    ]
    title, note = "Ranked sites" + f" with {_prices(result, ranking)}" * bool(result.rankings[1:]), ""
    if first:
        beyond = len(ranking.ranked) - end
        title, note = "", f"results.csv has {counted(beyond, 'more site')}." * (beyond > 0)
    elif ranking is result.rankings[0]:
        note = _ranking_note(result, ranking)
    return Table(columns, rows, title=title, note=note).without_empty_columns()


def _purchase(one: Opportunity) -> tuple[str, str]:
    if one.npv is None:
        return "-", "-"
    return (one.buy, dollars(one.purchase_price)) if one.buy else ("nothing", "-")


def _ranking_note(result: StudyResult, ranking: Ranking) -> str:
    parts = ["Savings are net of wear and fuel, and before the price of equipment."]
    if any(one.achievable_saving is None for one in ranking.ranked):
        parts.append("The best case needs all load known ahead: replay = true finds what a controller would collect.")
    if "none" in result.findings.riders:
        parts.append('Runs with riders = "none" are in base amounts, not whole bills.')
    if any(one.current_schedule is None for one in ranking.ranked):
        parts.append("A site with no current schedule is measured against its best schedule without flexibility.")
    if len(ranking.annual) < len(ranking.ranked):
        parts.append("Sites with under twelve months come last: their savings are not annual, and are in no total.")
    return " ".join(parts)


def _curves(result: StudyResult) -> list[Block]:
    sweep, totals = result.findings.sweep, result.findings.curve_totals()
    if sweep.varied and totals is None:
        return [Paragraph("No site has a saving in every variant, so no curve can be drawn.")]
    by_npv = any(ranking.npv is not None for ranking in result.rankings)
    return [charts.curve(sweep, key, totals, by_npv=by_npv) for key in sweep.varied if totals]


def _unranked(result: StudyResult, most: int) -> Bullets:
    return Bullets("Not ranked", _at_most([f"{site}: {why}" for site, why in result.findings.unranked], most))


def _size(sites: int, variants: int) -> str:
    return f"{counted(sites, 'site')} x {counted(variants, 'variant')} = {counted(sites * variants, 'run')}"


def _failures(title: str, failures: Sequence[Failed], most: int) -> Bullets:
    items = [
        f"{one.site} ({counted(one.runs, 'run')}{f', with {one.variants}' * bool(one.variants)}): {one.message}"
        for one in failures
    ]
    return Bullets(title, _at_most(items, most), "caution")


def _at_most(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more: see results.csv."]
