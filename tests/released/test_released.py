"""The two promises: released programs keep working, and released files still open. Only public names are used."""

import csv
import json
import re
import shutil

import pytest

import advisor
from tests.released.commands import COMMANDS, FOLDER
from tests.released.corrections import CORRECTED
from tests.support import ROOT, run

ROW_NAMES = ("schedule", "code", "case", "name")


def stored(name):
    return json.loads((FOLDER / "json" / f"{name}.json").read_text())


def table(file):
    """A CSV file's rows, with sums of money as numbers."""
    lines = csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines())
    return [{k: float(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell for k, cell in r.items()} for r in lines]


def rows(items):
    """A list's rows by their names where they have distinct ones, and else by their places."""
    for key in ROW_NAMES:
        names = [item.get(key) if isinstance(item, dict) else None for item in items]
        if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return dict(zip(names, items, strict=True))
    return dict(enumerate(items))


def kind(value):
    return float if type(value) is int else type(value)


def tolerance(path):
    """Plans of equal cost round their lines differently, and each is proven only to five cents."""
    return 0.051 if re.search(r"\.(optimized\.total|first_year\.total|saving\.operation|timeline\.)", path) else 0.011


def differences(old, new, path):
    """What a program written against `old` would miss in `new`. Keys and named rows may be added."""
    corrected = any(re.fullmatch(pattern, path) for pattern in CORRECTED)
    if corrected and (old is None or new is None):
        return
    if kind(old) is not kind(new):
        yield f"{path}: {old!r} became {new!r}"
    elif isinstance(old, dict | list):
        listed = isinstance(old, list)
        old, new = (rows(old), rows(new)) if listed else (old, new)
        for key in old:
            if key in new:
                yield from differences(old[key], new[key], f"{path}.{key}")
            elif not (listed and any(re.fullmatch(pattern, f"{path}.{key}") for pattern in CORRECTED)):
                yield f"{path}.{key}: is gone"
    elif not corrected and new != (pytest.approx(old, abs=tolerance(path)) if isinstance(old, float) else old):
        yield f"{path}: {old!r} became {new!r}"


def test_the_comparison_sees_a_lost_key_a_lost_row_and_a_moved_figure():
    old = {"a": 1.0, "b": None, "options": [{"schedule": "X", "total": 5.0}, {"schedule": "Y"}]}
    new = {"a": 1.02, "c": 1, "options": [{"schedule": "Z"}, {"schedule": "X", "total": 5}]}
    assert list(differences(old, new, "")) == [".a: 1.0 became 1.02", ".b: is gone", ".options.Y: is gone"]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_prints_what_it_did(name):
    done = run(*COMMANDS[name], "--json", cwd=FOLDER)
    assert done.returncode == 0, done.stderr
    assert not "\n".join(differences(stored(name), json.loads(done.stdout), f"{name}:"))


def test_python_gives_what_it_did():
    released = "Advice BillResult CheckError DayPlan InputError Inspection Option SiteAdvice advise bill inspect plan"
    assert all(name in advisor.__all__ and getattr(advisor, name) for name in released.split())
    advice = advisor.advise(FOLDER / "own-files.toml")
    assert isinstance(advice, advisor.Advice)
    assert not "\n".join(differences(stored("advise-own-files"), advice.to_dict(), "advise-own-files:"))
    site = advice.sites[0]
    assert site.saving.ceiling == site.kept_saving == site.saving.schedule
    assert site.load.step_minutes == 30
    assert len(site.load.start_s) == len(site.load.kw) == len(site.options[0].optimized.operation.to_frame())


def test_a_stored_study_opens_and_loses_nothing(tmp_path):
    study = tmp_path / FOLDER.relative_to(ROOT) / "study"
    shutil.copytree(FOLDER / "study", study)
    shutil.copytree(ROOT / "scenarios" / "loads", tmp_path / "scenarios" / "loads")
    results = (study / "stored").rename(study / "results")
    runs = {path: path.read_bytes() for path in results.glob("runs/*/*")}
    before = table(results / "results.csv")

    done = run("batch", "study.toml", "--out", "results", "--workers", 1, "--json", cwd=study)

    assert done.returncode == 0, done.stderr
    assert len(runs) == 2
    assert all(path.read_bytes() == content for path, content in runs.items())
    summary = json.loads(done.stdout)
    assert summary["computed"] + summary["reused"] == 2
    assert not "\n".join(
        differences(stored("batch"), summary | {"computed": 2, "reused": 0, "files_parsed": 1}, "batch:")
    )
    after = table(results / "results.csv")
    assert not "\n".join(differences(before, after, "batch-table:"))
    for old, new in zip(before, after, strict=True):
        assert set(re.findall(r"\w+", old["warning_codes"])) <= set(re.findall(r"\w+", new["warning_codes"]))
