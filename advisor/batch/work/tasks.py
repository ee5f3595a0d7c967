"""What workers run. A task brings all that it needs, and whatever goes wrong in it comes back as a `Failure`."""

import os
import pickle
import signal
import tempfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from advisor.assets.kinds.battery import Battery
from advisor.batch.work.job import Job, prices_hash
from advisor.batch.work.pool import Failure
from advisor.common.errors import CheckError, InputError
from advisor.common.schema import validate
from advisor.meter.load import Load
from advisor.scenario.resolve import resolve
from advisor.scenario.resolved import Scenario, Site
from advisor.scenario.sources import Request, read_request
from advisor.tariff.cycles import billing_cycles, cut_test_year

Result = TypeVar("Result")


@dataclass(frozen=True)
class Parsed:
    """A meter or a table of bills. The coordinator only passes it on, so it stays pickled; it is never stored."""

    content: bytes
    folder: str
    """Where the worker put the files to read them, which no message should show."""

    def opened(self) -> Any:
        return pickle.loads(zlib.decompress(self.content))


def dask_setup(worker: object) -> None:
    """Dask calls this as each local worker starts. Ctrl-C is for the coordinator, which then stops the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def parse(request: Request, contents: list[bytes]) -> Parsed | Failure:
    """Read files that came as bytes."""

    def read(paths: tuple[Path, ...], folder: str) -> Parsed:
        return Parsed(zlib.compress(pickle.dumps(read_request(replace(request, paths=paths))), 1), folder)

    try:
        with tempfile.TemporaryDirectory(prefix="advisor-", ignore_cleanup_errors=True) as folder:
            paths = tuple(Path(folder, path) for path in request.paths)
            for path, content in zip(paths, contents, strict=True):
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
            return _caught(lambda: read(paths, folder), _hiding([folder]))
    except OSError as error:
        return Failure(f"the worker cannot write to its temporary folder ({error.strerror}). Free some space there.")


def solve(job: Job, parsed: Mapping[str, Parsed]) -> bytes | Failure:
    """The run's record, packed for the store."""
    tidy = _hiding([one.folder for one in parsed.values()])

    def run() -> bytes:
        from advisor.advice.recommend.advise import advise
        from advisor.analysis.settings import AdviceSettings
        from advisor.batch.work.record import record_of

        scenario = scenario_of(job, parsed)
        advice = advise(scenario, AdviceSettings(replay=job.replay, time_limit_s=job.time_limit_s, explain=False))
        return record_of(advice, scenario.sites[0].keys.battery, job.time_limit_s, tidy).packed()

    return _caught(run, tidy)


def check(job: Job, parsed: Mapping[str, Parsed]) -> Failure | None:
    """All that can be refused before a solve."""

    def run() -> None:
        from advisor.advice.recommend.lineup import line_up
        from advisor.analysis.history import site_records

        (entrant,), _ = line_up(scenario_of(job, parsed))
        if entrant.year is None:
            site_records(entrant.site)

    return _caught(run, _hiding([one.folder for one in parsed.values()]))


def scenario_of(job: Job, parsed: Mapping[str, Parsed]) -> Scenario:
    """The scenario that `advisor advise` would have read for this site and variant."""
    answers: dict[Request, Any] = {request: parsed[key].opened() for request, key in job.data.items()}
    scenario = resolve(job.keys, Path(), job.source, {**answers, **job.prices}.__getitem__)
    if prices_hash(scenario) != job.prices_hash:
        raise InputError(f"the worker's rate book {scenario.book.name} differs from this machine's. Reinstall it.")
    return replace(scenario, sites=(_sized(scenario.sites[0], job),), notes=(*job.notes, *scenario.notes))


def _sized(site: Site, job: Job) -> Site:
    if not job.sizes:
        return site
    if site.load is None:
        raise InputError(f"{site.where}: a battery sized on the peak needs a meter file. Give one as load.")
    peak_kw, batteries = float(_ranked_load(site, site.load).kw.max()), list(site.keys.battery)
    for size in job.sizes:
        battery = batteries[size.battery]
        keys = battery.model_dump(exclude_unset=True) | size.keys(peak_kw)
        batteries[size.battery] = validate(Battery, keys, f"{site.where}, {battery.title}")
    return replace(site, keys=site.keys.model_copy(update={"battery": batteries}))


def _ranked_load(site: Site, load: Load) -> Load:
    rows, _ = cut_test_year(load, billing_cycles(load, None, site.keys.read_dates))
    return load.part(rows)


def _hiding(folders: list[str]) -> Callable[[str], str]:
    def tidy(text: str) -> str:
        for folder in folders:
            text = text.replace(folder + os.sep, "")
        return text

    return tidy


def _caught(work: Callable[[], Result], tidy: Callable[[str], str]) -> Result | Failure:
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
