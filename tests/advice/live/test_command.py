"""`advisor control` as a process: pipes, a second process, and kill -9."""

import json
import subprocess
import sys

import advisor
from tests.advice.live.sites import reading, write_site


def test_it_answers_line_by_line_keeps_others_out_and_goes_on_after_being_killed(tmp_path):
    site = write_site(tmp_path)
    command = [sys.executable, "-m", "advisor", "control", site, "--state", tmp_path / "state.json"]
    lines = [json.dumps(reading(half / 2)).encode() + b"\n" for half in range(40)]
    lines[3:3] = [b"\xff\n", b"x" * 300_000 + b"\n"]

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as first:
        answers = []
        for line in lines[:33]:
            first.stdin.write(line)
            first.stdin.flush()
            answers.append(first.stdout.readline())
        second = subprocess.run(command, input="", capture_output=True, text=True, check=False)
        first.kill()
    third = subprocess.run(command, input=b"".join(lines[33:]).rstrip(), capture_output=True, check=True)

    assert (second.returncode, second.stdout) == (2, "")
    assert second.stderr.endswith("is in use by another controller. Stop that one, or choose another --state.\n")
    unbroken = advisor.controller(site)
    assert [json.loads(answer) for answer in (*answers, *third.stdout.splitlines())] == list(map(unbroken.step, lines))
