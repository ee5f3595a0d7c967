"""The file in which a live controller keeps its state: locked, replaced whole, and checked when it is read."""

import json
import os
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import locket

from advisor.common.arguments import argument
from advisor.common.errors import InputError

FILE_FORMAT = 1
_LARGEST_BYTES = 64 * 2**20
_START_AFRESH = "To start afresh from the scenario, bring its meter file up to date and move this file away"
_SYNC_EVERY_S = 1.0
"""Waiting for the disk guards against a power cut, not a crash, so a burst of readings need not wait each time."""


class StateFile:
    """Holds the file against other processes until it is closed. The lock ends with its process."""

    def __init__(self, path: Path, owner: Mapping[str, Any]) -> None:
        """`owner` says what the state is for, in words for a message: the site, the schedule, the equipment."""
        self._name, self._path, self._owner = str(path), path.resolve(), dict(owner)
        self._synced_at = -_SYNC_EVERY_S
        if self._path.exists() and not self._path.is_file():
            raise self._refusal("is not a file", "Name a file, such as state.json")
        self._lock = locket.lock_file(str(self._beside("lock")), timeout=0)
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except locket.LockError:
            raise self._refusal("is in use by another controller", "Stop that one") from None
        except OSError as error:
            raise self._refusal(f"cannot be written ({error.strerror or error})", "Mend that") from None
        self._held = True

    def read(self) -> dict[str, Any] | None:
        """What was last written; None if there is no file yet."""
        try:
            with self._path.open("rb") as file:
                content = json.loads(file.read(_LARGEST_BYTES))
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror or error})", "Mend that") from None
        except (ValueError, RecursionError):
            raise self.damaged() from None
        if not isinstance(content, dict) or "format" not in content:
            raise self.damaged()
        if content["format"] != FILE_FORMAT:
            cause = f"is in format {str(content['format'])[:20]}, and this release reads format {FILE_FORMAT}"
            raise self._refusal(cause, "Upgrade tariff-advisor")
        if content.pop("crc32", None) != zlib.crc32(_encoded(content)):
            raise self.damaged()
        for key, mine in self._owner.items():
            if content.get(key) != mine:
                raise self.foreign(f"its {key} is {content.get(key)}, and this one's is {mine}")
        return content

    def write(self, content: Mapping[str, Any]) -> None:
        """Raises OSError, and then leaves the last state whole."""
        body = _encoded({"format": FILE_FORMAT, **self._owner, **content})
        # One scratch name will do under the lock, and a killed process then leaves no litter that grows.
        scratch = self._beside("partial")
        with scratch.open("wb") as file:
            file.write(b'%b,"crc32":%d}\n' % (body[:-1], zlib.crc32(body)))
            if time.monotonic() - self._synced_at >= _SYNC_EVERY_S:
                file.flush()
                os.fsync(file.fileno())
                self._synced_at = time.monotonic()
        scratch.replace(self._path)

    def close(self) -> None:
        if self._held:
            self._held = False
            self._lock.release()

    def damaged(self) -> InputError:
        return self._refusal("is damaged, or is not a controller's state", _START_AFRESH)

    def foreign(self, difference: str) -> InputError:
        return self._refusal(f"belongs to another controller: {difference}", _START_AFRESH)

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f".{self._path.name}.{suffix}")

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self._name}: {cause}. {remedy}, or choose another {argument('state')}.")


def _encoded(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()
