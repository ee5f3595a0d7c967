"""Charts of dollars."""

import textwrap
from collections.abc import Sequence
from decimal import Decimal

from advisor.billing.bill import Bill
from advisor.report import formats as f
from advisor.report.blocks import Chart
from advisor.report.cases import ACHIEVABLE, BEST, UNCHANGED, ShownCase, achievable, span
from advisor.report.page.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    RED,
    SKY,
    YELLOW,
    Trace,
    axis,
    chart,
    dollar_axis,
    label,
    month_axis,
    series,
)
from advisor.report.purchases import bought
from advisor.results.advice import SiteAdvice
from advisor.results.options import Option

_CHARGES = (
    ("Fixed", {"fixed"}, INK),
    ("Energy", {"energy"}, BLUE),
    ("Standard bill", {"standard"}, GREY),
    ("Adjustments", {"adjustment"}, YELLOW),
    ("Export credit", {"export"}, "#6a3d9a"),
    ("Demand", {"demand"}, ORANGE),
    ("Reactive", {"reactive"}, RED),
    ("Access", {"access"}, PINK),
    ("Riders", {"rider"}, GREEN),
    ("Fuel", {"fuel"}, SKY),
    ("Fees and tax", {"fee", "tax"}, PALE),
)
_LABELLED = {"type": "bar", "textposition": "outside", "cliponaxis": False, "constraintext": "none"}
_MOST_BARS = 25
_MOST_PURCHASES = 6


def comparison(site: SiteAdvice) -> Chart | None:
    """The cost on each schedule, with and without flexibility."""
    # A short bar for a schedule that the site cannot take would only mislead.
    within_reach = (o for o in site.options if o.eligible != "no" or o.schedule == site.current_schedule)
    options = [option for option in within_reach if option.unchanged.low is not None]
    if len(options) < 2:
        return None
    if any(option.unchanged.total is None for option in options):
        return _ranges(site, options)
    colours = [BLUE if option.schedule == site.recommended else PALE for option in options]
    unchanged = [option.unchanged.cost for option in options]
    if site.has_equipment:
        kept = [run.cost if run else None for run in map(achievable, options)]
        best = [
            o.optimized.cost if o.optimized and cost is None else None for o, cost in zip(options, kept, strict=True)
        ]
        # Only one of the two is drawn for a schedule, so they share a place.
        traces = [{**_bars(UNCHANGED, unchanged, PALE), "offsetgroup": "before"}]
        for name, costs, colour in ((ACHIEVABLE, kept, BLUE), (BEST, best, SKY)):
            traces += [{**_bars(name, costs, colour), "offsetgroup": "after"}] * any(c is not None for c in costs)
    else:
        traces = [_bars("Unchanged", unchanged, colours)]
    highest = max(cost or 0 for trace in traces for cost in trace["x"])
    x = dollar_axis(f"Dollars {span(site)}", showgrid=True, range=[0, highest * 1.28], nticks=4)
    y = _rows([_option_label(site, option) for option in options])
    return chart("Cost on each schedule", traces, x, y, height=max(320, 52 * len(options) + 70), bargap=0.3)


def _ranges(site: SiteAdvice, options: Sequence[Option]) -> Chart:
    lows, highs = ([getattr(option.unchanged, end) for option in options] for end in ("low", "high"))
    traces = [
        {**_bars("At least", lows, BLUE), "textposition": "none"},
        {
            **_bars("Possible on top", [high - low for low, high in zip(lows, highs, strict=True)], SKY),
            "marker": {"color": SKY, "pattern": {"shape": "/", "size": 6, "bgcolor": "#fff", "fgcolor": SKY}},
            "text": [f.dollar_range(*ends).replace(" to ", " to<br>") for ends in zip(lows, highs, strict=True)],
        },
    ]
    x = dollar_axis(f"Dollars {span(site)}", showgrid=True, range=[0, float(max(highs)) * 1.35], nticks=4)
    y = _rows([_option_label(site, option) for option in options])
    note = "The true cost lies in the hatched stretch. Where exactly depends on the hours in which the energy was used."
    height = max(280, 48 * len(options) + 90)
    return chart("What each schedule could cost", traces, x, y, note, height=height, barmode="stack", bargap=0.4)


def waterfall(site: SiteAdvice) -> Chart | None:
    """From today's cost, through the change of schedule and of operation, to the new one."""
    today, saving = site.cost_today, site.saving
    if today is None or saving is None:
        return None
    kept = saving.expected
    changes = {"Change<br>schedule": -saving.schedule, "Run the<br>equipment": -saving.from_equipment}
    steps = {name: change for name, change in changes.items() if change}
    if not steps:
        return None
    trace = {
        **_LABELLED,
        "type": "waterfall",
        "x": ["Today", *steps, BEST if site.has_equipment and saving.achievable is None else "New cost"],
        "y": series([today, *steps.values(), Decimal(0)], 2),
        "measure": ["absolute", *["relative"] * len(steps), "total"],
        "text": [f.dollars(today), *(f.dollars(step, signed=True) for step in steps.values()), f.dollars(today - kept)],
        "totals": {"marker": {"color": GREY}},
        "decreasing": {"marker": {"color": BLUE}},
        "increasing": {"marker": {"color": ORANGE}},
        "connector": {"line": {"color": PALE, "width": 1}},
        "hoverinfo": "x+text",
    }
    top = float(today + max(Decimal(0), -saving.schedule, -kept)) * 1.1
    y = dollar_axis(f"Dollars {span(site)}", range=[0, top])
    return chart("From today's cost to the new one", [trace], axis("", tickangle=0), y)


