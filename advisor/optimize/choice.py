"""The choice of a schedule for every site at once, where some schedules are open only to a group."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core import Binary, Block, ConcreteModel, Constraint, Objective, Var, quicksum

from advisor.common.errors import CheckError
from advisor.optimize.group_rule import GroupRule
from advisor.optimize.solver.highs import Program


def choose(costs: Sequence[Mapping[str, float]], pools: Sequence[GroupRule]) -> list[str | None]:
    """Each site's schedule at the least cost in all; None for a site that can take none of those in its `costs`."""
    model = _model(costs, pools)
    program = Program(model)
    # The default tolerance would let 999.999 kW pass for 1,000.
    program.set_options(mip_feasibility_tolerance=1e-9)
    answer = program.solve()
    if answer.values is None:
        raise CheckError("the choice of schedules has no answer")
    program.load(answer.values)
    chosen: list[str | None] = [None] * len(costs)
    for (site, schedule), takes in model.takes.items():
        if takes.value > 0.5:
            chosen[site] = schedule
    for pool in pools:
        members = [site for site, schedule in enumerate(chosen) if schedule == pool.schedule]
        if members and not pool.admits(members):
            raise CheckError(f"the sites chosen for {pool.schedule} do not make a group")
    return chosen


def _model(costs: Sequence[Mapping[str, float]], pools: Sequence[GroupRule]) -> Any:
    # Counting from each site's cheapest schedule keeps the coefficients small.
    extra = {(site, name): cost - min(own.values()) for site, own in enumerate(costs) for name, cost in own.items()}
    without_schedule = 1.0 + sum(max(own.values()) - min(own.values()) for own in costs if own)
    model = ConcreteModel()
    model.takes = Var(list(extra), domain=Binary)
    model.takes_none = Var(range(len(costs)), bounds=(0, 1))
    model.extra_cost = Objective(
        expr=quicksum(dollars * model.takes[pair] for pair, dollars in extra.items())
        + without_schedule * quicksum(model.takes_none.values())
    )
    model.one_schedule_a_site = Constraint(
        range(len(costs)),
        rule=lambda m, site: quicksum(m.takes[site, name] for name in costs[site]) + m.takes_none[site] == 1,
    )
    for place, pool in enumerate(pools):
        if joins := {site: model.takes[site, pool.schedule] for site, own in enumerate(costs) if pool.schedule in own}:
            model.add_component(f"group_{place}", _group(pool, joins))
    return model


def _group(pool: GroupRule, joins: Mapping[int, Any]) -> Any:
    """The group exists if it names a month in which its members' peaks reach the total."""
    months = range(len(next(iter(pool.peaks_kw.values()))))
    block = Block(concrete=True)
    block.qualifies_in = Var(months, domain=Binary)
    block.exists = Var(bounds=(0, 1))
    block.one_qualifying_month = Constraint(expr=quicksum(block.qualifies_in.values()) == block.exists)
    block.members_need_a_group = Constraint(list(joins), rule=lambda b, site: joins[site] <= b.exists)
    block.enough_members = Constraint(expr=quicksum(joins.values()) >= pool.least_sites * block.exists)
    block.peaks_reach_the_total = Constraint(
        months,
        rule=lambda b, month: (
            quicksum(min(pool.peaks_kw[site][month], pool.total_kw) * join for site, join in joins.items())
            >= pool.total_kw * b.qualifies_in[month]
        ),
    )
    return block
