"""A day plan in the terminal."""

from advisor.report.plan import heading, orders, saving, setpoints, standing
from advisor.report.terminal.console import Terminal
from advisor.results.plan import DayPlan


def print_plan(plan: DayPlan) -> None:
    terminal = Terminal()
    terminal.line(f"{plan.site}: plan for {heading(plan)}", "bold")
    terminal.line(plan.summary)
    terminal.line()
    terminal.pairs(standing(plan))
    terminal.show(*orders(plan), saving(plan), *setpoints(plan))
