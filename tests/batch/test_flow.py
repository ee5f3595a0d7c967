"""The window of work, on a pool that the test controls."""

import random
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from advisor.batch.work.bundle import Delivery, Order
from advisor.batch.work.flow import MOST_IN_A_BUNDLE, Backlog, Flow
from advisor.batch.work.pool import Failure, Task, in_order

DIED = Failure("died")


class ShuffledPool:
    """Ends its tasks in any order. A task that is `deadly` takes all those beside it down with it."""

    def __init__(self, slots, seed=0, deadly=lambda bundle: False):
        self.slots, self.deadly, self.random = slots, deadly, random.Random(seed)
        self.flying, self.doomed, self.submitted, self.most_flying = [], set(), 0, 0

    def submit(self, task):
        self.flying.append(task)
        self.submitted += 1
        self.most_flying = max(self.most_flying, len(self.flying))

    def next_done(self):
        if any(self.deadly(*task.arguments) for task in self.flying):
            self.doomed |= set(self.flying)
        task = self.flying.pop(self.random.randrange(len(self.flying)))
        if task in self.doomed:
            self.doomed.remove(task)
            return task, DIED
        return task, task.function(*task.arguments)


def grid(sites, variants, taken=None):
    """Each site has a meter, which is text until it is parsed, and each run's job is its variant."""

    def orders():
        for site in range(sites):
            for variant in range(variants):
                if taken is not None:
                    taken.append(site)
                yield Order(f"run {site}.{variant}", variant, (f"meter {site}",))

    uses = Counter({f"meter {site}": variants for site in range(sites)})
    return Backlog(orders(), sites * variants, uses, lambda key: key)


def worker(time_for=MOST_IN_A_BUNDLE, parse=lambda site: 100 * (site + 1)):
    """A run gives its meter's worth plus its variant. There is time for only so many of a bundle."""

    def work(bundle):
        raw = [key for key in bundle.sources if isinstance(bundle.sources[key], str)]
        parsed = {key: parse(int(key[6:])) if key in raw else bundle.sources[key] for key in bundle.sources}
        meters = [(parsed[order.sources[0]], order.job) for order in bundle.orders[:time_for]]
        return Delivery([meter if meter == DIED else meter + variant for meter, variant in meters], parsed, len(raw))

    return work


def expected(sites, variants):
    return {f"run {s}.{v}": 100 * (s + 1) + v for s in range(sites) for v in range(variants)}


@given(st.integers(0, 40), st.integers(1, 40), st.integers(1, 7), st.integers())
def test_every_run_ends_once_and_every_meter_is_parsed_once(sites, variants, slots, seed):
    pool = ShuffledPool(slots, seed)
    flow = Flow(pool, grid(sites, variants), worker())
    assert sorted(flow) == sorted(expected(sites, variants).items())
    assert flow.files_parsed == sites
    assert pool.most_flying <= slots


@given(st.integers(0, 40), st.integers(1, 40), st.integers(1, 9), st.integers())
def test_runs_that_are_handed_back_end_once_too(sites, variants, time_for, seed):
    flow = Flow(ShuffledPool(3, seed), grid(sites, variants), worker(time_for))
    assert sorted(flow) == sorted(expected(sites, variants).items())
    assert flow.files_parsed == sites


def test_a_large_study_takes_far_fewer_tasks_than_runs_and_is_taken_up_only_as_room_comes_free():
    taken, pool = [], ShuffledPool(3)
    for ended, _ in enumerate(Flow(pool, grid(2000, 4, taken), worker())):
        assert len(taken) - ended < 20 * MOST_IN_A_BUNDLE
    assert pool.submitted < 8000 / 20


def test_a_parsed_meter_is_let_go_after_its_last_run():
    alive = set()

    class Meter(int):
        def __del__(self):
            alive.discard(int(self))

    def parse(site):
        alive.add(site + 1)
        return Meter(site + 1)

    for _ in Flow(ShuffledPool(3), grid(100, 40), worker(parse=parse)):
        assert len(alive) < 20


@given(st.integers(3, 30), st.integers())
def test_only_the_run_that_kills_workers_fails(sites, seed):
    pool = ShuffledPool(4, seed, lambda bundle: any(order.input_hash == "run 1.1" for order in bundle.orders))
    assert dict(Flow(pool, grid(sites, 3), worker())) == expected(sites, 3) | {"run 1.1": DIED}


@given(st.integers())
def test_a_meter_that_kills_workers_fails_its_runs_without_a_try_for_each(seed):
    tries = set()

    def deadly(bundle):
        if found := bundle.sources.get("meter 0") == "meter 0":
            tries.add(len(bundle.orders))
        return found

    ended = dict(Flow(ShuffledPool(2, seed, deadly), grid(2, 40), worker()))
    assert ended == expected(2, 40) | {f"run 0.{v}": DIED for v in range(40)}
    assert tries == {0}


@given(st.integers(1, 7), st.integers())
def test_results_come_in_order_even_if_a_worker_is_lost(slots, seed):
    pool = ShuffledPool(slots, seed, lambda number: number == -7)
    assert list(in_order(pool, (Task(abs, (-n,)) for n in range(30)))) == list(range(30))
    assert pool.most_flying <= slots
