"""What workers run. A task brings all that it needs, and whatever goes wrong in it comes back as a `Failure`."""

import hashlib
import os
import pickle
import signal
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from advisor.assets.kinds.battery import Battery
from advisor.batch.fingerprint import this_build
from advisor.batch.inputs.files import content_of
from advisor.batch.store import RunStore
from advisor.batch.work.bundle import Bundle, Delivery, Parsed, Unparsed
from advisor.batch.work.job import Job, prices_hash
from advisor.batch.work.pool import Failure
from advisor.common.errors import CheckError, InputError
from advisor.common.schema import validate
from advisor.meter.load import Load
from advisor.scenario.resolve import resolve
from advisor.scenario.resolved import Scenario, Site
from advisor.scenario.sources import Request, read_request
from advisor.tariff.cycles import billing_cycles, cut_test_year

HAND_BACK_S = 15.0
"""A worker begins no run of a bundle after this long, so that finished runs are soon stored and slow ones shared."""
Result = TypeVar("Result")
Tidy = Callable[[str], str]


def dask_setup(worker: object) -> None:
    """Dask calls this as each local worker starts. Ctrl-C is for the coordinator, which then stops the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    this_build()


def solve(bundle: Bundle, store: RunStore | None = None) -> Delivery:
    """Each run's record, packed for the store; or None, if a worker that shares the disk has put it there."""
    return _deliver(bundle, _solved, store)


def check(bundle: Bundle) -> Delivery:
    """All that can be refused before a solve: None for a run that passes."""
    return _deliver(bundle, _checked)


def _deliver(bundle: Bundle, work: Callable[[Job, Scenario, Tidy], Any], store: RunStore | None = None) -> Delivery:
    delivery, start_s = Delivery(), time.monotonic()

    def parsed(key: str) -> Parsed | Failure:
        if key not in delivery.parsed:
            source = bundle.sources[key]
            delivery.files_parsed += isinstance(source, Unparsed)
            delivery.parsed[key] = _parse(source) if isinstance(source, Unparsed) else source
        return delivery.parsed[key]

    for order in bundle.orders:
        result = _run(pickle.loads(order.job), {key: parsed(key) for key in order.sources}, work)
        if store and isinstance(result, bytes):
            # If the disk is full, the coordinator finds that too, and stops the study.
            with suppress(InputError):
                store.put(order.input_hash, result)
                result = None
        delivery.results.append(result)
        if time.monotonic() - start_s >= HAND_BACK_S:
            break
    needed = {key for order in bundle.orders[len(delivery.results) :] for key in order.sources}
    delivery.parsed = {key: parsed(key) for key in (needed if bundle.orders else bundle.sources)}
    return delivery


def _run(job: Job, sources: Mapping[str, Parsed | Failure], work: Callable[[Job, Scenario, Tidy], Any]) -> Any:
    parsed = {}
    for key, source in sources.items():
        if isinstance(source, Failure):
            return source
        parsed[key] = source
    tidy = _hiding([one.folder for one in parsed.values() if one.folder])
    return _caught(lambda: work(job, scenario_of(job, parsed), tidy), tidy)


def _parse(files: Unparsed) -> Parsed | Failure:
    """Read a copy of the very bytes that were hashed: a result is never stored under another file's key."""
    request = files.request

    def read(folder: str) -> Parsed:
        paths = tuple(Path(folder, path) for path in request.paths)
        for path, given, planned in zip(paths, files.contents, files.hashes, strict=True):
            content = given if isinstance(given, bytes) else content_of(given)
            if hashlib.sha256(content).hexdigest() != planned:
                raise InputError(f"{path}: changed while the study was running. Run the study again.")
            try:
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
            except OSError as error:
                raise InputError(_no_room(error)) from error
        return Parsed.of(read_request(replace(request, paths=paths)), folder)

    try:
        with tempfile.TemporaryDirectory(prefix="advisor-", ignore_cleanup_errors=True) as folder:
            return _caught(lambda: read(folder), _hiding([folder]))
    except OSError as error:
        return Failure(_no_room(error))


def _no_room(error: OSError) -> str:
    return f"the worker cannot write to its temporary folder ({error.strerror}). Free some space there."


def _solved(job: Job, scenario: Scenario, tidy: Tidy) -> bytes:
    from advisor.advice.recommend.advise import advise
    from advisor.analysis.settings import AdviceSettings
    from advisor.batch.work.record import record_of

    advice = advise(scenario, AdviceSettings(replay=job.replay, time_limit_s=job.time_limit_s, explain=False))
    return record_of(advice, _batteries(scenario.sites[0]), job.time_limit_s, tidy).packed()


def _checked(job: Job, scenario: Scenario, tidy: Tidy) -> None:
    from advisor.advice.recommend.lineup import line_up
    from advisor.analysis.history import site_records

    (cases,), _ = line_up(scenario)
    if cases.year is None:
        site_records(cases.site)


def scenario_of(job: Job, parsed: Mapping[str, Parsed]) -> Scenario:
    """The scenario that `advisor advise` would have read for this site and variant."""
    answers: dict[Request, Any] = {request: parsed[key].opened() for request, key in job.sources.items()}
    scenario = resolve(job.keys, Path(), job.source, answers.__getitem__)
    if prices_hash(scenario) != job.prices_hash:
        raise InputError("the worker's rate book differs from this machine's. Reinstall it.")
    return replace(scenario, sites=(_sized(scenario.sites[0], job),), notes=(*job.notes, *scenario.notes))


def _sized(site: Site, job: Job) -> Site:
    if not job.sizes:
        return site
    if site.load is None:
        raise InputError(f"{site.where}: a battery sized on the peak needs a meter file. Give one as load.")
    peak_kw, assets = float(_ranked_load(site, site.load).kw.max()), {asset.name: asset for asset in site.assets}
    for size in job.sizes:
        battery = _batteries(site)[size.battery]
        keys = battery.model_dump(exclude_unset=True) | size.keys(peak_kw)
        assets[battery.name] = validate(Battery, keys, f"{site.where}, {battery.title}")
    return site.with_assets(assets.values())


def _batteries(site: Site) -> list[Battery]:
    return [asset for asset in site.assets if isinstance(asset, Battery)]


def _ranked_load(site: Site, load: Load) -> Load:
    rows, _ = cut_test_year(load, billing_cycles(load, None, site.read_dates))
    return load.part(rows)


def _hiding(folders: list[str]) -> Tidy:
    def tidy(text: str) -> str:
        for folder in folders:
            text = text.replace(folder + os.sep, "")
        return text

    return tidy


def _caught(work: Callable[[], Result], tidy: Tidy) -> Result | Failure:
    try:
        return work()
    except (InputError, CheckError) as error:
        return Failure(tidy(str(error)))
    except MemoryError:
        return Failure("the worker ran out of memory. Use fewer workers.")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A native library's panic is no Exception, and must not stop the study either.
        return Failure(tidy(f"unexpected {type(error).__name__}: {error}. Try this site alone with advisor advise."))
