"""What the app refuses, and what it never loses."""

import importlib
import socket

import pytest

from advisor.app import jobs
from tests.support import ROOT, run

SITE = '[[site]]\nname = "shop"\nload = "load.csv"\ncurrent_schedule = "TOU-GSD-7"\n'
BATTERY = "[[site.battery]]\npower_kw = 20\nenergy_kwh = 40\n"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 400),
        ({"Host": "127.0.0.1.example"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_another_host_or_origin_is_refused(server, headers, status):
    assert server.ask("/projects", {"name": "intruder"}, headers)[0] == status
    assert not (server.folder / "intruder").exists()


def test_its_own_pages_may_post_under_either_name(server):
    host = f"localhost:{server.port}"
    assert server.ask("/projects", {"name": "own"}, {"Host": host, "Origin": f"http://{host}"})[0] == 303
    assert server.keys("own") == {"format": 1, "rate_book": "2026", "site": [{"name": "own"}]}


def test_it_listens_on_one_loopback_address(server):
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", server.port), timeout=5)


def test_a_port_in_use_is_one_message(server, tmp_path):
    done = run("serve", tmp_path, "--port", server.port, "--no-browser")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "--port 0" in done.stderr


def test_a_large_upload_is_refused_before_it_is_sent(server):
    status, text, _ = server.ask("/projects", headers={"Content-Length": str(10**9)}, body=b"")
    assert status == 413
    assert "200 MB" in text


@pytest.mark.parametrize("name", ["../outside", "/tmp/x", "..", "CON", "a\\..\\b", ".hidden"])
def test_a_name_stays_inside_the_projects_folder(server, name):
    head = f'--b\r\nContent-Disposition: form-data; name="files"; filename="{name}.csv"\r\n\r\nx\r\n'
    body = f'{head}--b\r\nContent-Disposition: form-data; name="name"\r\n\r\n{name}\r\n--b--\r\n'
    before = set(server.folder.parent.rglob("*"))
    status, _, url = server.ask("/projects", None, {"Content-Type": "multipart/form-data; boundary=b"}, body.encode())
    made = set(server.folder.parent.rglob("*")) - before
    assert status == 303
    assert len({path.relative_to(server.folder).parts[0] for path in made}) == 1
    assert server.ask(f"{url}/sites/0/data")[0] == 200


@pytest.mark.parametrize("path", ["/projects/..", "/projects/%2e%2e/manage", "/static/..%2fserver.py", "/projects/no"])
def test_no_address_leads_outside(server, path):
    assert server.ask(path)[0] == 404


@pytest.mark.parametrize("load", ["../../secret.csv", "link.csv"])
def test_a_scenario_cannot_name_a_file_outside_its_project(server, load):
    name = f"reaching-{load[0] == 'l'}"
    url = server.project(name, SITE.replace("load.csv", load))
    (server.folder.parent / "secret.csv").write_text("timestamp,kw\n")
    (server.folder / name / "link.csv").symlink_to(server.folder.parent / "secret.csv")
    status, text, _ = server.ask(f"{url}/runs", {"revision": server.revision(f"{url}/runs")})
    assert status == 422
    assert "the project" in text
    assert not list((server.folder / name).glob("runs/*"))


def test_saving_keeps_comments_and_keys_that_no_form_shows(server):
    url = server.project("kept", f"# ours\n{SITE}from_a_later_release = 3\n{BATTERY}wear_per_kwh = 0.02  # as quoted\n")
    page = f"{url}/sites/0/equipment/battery/0"
    typed = {"power_kw": "1,200", "energy_kwh": "40", "wear_per_kwh": "0.02", "quote.dollars": "$9,000"}
    form = {f"site.0.battery.0.{key}": text for key, text in typed.items()}
    assert server.ask(page, form | {"revision": server.revision(page)})[0] == 303
    (site,) = server.keys("kept")["site"]
    assert site["battery"] == [{"power_kw": 1200, "energy_kwh": 40, "wear_per_kwh": 0.02, "quote": {"dollars": 9000}}]
    assert site["from_a_later_release"] == 3
    text = (server.folder / "kept" / "scenario.toml").read_text()
    assert "# ours" in text
    assert "# as quoted" in text


def test_a_second_tab_does_not_overwrite_the_first(server):
    page = server.project("tabs", SITE + BATTERY) + "/sites/0/equipment/battery/0"
    both = {"revision": server.revision(page), "site.0.battery.0.energy_kwh": 40}
    assert server.ask(page, both | {"site.0.battery.0.power_kw": 31})[0] == 303
    status, text, _ = server.ask(page, both | {"site.0.battery.0.power_kw": 77})
    assert status == 409
    assert 'value="77"' in text
    assert "The saved value is 31." in text
    assert server.ask(f"{page}/delete", both)[0] == 409
    assert server.keys("tabs")["site"][0]["battery"][0]["power_kw"] == 31


def test_deleting_asks_first_and_can_be_undone(server):
    url = server.project("doomed", SITE)
    assert "Delete the project" in server.ask(f"{url}/delete")[1]
    assert (server.folder / "doomed").exists()
    server.ask(f"{url}/delete", {})
    assert server.ask(f"{url}/manage")[0] == 404
    assert len(list(server.folder.glob(".deleted/doomed-*/load.csv"))) == 1


@pytest.mark.parametrize("text", ["[[site]\n", "site = 3\n", "", '[[site]]\nbattery = "big"\n'])
def test_a_broken_scenario_gets_a_message_and_is_left_alone(server, text):
    name = f"broken-{len(text)}"
    status, page, _ = server.ask(server.project(name, text) + "/sites/0/account")
    assert status == 422
    assert "scenario.toml" in page
    assert server.ask("/")[0] == 200
    assert (server.folder / name / "scenario.toml").read_text() == text


def test_a_crash_loses_no_finished_run_and_a_run_can_be_cancelled(start_server, tmp_path):
    first = start_server(tmp_path)
    url = first.project("shop", SITE)
    done = first.ask(f"{url}/runs", {})[2]
    assert '"done"' in first.finished(done)
    slow = first.ask("/examples", {"example": "plant"})[2]
    cancelled = first.ask(f"{slow}/runs", {})[2]
    first.ask(f"{cancelled}/cancel", {})
    cut_off = first.ask(f"{slow}/runs", {})[2]
    first.process.kill()
    (tmp_path / "shop" / "load.csv").unlink()

    second = start_server(tmp_path)
    assert "TOU-GSD-7" in second.ask(f"{done}/files/report.html")[1]
    assert '"cancelled"' in second.finished(cancelled)
    assert '"interrupted"' in second.finished(cut_off)
    # The run's own copy of its inputs still gives its answer.
    again = run("advise", tmp_path / "shop" / "runs" / "1" / "inputs" / "scenario.toml", "--json")
    assert again.stdout == second.ask(f"{done}/files/result.json")[1]


def test_a_project_of_format_1_opens(server):
    stored = ROOT / "tests" / "app" / "format_1"
    (server.folder / "stored" / "runs" / "1").mkdir(parents=True)
    (server.folder / "stored" / "scenario.toml").write_text(SITE)
    (server.folder / "stored" / "project.json").write_bytes((stored / "project.json").read_bytes())
    (server.folder / "stored" / "runs" / "1" / "run.json").write_bytes((stored / "run.json").read_bytes())
    text = server.ask("/projects/stored/runs")[1]
    assert "A stored project" in text
    assert "Stay on TOU-GSD-7." in text


def test_what_the_children_preload_exists():
    assert all(importlib.import_module(name) for name in jobs._PRELOADED)
