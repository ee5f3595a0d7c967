"""The energy manager's guide, followed as it is written. The broker is one that the test starts, on loopback."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from tests.support import ROOT

GUIDE = (ROOT / "docs/energy-manager-guide.md").read_text()
BROKER = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
_WAIT_S = 120


def examples(language):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.MULTILINE | re.DOTALL)


def shell(script):
    return ["bash", "-eo", "pipefail", "-c", f'advisor() {{ "{sys.executable}" -m advisor "$@"; }}\n{script}']


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guide")
    subprocess.run(shell(examples("sh")[0]), cwd=folder, check=True, capture_output=True)
    return folder


def test_shadow_mode_logs_the_answer_that_is_shown(folder):
    assert json.loads((folder / "office/shadow.log").read_text()) == json.loads(examples("json")[0])


def test_the_python_example_and_the_day_plan_run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    (python,), (_, _, plan) = examples("python"), examples("sh")
    exec(python, {})
    subprocess.run(shell(plan), check=True, capture_output=True)
    assert "'battery': " in capsys.readouterr().out
    assert json.loads((folder / "office/plan/plan.json").read_text())["start_kwh"] == {"battery": 160}


@pytest.mark.skipif(
    not (BROKER and shutil.which("mosquitto_sub")), reason="Mosquitto and its clients are not installed"
)
def test_the_pipeline_answers_readings_through_a_broker(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type all\n")
    address = ["-h", "127.0.0.1", "-p", str(port)]
    pipeline, count = re.subn("-h localhost -p 1883", " ".join(address), examples("sh")[1])
    assert count == pipeline.count("mosquitto_") == 2
    readings = [{"time": f"2025-07-16T15:0{minute}:00-04:00", "load_kw": 470} for minute in (0, 1)]
    readings[0]["stored_kwh"] = {"battery": 160}
    log = folder / "broker.log"

    with ExitStack() as running:

        def start(command, **streams):
            process = running.enter_context(subprocess.Popen(command, cwd=folder, start_new_session=True, **streams))
            running.callback(stop, process)
            return process

        start([BROKER, "-c", "broker.conf"], stderr=running.enter_context(log.open("w")))
        wait_for(log, " running", 1)
        start(shell(pipeline), stderr=subprocess.DEVNULL)
        listen = ["mosquitto_sub", *address, "-t", "site/setpoints", "-C", "3", "-W", str(_WAIT_S)]
        listener = start(listen, stdout=subprocess.PIPE)
        wait_for(log, "Sending SUBACK", 2)
        for message in (json.dumps(readings[0]), "offline", json.dumps(readings[1])):
            subprocess.run(["mosquitto_pub", *address, "-t", "site/readings", "-q", "1", "-m", message], check=True)
        answers = [json.loads(line) for line in listener.stdout]

    assert answers[0] == json.loads(examples("json")[0])
    assert [bool(answer["warnings"]) for answer in answers] == [False, True, False]
    assert answers[2]["time"] == readings[1]["time"]


def stop(process):
    """With the rest of its pipeline."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def wait_for(log, words, times):
    deadline = time.monotonic() + _WAIT_S
    while log.read_text().count(words) < times:
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.05)
