"""The charts of a study's report."""

import math
from collections.abc import Sequence
from typing import Any

from advisor.batch.inputs.sweep import Sweep, describe, shown
from advisor.batch.outputs.findings import Opportunity, VariantTotals
from advisor.common.text import counted, listed
from advisor.report.blocks import Chart
from advisor.report.page.figures import BLUE, COLOURS, PALE, axis, chart, dollar_axis, label

MOST_BARS = 20
MOST_POINTS = 5_000
MOST_LINES = 6
_LONGEST_NAME = 28
_NPV = "Net present value"
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star", "triangle-down", "pentagon")


def _money_axis(by_npv: bool, annual: bool, **settings: Any) -> dict[str, Any]:
    saving = "Saving, $ a year" if annual else "Saving, $ over the months priced"
    return dollar_axis(f"{_NPV}, $" if by_npv else saving, **settings)


def savings_by_site(ranked: Sequence[Opportunity], note: str) -> Chart | None:
    """Or their net present values, where they are ranked on those."""
    alike = [one for one in ranked if one.provisional == ranked[0].provisional]
    if not (top := alike[:MOST_BARS]):
        return None
    by_npv = any(one.npv for one in top)
    figures: dict[str, list[float | None]] = {"Best case": [one.saving for one in top]}
    if by_npv:
        figures = {_NPV: [one.npv for one in top]}
    elif any(one.achievable_saving is not None for one in top):
        figures["Expected"] = [one.achievable_saving for one in top]
    # Bars stand at numbers, so that names which look like dates, or alike once shortened, stay apart.
    places = list(range(len(top)))
    bar = {"type": "bar", "orientation": "h", "y": places, "hovertext": [label(one.site) for one in top]}
    traces = [
        {**bar, "hoverinfo": "x+text+name", "name": name, "x": x, "marker": {"color": colour}}
        for (name, x), colour in zip(figures.items(), (PALE, BLUE)[-len(figures) :], strict=True)
    ]
    names = [
        label(one.site if len(one.site) <= _LONGEST_NAME else f"{one.site[: _LONGEST_NAME - 3]}...") for one in top
    ]
    return chart(
        f"{_NPV} by site" if by_npv else "Savings by site",
        traces,
        _money_axis(by_npv, not top[0].provisional, showgrid=True),
        axis("Site", tickvals=places, ticktext=names, autorange="reversed", showgrid=False, zeroline=False),
        f"The {len(top)} largest of {len(alike):,}. {note}".strip() if len(alike) > len(top) else note,
        height=120 + 24 * len(top),
        barmode="overlay",
    )


def winners(ranked: Sequence[Opportunity], note: str) -> Chart | None:
    metered = [one for one in ranked if one.peak_kw and one.load_factor is not None]
    if not metered:
        return None
    points = metered[:: math.ceil(len(metered) / MOST_POINTS)]
    traces = []
    for place, schedule in enumerate(sorted({one.recommended for one in points})):
        won = [one for one in points if one.recommended == schedule]
        marker = {"color": COLOURS[place % len(COLOURS)], "symbol": _SYMBOLS[place % len(_SYMBOLS)]}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": label(schedule),
                "x": [one.peak_kw for one in won],
                "y": [one.load_factor for one in won],
                "text": [label(one.site) for one in won],
                "marker": {**marker, "size": 11 if len(points) < 200 else 6, "opacity": 0.85},
            }
        )
    sample = f" It shows an even sample of {len(points):,} sites." if len(points) < len(metered) else ""
    peaks_kw = [one.peak_kw or 1.0 for one in points]
    wide = max(peaks_kw) > 20 * min(peaks_kw)
    scale: dict[str, Any] = {"type": "log", "dtick": "D2"} if wide else {"rangemode": "tozero"}
    return chart(
        "The winning schedule by size and load factor",
        traces,
        axis("Peak, kW", showgrid=True, hoverformat=",.0f", **scale),
        axis("Load factor, % of peak", tickformat=".0%", range=[0, 1.05]),
        f"Each point is a site's best run. Load factor is the mean load over the peak. {note}{sample}".strip(),
        showlegend=True,
        height=380,
    )


def curve(sweep: Sweep, key: str, totals: VariantTotals, *, by_npv: bool) -> Chart:
    """The total saving or net present value along one key, with a line for each setting of the others."""
    numeric = sweep.columns[key] in (int, float)
    lines: dict[str, list[tuple[Any, float]]] = {}
    for cells, dollars in zip(sweep.cells, totals.npv if by_npv else totals.saving, strict=True):
        others = describe({name: cell for name, cell in cells.items() if name != key and name in sweep.varied})
        lines.setdefault(others, []).append((cells[key] if numeric else label(shown(cells[key])), round(dollars, 2)))
    names = list(lines)
    books = f", on rate book {listed(sorted(totals.rate_books))}" * (totals.rate_books != {"none"})
    note = f"The total of the {counted(totals.sites, 'site')} with a figure in every variant{books}."
    if len(names) > MOST_LINES:
        note += f" It shows {MOST_LINES} of the {len(names):,} settings of the other keys; results.csv has all."
        names = [names[round(place * (len(names) - 1) / (MOST_LINES - 1))] for place in range(MOST_LINES)]
    traces = []
    for name, symbol in zip(names, _SYMBOLS, strict=False):
        x, y = zip(*(sorted(lines[name]) if numeric else lines[name]), strict=True)
        style = {"type": "scatter", "mode": "lines+markers", "marker": {"symbol": symbol, "size": 8}}
        traces.append({**(style if numeric else {"type": "bar"}), "name": label(name), "x": x, "y": y})
    return chart(
        f"{_NPV if by_npv else 'Saving'} by {key}",
        traces,
        axis(label(key), type="linear" if numeric else "category"),
        _money_axis(by_npv, totals.annual, rangemode="tozero"),
        note,
        showlegend=len(traces) > 1,
        height=380,
    )
