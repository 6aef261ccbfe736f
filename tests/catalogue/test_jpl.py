import gzip
import hashlib
import json
import socket
import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import polars as pl
import pytest
from filelock import FileLock

from neascreen.catalogue.source import load_catalogue, open_catalogue
from neascreen.errors import InputError
from tests.catalogue import samples
from tests.catalogue.jpl_server import Reply, Server
from tests.catalogue.samples import BODIES, SIGNATURE, all_rows

WHOLE = samples.query_json().encode()
COMETS = samples.jpl_comets().encode()
NUMBERED = gzip.compress(samples.jpl_elements(BODIES[:2]).encode())
HTML = b"<!DOCTYPE html><html><body>Sign in</body></html>"


@pytest.fixture(autouse=True)
def server(monkeypatch):
    with Server() as server:
        monkeypatch.setenv("NEASCREEN_JPL_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server


@pytest.fixture(autouse=True)
def pauses_s(monkeypatch):
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, monotonic=time.monotonic)
    monkeypatch.setattr("neascreen.catalogue.connection.time", clock)
    return pauses


@pytest.fixture
def eleven_rows_in_pages_of_four(server, monkeypatch):
    monkeypatch.setattr("neascreen.catalogue.jpl.PAGE_ROWS", 4)
    server.rows = [row_with_id(spkid) for spkid in range(10, 120, 10)]


def row_with_id(spkid):
    return samples.query_row(BODIES[2]._replace(designation=f"2021 XY{spkid}"), spkid)


def stored(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != ".lock")


def as_json(**reply):
    return json.dumps(reply).encode()


def test_neas_come_in_one_polite_request_at_full_precision(server, monkeypatch):
    monkeypatch.setenv("NEASCREEN_CONTACT", "team@example.org")
    reports = []
    open_catalogue("jpl", lambda *report: reports.append(report))
    [(_, query, headers)] = server.requests
    assert (query["full-prec"], query["sb-group"], query["sb-kind"]) == ("true", "neo", "a")
    assert {"full_name", "epoch", "a", "e", "i", "om", "w", "ma", "H"} <= set(query["fields"].split(","))
    assert headers["User-Agent"].startswith("neascreen")
    assert "team@example.org" in headers["User-Agent"]
    assert reports[-1][1] == reports[-1][2] > 0


@pytest.mark.parametrize("source", ["jpl", "jpl:all", "jpl:elements", "jpl:comets"])
def test_a_download_is_a_dated_hashed_snapshot_that_reads_the_same_offline(server, snapshot_folder, source):
    catalogue = open_catalogue(source)
    rows = pl.concat(catalogue.chunks())
    assert rows["node_deg"].to_list() == [body.node for body in BODIES]
    assert rows["kept"].all()
    name = f"{source.replace(':', '-')}-{catalogue.date}-{catalogue.sha256[:12]}"
    assert stored(snapshot_folder) == [f"{name}.gz", f"{name}.json"]
    assert hashlib.sha256((snapshot_folder / f"{name}.gz").read_bytes()).hexdigest() == catalogue.sha256
    server.requests.clear()
    assert catalogue.rerun_source == f"snapshot:{name}"
    assert all_rows(catalogue.rerun_source).equals(rows)
    assert not server.requests


def test_a_recorded_reply_of_jpl(server, shared):
    reply = json.loads((shared / "data/jpl/query-reply-2022.json").read_bytes())
    server.script = [Reply(gzip.compress(as_json(**reply), 1), headers={"Content-Encoding": "gzip"})]
    assert all_rows("jpl").equals(all_rows(shared / "data/jpl/query-reply-2022.json"))


