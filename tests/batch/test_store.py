import errno
import gzip
import json
import os
import subprocess
import sys

import pytest

from advisor.batch.fingerprint import source_hash
from advisor.batch.store import RunStore, StoredRun
from advisor.common.errors import InputError

KEY = "ab" + "0" * 62
RECORD = StoredRun(60.0, False, "Stay.", [{"schedule": "A", "saving": None}], {"amount": [1.5]}, [], [])
HOLDER = """
import sys, pathlib
from advisor.batch.store import RunStore
with RunStore(pathlib.Path(sys.argv[1])).locked():
    print("held", flush=True)
    sys.stdin.read()
"""


def write(store, content):
    store.path(KEY).parent.mkdir(parents=True)
    store.path(KEY).write_bytes(gzip.compress(json.dumps(content).encode()))


def test_format_1_opens_as_it_was_released(tmp_path):
    content = {
        "format": 1,
        "time_limit_s": 60.0,
        "timed_out": False,
        "summary": "Stay.",
        "rows": [{"schedule": "A", "saving": None}],
        "lines": {"amount": [1.5]},
        "warnings": [],
        "caveats": [],
    }
    write(RunStore(tmp_path), content)
    assert StoredRun.unpacked(RunStore(tmp_path).packed(KEY)) == RECORD
    assert json.loads(gzip.decompress(RECORD.packed())) == content


def test_a_later_format_is_refused_and_not_written_over(tmp_path):
    write(RunStore(tmp_path), {"format": 2})
    with pytest.raises(InputError, match="stored format 2"):
        RunStore(tmp_path).serves(KEY, 60)


def test_a_damaged_file_counts_as_missing(tmp_path):
    store, whole = RunStore(tmp_path), RECORD.packed()
    flipped = whole[:30] + bytes([whole[30] ^ 1]) + whole[31:]
    for damaged in (b"", whole[:-9], flipped, b"text", gzip.compress(b"[]"), gzip.compress(b'{"format": 1}')):
        store.put(KEY, damaged)
        assert not store.serves(KEY, 60) and StoredRun.unpacked(damaged) is None


def test_a_run_cut_short_serves_only_until_it_is_given_longer(tmp_path):
    store = RunStore(tmp_path)
    store.put(KEY, StoredRun(5.0, True, "", [], {}, [], []).packed())
    assert [store.serves(KEY, limit) for limit in (1, 5, 6)] == [True, True, False]
    store.put(KEY, RECORD.packed())
    assert store.serves(KEY, 1000)


def test_the_code_s_hash_follows_its_text_and_not_its_place_or_line_ends(tmp_path):
    def package(name, text, module="solve.py"):
        (tmp_path / name / "inner").mkdir(parents=True)
        (tmp_path / name / "inner" / module).write_bytes(text)
        return source_hash(tmp_path / name)

    first = package("here", b"a = 1\n")
    assert package("there", b"a = 1\r\n") == first
    assert len({first, package("edited", b"a = 2\n"), package("renamed", b"a = 1\n", "other.py")}) == 3


def test_a_full_disk_is_a_clear_error_and_spoils_nothing(tmp_path, monkeypatch):
    store = RunStore(tmp_path)
    store.put(KEY, RECORD.packed())

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="Free some space"):
        store.put(KEY, b"half")
    assert store.packed(KEY) == RECORD.packed()
    assert list(store.path(KEY).parent.iterdir()) == [store.path(KEY)]


def test_the_lock_keeps_a_second_study_out_and_dies_with_its_holder(tmp_path):
    command = [sys.executable, "-c", HOLDER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "held\n"
        unfinished, theirs = tmp_path / ".0123456789ab.partial.csv", tmp_path / "notes.partial.csv"
        unfinished.touch()
        theirs.touch()
        with pytest.raises(InputError, match="in use by another study"), RunStore(tmp_path).locked():
            pass
        assert unfinished.exists()
        holder.kill()
    with RunStore(tmp_path).locked():
        assert not unfinished.exists()
        assert theirs.exists()
