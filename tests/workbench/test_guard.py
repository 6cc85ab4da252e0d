"""Who is let in, and what can be lost."""

import json
import socket

import pytest
from benches import Bench

from changeover import check, read
from changeover.instances import limits

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def open_bench(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("bench") / "plans").start("santa-iria-week")
    yield bench
    bench.kill()


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/api/state", "/files/plant.json", "/nothing"])
@pytest.mark.parametrize("token", [None, "", "wrong", "é"])
def test_every_request_needs_the_token(open_bench, path, token):
    assert open_bench.request(path, token=token)[0] == 403


def test_the_cookie_stands_for_the_token_on_its_own_pages_only(open_bench):
    cookie = open_bench.request("/")[1]["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie

    def status(**headers):
        return open_bench.request("/api/status", None, {"Cookie": cookie.split(";")[0]} | headers, token=None)[0]

    assert status() == status(Origin=f"http://127.0.0.1:{open_bench.port}") == 200
    assert (
        status(Origin="http://127.0.0.1:1") == status(Origin="null") == status(**{"Sec-Fetch-Site": "same-site"}) == 403
    )


@pytest.mark.parametrize("header", [{"Host": "example.test"}, {"Origin": "http://example.test"}])
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(open_bench, header):
    assert open_bench.request("/api/undo", b"{}", header)[0] == 403


def test_it_listens_on_one_loopback_address(open_bench):
    assert open_bench.address.startswith("http://127.0.0.1:")
    with pytest.raises(OSError):
        socket.create_connection(("127.0.0.2", open_bench.port), timeout=2)


def test_uploads_obey_the_limit_and_stay_in_the_folder(open_bench):
    assert "limit of 64 MiB" in open_bench.post("upload", bytes(limits.FILE_BYTES + 1), name="big.csv")["error"]
    for name in ("../../out.csv", "..\\..\\out.csv", "/tmp/out.csv", "..", "", "a\0b.csv", "x" * 999):
        assert open_bench.post("upload", name.encode() + b",x\n", name=name) == {}
        assert open_bench.get("state")["upload"]["remarks"]
    assert [path.name for path in open_bench.folder.parent.iterdir()] == ["plans"]
    assert len(list(open_bench.folder.glob("uploads/*/*"))) == 7
    assert {open_bench.request(path)[0] for path in ("/static/..%2Fstore.py", "/files/..%2Fworkbench.json")} == {404}


@pytest.mark.parametrize(
    ("action", "body", "cause"),
    [
        ("pin", {"names": 1}, "names"),
        ("pin", b"[", "not valid JSON"),
        ("improve", {}, "no plan yet"),
        ("scenario", {"name": "x", "action": "open"}, "no plan"),
        ("open_example", {"name": "../plant"}, "unknown example"),
        ("close", {}, "Not Found"),
    ],
)
def test_a_bad_request_gets_its_cause(open_bench, action, body, cause):
    assert cause in open_bench.post(action, body)["error"]


def test_a_page_that_is_out_of_date_changes_nothing(open_bench):
    before = open_bench.get("state")
    assert "another tab" in open_bench.post("open_example", {"name": "template"}, change=-1)["error"]
    assert open_bench.get("state") == before


def test_a_folder_or_a_port_that_is_in_use_is_refused(open_bench, run, tmp_path):
    assert "another workbench" in run("serve", "--folder", open_bench.folder)[2]
    assert "cannot be used" in run("serve", "--folder", tmp_path, "--port", open_bench.port)[2]


def test_a_killed_server_has_lost_nothing(bench):
    bench.start("santa-iria-week").post("plan")
    assert bench.wait()["error"] is None
    bench.post("scenario", {"name": "../Monday", "action": "save"})
    before = bench.get("state")
    bench.post("improve", {"is_longer": True})
    bench.kill()
    after = bench.start("santa-iria-week").get("state")
    assert [own["revision"] for own in after["scenarios"]] == [before["plan"]["revision"]]
    kept = json.loads((bench.folder / "workbench.json").read_text())["scenarios"]["../Monday"]
    assert check(read(bench.folder / kept["plant"]), bench.folder / kept["plan"]).violations == []
