"""A real `advisor serve` on a free loopback port, with a projects folder of its own."""

import http.client
import os
import re
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from urllib.parse import urlencode

import pytest

from tests.support import make_load, write_load


class Server:
    def __init__(self, folder):
        self.folder = folder
        command = [sys.executable, "-m", "advisor", "serve", str(folder), "--port", "0", "--no-browser"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)
        self.url, port = re.search(r"(http://127\.0\.0\.1:(\d+))/", self.process.stdout.readline()).groups()
        self.port = int(port)

    def stop(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.process.stdout.close()

    def ask(self, path, form=None, headers=None, body=None):
        """The status, the text, and where a redirect leads."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=180)
        sent = {} if form is None else {"Content-Type": "application/x-www-form-urlencoded"}
        body = body if form is None else urlencode(form, doseq=True)
        connection.request("GET" if body is None else "POST", path, body, sent | (headers or {}))
        answer = connection.getresponse()
        return answer.status, answer.read().decode(errors="replace"), answer.getheader("Location")

    def revision(self, path):
        return re.search(r'name="revision" value="(\w+)"', self.ask(path)[1])[1]

    def project(self, name, scenario):
        """A project as someone would write it by hand, with two summer months of load."""
        (self.folder / name).mkdir()
        (self.folder / name / "scenario.toml").write_text(scenario)
        write_load(self.folder / name / "load.csv", make_load("2019-06-01", "2019-08-01", 100))
        return f"/projects/{name}"

    def keys(self, name):
        return tomllib.loads((self.folder / name / "scenario.toml").read_text(encoding="utf-8"))

    def finished(self, run):
        for _ in range(1800):
            if '"running"' not in (text := self.ask(f"{run}/progress")[1]):
                return text
            time.sleep(0.1)
        raise AssertionError("the run did not end")


@pytest.fixture(scope="module")
def start_server():
    started = []

    def start(folder):
        started.append(Server(folder))
        return started[-1]

    yield start
    for server in started:
        server.stop()


@pytest.fixture(scope="module")
def server(start_server, tmp_path_factory):
    return start_server(tmp_path_factory.mktemp("app") / "not" / "yet" / "made")