def monthly_charges(cases: Sequence[ShownCase], titles: Sequence[str]) -> list[Chart]:
    """Each case's months stacked by kind of charge, on one scale."""
    months = [month for case in cases for month in case.bill.months]
    top = max(sum(max(line.amount, Decimal(0)) for line in month.lines) for month in months)
    bottom = min(sum(min(line.amount, Decimal(0)) for line in month.lines) for month in months)
    y = dollar_axis("Dollars a month", range=[float(bottom) * 1.05, float(top) * 1.05])
    return [
        chart(title, _stack(case.bill), month_axis(_months(case.bill)), y, barmode="relative", hovermode="x unified")
        for case, title in zip(cases, titles, strict=True)
    ]


def savings_by_site(sites: Sequence[SiteAdvice]) -> Chart | None:
    """Where a portfolio's saving lies."""
    savings = [(site.name, site.saving) for site in sites if site.saving and not site.provisional]
    shown = sorted(savings, key=lambda pair: -pair[1].expected)[:_MOST_BARS]
    if not any(saving.expected for _, saving in shown):
        return None
    traces = [_bars("Saving", [saving.expected for _, saving in shown], BLUE)]
    amounts = [0, *(amount or 0 for trace in traces for amount in trace["x"])]
    room = (max(amounts) - min(amounts)) * 0.25
    reach = [min(amounts) - room * (min(amounts) <= -1), max(amounts) + room]
    x = dollar_axis("Dollars a year", showgrid=True, range=reach, nticks=5)
    y = _rows([label(name if len(name) <= 24 else name[:23] + "\u2026") for name, _ in shown])
    note = f"The {len(shown)} sites that save most." if len(shown) < len(savings) else ""
    return chart("Saving at each site", traces, x, y, note, height=22 * len(shown) * len(traces) + 140, bargap=0.3)


def cumulative_cash(site: SiteAdvice) -> Chart | None:
    """The best few purchases, from the price paid to the last year counted."""
    rows = [row for row in site.purchases if row.buy][:_MOST_PURCHASES]
    if not rows:
        return None
    traces = [
        {
            "mode": "lines",
            "name": label(bought(row)),
            "y": row.cumulative_cash,
            "line": {"width": 3.5 if row.recommended else 1.5},
        }
        for row in rows
    ]
    x, y = axis("Years after buying", hoverformat="d"), dollar_axis("Dollars, after tax", zerolinecolor=GREY)
    note = "A purchase has paid back where its line crosses zero. These dollars are not discounted."
    return chart("Cash gained so far", traces, x, y, note, height=380, showlegend=True, hovermode="x unified")


def _months(bill: Bill) -> list[int]:
    return [month.usage.cycle.month for month in bill.months]


def _stack(bill: Bill) -> list[Trace]:
    traces = []
    for name, kinds, colour in _CHARGES:
        amounts = [sum(line.amount for line in month.lines if line.kind in kinds) for month in bill.months]
        if "energy" in kinds and any(line.kind in kinds and line.set_by for m in bill.months for line in m.lines):
            name = "Energy and demand"  # an hours-use charge prices both at once
        if any(amounts):
            marker = {"color": colour, "line": {"color": "#fff", "width": 0.5}}
            names = [f.month(month) for month in _months(bill)]
            traces.append({"type": "bar", "name": name, "x": names, "y": series(amounts, 2), "marker": marker})
    return traces


def _bars(name: str, amounts: Sequence[Decimal | None], colour: str | Sequence[str]) -> Trace:
    return {
        **_LABELLED,
        "name": name,
        "orientation": "h",
        "x": [None if amount is None else float(amount) for amount in amounts],
        "text": ["" if amount is None else f.dollars(amount) for amount in amounts],
        "marker": {"color": colour},
        "hoverinfo": "name+x",
    }


def _rows(names: Sequence[str]) -> dict[str, object]:
    """Rows go by place, since a name may look like a number or a date."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": names, "ticklabelstandoff": 6}
    return axis("", autorange="reversed", showgrid=False, zeroline=False, **ticks)


def _option_label(site: SiteAdvice, option: Option) -> str:
    name = "<br>".join(map(label, textwrap.wrap(option.schedule, 20, max_lines=3, break_on_hyphens=False)))
    if option.schedule == site.recommended:
        return f"<b>{name}</b>"
    tag = "current" if option.schedule == site.current_schedule else "to confirm" * (option.eligible == "confirm")
    return name + (f"<br><i>{tag}</i>" if tag else "")
