"""A study's folder: its lock, and a file for each finished run, named by the hash of the run's inputs."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import locket

from advisor.common.errors import InputError
from advisor.common.files import replacing

STORE_FORMAT = 1
_LOCK = ".advisor-lock"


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

    def serves(self, time_limit_s: float) -> bool:
        """A run that was cut short is done again once it is given more time."""
        return not self.timed_out or time_limit_s <= self.time_limit_s


@dataclass(frozen=True)
class RunStore:
    folder: Path

    def path(self, input_hash: str) -> Path:
        return self.folder / "runs" / input_hash[:2] / f"{input_hash}.json.gz"

    def has_been_used(self) -> bool:
        return os.path.isfile(self.folder / _LOCK)  # noqa: PTH113 (it never raises)

    def put(self, input_hash: str, packed: bytes) -> None:
        with replacing(self.path(input_hash)) as scratch:
            scratch.write_bytes(packed)

    def get(self, input_hash: str) -> StoredRun | None:
        """None if the run is missing or its file is damaged: either way it has to be done."""
        path = self.path(input_hash)
        try:
            content = json.loads(gzip.decompress(path.read_bytes()))
            if content["format"] == STORE_FORMAT:
                return StoredRun(**{field.name: content[field.name] for field in fields(StoredRun)})
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None
        raise InputError(
            f"{path}: is in stored format {content['format']!r}, and this release reads format {STORE_FORMAT}. "
            "Upgrade tariff-advisor, or choose another --out."
        )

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
                "Wait for it to end, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be written ({error.strerror or error}). "
                "Free some space or choose another --out."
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
