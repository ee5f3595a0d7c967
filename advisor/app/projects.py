"""Projects: folders with an ordinary scenario.toml and its files, which the commands read too."""

import hashlib
import json
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

from advisor.app.toml_edit import edited
from advisor.common.errors import InputError
from advisor.common.files import file_name, replacing, write_text
from advisor.common.schema import read_toml, validate
from advisor.scenario.schema import KINDS, ScenarioKeys
from advisor.scenario.sources import requests

SCENARIO, RUNS, DELETED = "scenario.toml", "runs", ".deleted"
_ABOUT, _UPLOADS = "project.json", "data"
_SAVING = threading.Lock()


class ConflictError(InputError):
    """The scenario is no longer the one that a page showed."""


@dataclass(frozen=True)
class Project:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def title(self) -> str:
        """What its owner called it; the folder's name has only the letters that every disk allows."""
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            return str(json.loads(self.path(_ABOUT).read_bytes())["title"])
        return self.name

    def retitle(self, title: str) -> None:
        write_text(self.folder / _ABOUT, json.dumps({"format": 1, "title": title}) + "\n")

    def path(self, name: str | Path) -> Path:
        """A file of the project. No name, and no link, leads out of its folder."""
        path = self.folder / name
        if "\0" in str(name) or not Path(os.path.realpath(path)).is_relative_to(self.folder.resolve()):
            raise InputError(f"{name}: lies outside the project's folder. Add it to the project, and choose it there.")
        return path

    def read(self) -> tuple[dict[str, Any], str]:
        """The scenario's keys, which need not be valid yet, and the revision that `save` asks for."""
        revision, keys = self._revision(), read_toml(self.path(SCENARIO))
        sites = keys.get("site")
        if not (sites and _tables(sites) and all(_tables(site.get(kind, [])) for site in sites for kind in KINDS)):
            validate(ScenarioKeys, keys, SCENARIO)
        return keys, revision

    def save(self, keys: Mapping[str, Any], revision: str) -> None:
        with _SAVING:
            if revision != self._revision():
                raise ConflictError(
                    "The project was changed in another tab or program since this page was opened, so nothing was "
                    "saved. Reload the page to see the change, and try again."
                )
            write_text(self.path(SCENARIO), edited(self.path(SCENARIO).read_bytes(), keys))

    def inputs(self, keys: Mapping[str, Any]) -> list[Path]:
        """The files that valid keys name, from the project's folder."""
        asked = requests(validate(ScenarioKeys, keys, SCENARIO), Path())
        names = list(dict.fromkeys(path for request in asked for path in request.paths))
        for name in names:
            if name.is_absolute() or ".." in name.parts:
                raise InputError(f"{name}: is not a path inside the project. Add the file to it, and choose it there.")
            if not self.path(name).is_file():
                raise InputError(f"{name}: is not in the project's folder. Add the file again, or remove its name.")
        return names

    def files(self) -> list[str]:
        """What a form may choose from."""
        found = []
        for folder, folders, names in os.walk(self.folder):
            folders[:] = [name for name in folders if name != RUNS and not name.startswith(".")]
            own = (Path(folder, name) for name in names if not name.startswith("."))
            found += [path.relative_to(self.folder).as_posix() for path in own if not path.is_symlink()]
        return sorted(set(found) - {SCENARIO, _ABOUT})

    def add_file(self, name: str, content: BinaryIO) -> str:
        """Store a file, never over another, and return its path in the project."""
        given = PureWindowsPath(name)
        stem, suffix = file_name(given.stem), given.suffix if re.fullmatch(r"\.\w{1,10}", given.suffix, re.A) else ""
        digest = hashlib.file_digest(content, "sha256").digest()  # type: ignore[call-overload]
        with _SAVING:
            for stored in (f"{_UPLOADS}/{numbered}{suffix}" for numbered in _numbered(stem)):
                if not os.path.lexists(self.folder / stored):
                    content.seek(0)
                    with replacing(self.path(stored)) as scratch, scratch.open("wb") as file:
                        shutil.copyfileobj(content, file)
                    break
                if hashlib.sha256(self.path(stored).read_bytes()).digest() == digest:
                    break
        return stored

    def _revision(self) -> str:
        with self.path(SCENARIO).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]


class Projects:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()

    def all(self) -> list[Project]:
        """The latest changed first."""
        folders = (path for path in self.folder.iterdir() if not path.name.startswith(".") and not path.is_symlink())
        scenarios = [path / SCENARIO for path in folders if os.path.isfile(path / SCENARIO)]  # noqa: PTH113
        return [Project(path.parent) for path in sorted(scenarios, key=lambda path: -path.stat().st_mtime)]

    def find(self, name: str) -> Project | None:
        return next((project for project in self.all() if project.name == name), None)

    def free_folder(self, title: str) -> Path:
        taken = {path.name.casefold() for path in self.folder.iterdir()}
        return self.folder / next(name for name in _numbered(file_name(title)) if name.casefold() not in taken)

    def set_aside(self, folder: Path) -> None:
        """Deleting only moves a folder, as it may hold the one copy of a client's files."""
        (self.folder / DELETED).mkdir(exist_ok=True)
        name = "-".join([*folder.relative_to(self.folder).parts, f"{datetime.now():%Y%m%d-%H%M%S-%f}"])
        folder.rename(self.folder / DELETED / name)


@contextmanager
def making(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder to fill, which gets its name only once it is whole."""
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".making-", dir=folder.parent) as name:
        scratch = Path(name, "new")
        scratch.mkdir()
        yield scratch
        scratch.rename(folder)


def copy_scenario(scenario: Path, names: list[Path], target: Path) -> None:
    """A scenario with the files that it names, as a folder that stands alone."""
    for source, name in [(scenario, Path(SCENARIO)), *((scenario.parent / name, name) for name in names)]:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target / name)


def _numbered(stem: str) -> Iterator[str]:
    return (stem if number == 1 else f"{stem}-{number}" for number in count(1))


def _tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
