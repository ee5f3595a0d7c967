"""A study's folder: its lock, and a file for each finished run, named by the hash of the run's inputs."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import locket

from advisor.common.arguments import argument
from advisor.common.errors import InputError
from advisor.common.files import replacing

STORE_FORMAT = 1
_LOCK = ".advisor-lock"
_DAMAGED = (OSError, EOFError, zlib.error)
# How `packed` begins. Parsing all of it would take longer than the rest of the coordinator's work on a run.
_HEAD = re.compile(rb'{"format": ?(?P<format>\d+)(,"time_limit_s":(?P<limit>[\d.e+-]+),"timed_out":(?P<cut>\w+))?')


@dataclass(frozen=True)
class StoredRun:
    """What is kept of one run, as plain JSON values. Later releases may add columns, but change none."""

    time_limit_s: float
    timed_out: bool
    summary: str
    """The recommendation in a sentence."""
    rows: list[dict[str, Any]]
    """A row of the summary table for each schedule."""
    lines: dict[str, list[Any]]
    """The bills' line items, by column."""
    warnings: list[dict[str, str]]
    """The site's own, each with a code and a message."""
    caveats: list[dict[str, str]]
    """Those of the rate book, the riders and the schedules."""

    def packed(self) -> bytes:
        """Gzip, whose checksum also shows a file that was damaged later."""
        content = {"format": STORE_FORMAT, **vars(self)}
        return gzip.compress(json.dumps(content, allow_nan=False, separators=(",", ":")).encode(), 5, mtime=0)

    @classmethod
    def unpacked(cls, packed: bytes) -> Self | None:
        """None if it is damaged."""
        try:
            content = json.loads(gzip.decompress(packed))
            return cls(**{field.name: content[field.name] for field in fields(cls)})
        except (*_DAMAGED, ValueError, KeyError, TypeError):
            return None


@dataclass(frozen=True)
class RunStore:
    folder: Path

    def path(self, input_hash: str) -> Path:
        return self.folder / f"runs/{input_hash[:2]}/{input_hash}.json.gz"

    def has_been_used(self) -> bool:
        return os.path.isfile(self.folder / _LOCK)  # noqa: PTH113 (it never raises)

    def put(self, input_hash: str, packed: bytes) -> None:
        with replacing(self.path(input_hash)) as scratch:
            scratch.write_bytes(packed)

    def packed(self, input_hash: str) -> bytes:
        """Empty if the run is missing."""
        try:
            return self.path(input_hash).read_bytes()
        except OSError:
            return b""

    def serves(self, input_hash: str, time_limit_s: float) -> bool:
        """Whether the run is there and whole. One that was cut short is done again once it is given more time."""
        try:
            head = _HEAD.match(gzip.decompress(self.packed(input_hash)))
        except _DAMAGED:
            return False
        if head and int(head["format"]) != STORE_FORMAT:
            raise InputError(
                f"{self.path(input_hash)}: is in stored format {int(head['format'])}, and this release reads format "
                f"{STORE_FORMAT}. Upgrade tariff-advisor, or choose another {argument('out')}."
            )
        return bool(head and head["limit"] and (head["cut"] == b"false" or time_limit_s <= float(head["limit"])))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for one study. The lock is the operating system's, so it ends with its process."""
        lock = locket.lock_file(str(self.folder.resolve() / _LOCK), timeout=1)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except locket.LockError:
            raise InputError(
                f"{self.folder}: is in use by another study that is running now. "
                f"Wait for it to end, or choose another {argument('out')}."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be written ({error.strerror or error}). "
                f"Free some space or choose another {argument('out')}."
            ) from error
        try:
            self._remove_unfinished()
            yield
        finally:
            lock.release()

    def _remove_unfinished(self) -> None:
        """Clear what a killed study was in the middle of writing."""
        scratch = "." + "[0-9a-f]" * 12 + ".partial.*"
        for pattern in (scratch, f"runs/*/{scratch}"):
            for path in self.folder.glob(pattern):
                with suppress(OSError):
                    path.unlink()