FAILURES = {
    "truncated": ("jpl", Reply(WHOLE[:200], headers={"Content-Length": len(WHOLE)}), "cut short"),
    "truncated, no length": ("jpl", Reply(WHOLE[:200], headers={"Content-Length": None}), "cut short"),
    "rows missing": ("jpl", Reply(WHOLE.replace(b'"count": 3', b'"count": 4')), "3 of 4 rows"),
    "HTML": ("jpl", Reply(HTML), "HTML page in place of JSON"),
    "400": ("jpl", Reply(as_json(code="400", message="invalid field"), 400), "400.*invalid field"),
    "404": ("jpl:elements", Reply(HTML, 404), "404"),
    "soft error": ("jpl", Reply(as_json(code="200", message="object was not found")), "was not found"),
    "empty": ("jpl", Reply(as_json(signature=SIGNATURE, count=0)), "lists no asteroids"),
    "empty, paged": ("jpl:all", Reply(as_json(signature=SIGNATURE, count="0")), "lists no asteroids"),
    "new version": ("jpl", Reply(WHOLE.replace(b'"1.0"', b'"2.0"')), "version '2.0'"),
    "field missing": ("jpl", Reply(WHOLE.replace(b'"om"', b'"xx"')), "no column for om"),
    "another service": ("jpl", Reply(b"[]"), "not from JPL"),
    "stall": ("jpl", Reply(stall="before"), "stalled"),
    "stall in the body": ("jpl", Reply(b"{", headers={"Content-Length": 99}, stall="after"), "stalled"),
    "long pause": ("jpl", Reply(b"", 429, {"Retry-After": 3600}), "pause of 3600 s"),
    "truncated gzip": ("jpl:elements", Reply(NUMBERED[:-30]), "incomplete gzip"),
    "truncated file": ("jpl:comets", Reply(COMETS[:-60], headers={"Content-Length": None}), "cut short"),
    "HTML for a file": ("jpl:elements", Reply(HTML), "HTML page in place of ELEMENTS.NUMBR"),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_is_named_is_not_retried_and_leaves_nothing(server, snapshot_folder, monkeypatch, name):
    source, reply, cause = FAILURES[name]
    if reply.stall:
        monkeypatch.setenv("NEASCREEN_JPL_TIMEOUT_S", "0.3")
    server.script = [reply]
    with pytest.raises(InputError, match=cause):
        open_catalogue(source)
    assert len(server.requests) <= 1
    assert stored(snapshot_folder) == []


def test_a_failure_in_the_second_file_leaves_nothing(server, snapshot_folder):
    server.script = [Reply(NUMBERED), Reply(HTML, 403)]
    with pytest.raises(InputError, match="403"):
        open_catalogue("jpl:elements")
    assert stored(snapshot_folder) == []


def test_overload_is_retried_with_back_off_and_retry_after(server, pauses_s):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=100))
    server.script = [
        Reply(HTML, 503),
        Reply(b"", 429, {"Retry-After": 30}),
        Reply(b"", 500, {"Retry-After": "soon"}),
        Reply(b"", 503, {"Retry-After": later}),
    ]
    assert len(load_catalogue("jpl")) == 3
    assert pauses_s[:3] == [1, 30, 4]
    assert 8 < pauses_s[3] <= 100


@pytest.mark.parametrize("status", [429, 503])
def test_retries_are_bounded(server, snapshot_folder, pauses_s, status):
    server.script = [Reply(b"", status)] * 20
    with pytest.raises(InputError, match=f"{status}.*5 times in a row"):
        open_catalogue("jpl")
    assert (pauses_s, len(server.requests), stored(snapshot_folder)) == ([1, 2, 4, 8], 5, [])


@pytest.mark.usefixtures("eleven_rows_in_pages_of_four")
@pytest.mark.parametrize("at_request", [3, 5])
@pytest.mark.parametrize(
    ("added", "removed"), [([], []), ([5], []), ([200], []), ([], [20]), ([5], [110]), ([200], [20])]
)
def test_a_change_between_pages_gives_no_duplicate_and_no_gap(server, at_request, added, removed):
    def change(count):
        if count == at_request:
            server.rows = [row for row in server.rows if row[0] not in removed] + [*map(row_with_id, added)]

    server.before_request = change
    designations = all_rows("jpl:all")["designation"].to_list()
    assert designations == [f"2021 XY{row[0]}" for row in sorted(server.rows)]


@pytest.mark.usefixtures("eleven_rows_in_pages_of_four")
def test_a_database_that_never_rests_is_given_up(server, snapshot_folder):
    server.before_request = lambda count: server.rows.append(row_with_id(1000 + count))
    with pytest.raises(InputError, match="changed during each of 3 downloads"):
        open_catalogue("jpl:all")
    assert stored(snapshot_folder) == []


def test_offline_it_says_so_and_names_the_snapshots(monkeypatch):
    earlier = open_catalogue("jpl").rerun_source
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("NEASCREEN_JPL_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match=f"may be offline.*{earlier}"):
            open_catalogue("jpl")


def test_two_runs_take_turns_and_a_killed_run_is_cleared_away(server, snapshot_folder):
    (snapshot_folder / ".partial-killed").mkdir(parents=True)
    waiting = threading.Event()
    second = threading.Thread(target=open_catalogue, args=("jpl", lambda *_: waiting.set()))
    with FileLock(snapshot_folder / ".lock"):
        second.start()
        assert waiting.wait(30)
        assert not server.requests
    second.join()
    assert [name[:4] for name in stored(snapshot_folder)] == ["jpl-"] * 2


def test_a_home_that_cannot_be_written_still_gives_a_snapshot(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NEASCREEN_SNAPSHOTS")
    monkeypatch.setattr("platformdirs.user_data_path", lambda name: tmp_path / "file" / name)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    catalogue = open_catalogue("jpl")
    assert "copy it to a safe place" in catalogue.warnings[0]
    assert len(load_catalogue(catalogue.rerun_source)) == 3
