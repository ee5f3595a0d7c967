"""The window of work, on a pool that the test controls."""

import random
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from advisor.batch.work.flow import Flow, Work
from advisor.batch.work.pool import Failure, Task


class ShuffledPool:
    """Ends its tasks in any order. A task named in `deadly` takes all those beside it down with it."""

    def __init__(self, slots, seed=0, deadly=()):
        self.slots, self.deadly, self.random = slots, set(deadly), random.Random(seed)
        self.flying, self.doomed, self.submitted, self.most_flying = [], set(), Counter(), 0

    def submit(self, task):
        self.flying.append(task)
        self.submitted[task.key] += 1
        self.most_flying = max(self.most_flying, len(self.flying))

    def next_done(self):
        if self.deadly & {task.key for task in self.flying}:
            self.doomed |= set(self.flying)
        task = self.flying.pop(self.random.randrange(len(self.flying)))
        if task in self.doomed:
            self.doomed.remove(task)
            return task, Failure("died", lost_worker=True)
        return task, task.function(*task.arguments)


def grid(sites, variants, parse=lambda site: 100 * site):
    """Site s has a meter worth 100 s, and its variant v gives that plus v."""
    for site in range(sites):
        meter = f"meter {site}"
        for variant in range(variants):
            key = f"run {site}.{variant}"
            yield Work(
                key,
                {meter: lambda meter=meter, site=site: Task(meter, parse, (site,))},
                lambda meters, key=key, variant=variant: Task(key, sum, ([*meters.values(), variant],)),
            )


def uses(sites, variants):
    return Counter({f"meter {site}": variants for site in range(sites)})


@given(st.integers(0, 9), st.integers(1, 30), st.integers(1, 7), st.integers())
def test_every_run_ends_once_and_every_meter_is_parsed_once(sites, variants, slots, seed):
    pool = ShuffledPool(slots, seed)
    flow = Flow(pool, grid(sites, variants), uses(sites, variants))
    expected = [(f"run {s}.{v}", 100 * s + v) for s in range(sites) for v in range(variants)]
    assert sorted(flow) == sorted(expected)
    assert flow.meters_parsed == sites
    assert set(pool.submitted.values()) <= {1}
    assert pool.most_flying <= slots


def test_work_is_taken_up_only_as_room_comes_free():
    taken = []
    work = (taken.append(one) or one for one in grid(500, 4))
    for ended, _ in enumerate(Flow(ShuffledPool(3), work, uses(500, 4))):
        assert len(taken) - ended < 40


def test_a_parsed_meter_is_let_go_after_its_last_run():
    alive = set()

    class Meter(int):
        def __del__(self):
            alive.discard(int(self))

    def parse(site):
        alive.add(site)
        return Meter(site)

    for _ in Flow(ShuffledPool(3), grid(200, 2, parse), uses(200, 2)):
        assert len(alive) < 20


@given(st.integers())
def test_only_the_run_that_kills_workers_fails(seed):
    ended = dict(Flow(ShuffledPool(4, seed, deadly=["run 1.1"]), grid(3, 3), uses(3, 3)))
    assert ended.pop("run 1.1") == Failure("died", lost_worker=True)
    assert ended == {f"run {s}.{v}": 100 * s + v for s in range(3) for v in range(3) if (s, v) != (1, 1)}


@given(st.integers())
def test_a_meter_that_kills_workers_fails_its_runs_without_a_try_for_each(seed):
    pool = ShuffledPool(2, seed, deadly=["meter 0"])
    ended = dict(Flow(pool, grid(2, 40), uses(2, 40)))
    assert {key for key, result in ended.items() if isinstance(result, Failure)} == {f"run 0.{v}" for v in range(40)}
    assert len(ended) == 80
    assert pool.submitted["meter 0"] == 2
