"""No command replaces or removes a user's bytes, an input, or another run's results."""

import random
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from toy_chain import run_toy

from neascreen.errors import InputError
from pipeline import StoredRun
from pipeline.cli import app
from pipeline.execution.runner import DaskRunner
from pipeline.settings.loading import shipped_config
from pipeline.store.destination import Destination
from pipeline.store.exports import save_exports
from pipeline.store.folder import LocalFolder, open_folder

pytestmark = pytest.mark.usefixtures("one_cluster")

BODIES = Path(__file__).parent / "format-1/bodies.csv"
MISSION = """
catalogue.source = "bodies.csv"
spacecraft = { mass_kg = 20, thrust_mn = 3, isp_s = 3100 }
mission = { depart_after = 2030-01-01, depart_before = 2030-10-01, max_flight_days = 400 }
shortlist.size = 1
"""
COMMANDS = {  # each is followed by --out. The runs a and b are screens.
    "screen": "screen mission.toml",
    "sweep": "sweep mission.toml --vary spacecraft.mass_kg=20",
    "transfer": "transfer mission.toml 2000SG344",
    "windows": "windows 2000SG344 mission.toml --set windows.departures=2 --set windows.flight_times=2",
    "margins a": "margins a --set margins.clones=20",
    "margins b": "margins b --set margins.clones=20",
    "verify a": "verify a",
    "verify b": "verify b",
    "rerun a": "rerun a",
    "rerun b": "rerun b",
    "report a": "report a",
    "report b": "report b",
    "compare a b": "compare a b",
    "compare b a": "compare b a",
    "ingest": "ingest bodies.csv",
    "init": "init",
}
FILE_OF = {"ingest": "shortlist.parquet", "init": "methods.md"}  # their --out is a file; these names clash
USERS_NAMES = (
    *("thesis.tex", "targets.csv", "report.html", "methods.md", "changes.csv", "manifest.json", "map.csv"),
    *(
        "shortlist.set-aside.csv",
        "margins.csv",
        "stages/notes.txt",
        "stages/filter.parquet",
        "cases/mine.txt",
    ),
    *("trajectories/mine.csv", "trajectories/2000_SG344.csv", "covariances/mine.json", "figures/mine.png"),
)


def command(text):
    return app.run(text.split())


def into(name, out):
    return command(f"{COMMANDS[name]} --out {Path(out, FILE_OF.get(name, ''))}")


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and ".neascreen" not in path.parts)
    return {path: path.read_bytes() for path in files}


def save(name, data=b"mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).unlink(missing_ok=True)
    Path(name).write_bytes(data)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory, one_cluster):
    folder = tmp_path_factory.mktemp("prepared")
    shutil.copy(BODIES, folder)
    (folder / "mission.toml").write_text(MISSION)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert command("screen mission.toml --out a") == 0
        assert command("screen mission.toml --out b --set spacecraft.mass_kg=21") == 0
        assert into("sweep", "sweep") == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_project(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "project"))


@pytest.fixture
def refused(capsys):
    def refused(text, cause):
        before = contents()
        capsys.readouterr()
        assert command(text) == 2
        assert cause in " ".join(capsys.readouterr().err.split())
        assert contents() == before

    return refused


@pytest.mark.parametrize("seed", range(3 * len(COMMANDS)))
def test_a_pair_of_commands_changes_only_what_the_same_command_wrote(seed):
    draw = random.Random(seed)
    first = list(COMMANDS)[seed % len(COMMANDS)]
    second = first if draw.random() < 0.3 else draw.choice(list(COMMANDS))
    out = Path(draw.choice(["new"] * 6 + [".", "a", "sweep", "sweep/cases/mass_kg_20", "b/trajectories"]))
    out.mkdir(exist_ok=True)
    Path("link").symlink_to(out.absolute())
    # Who may change each file. `report` of a run, in the run's folder, draws the run's own documents.
    owners = {path: {"screen", f"report {path.parts[0]}"} for path in (*contents("a"), *contents("b"))}
    owners |= {path: {"sweep"} if out.name == "sweep" else set() for path in contents("sweep")}
    for name in (first, second):
        users = draw.sample(USERS_NAMES, draw.choice([0, 0, 1, 2]))
        edited = sorted(contents(out) if out.name == "new" and draw.random() < 0.3 else ())
        for path in [*(out / one for one in users), *draw.sample(edited, min(len(edited), 1))]:
            save(path, (path.read_bytes() if path.exists() else b"") + b"\nmine")
            owners[path] = set()
        before = contents()
        status = into(name, draw.choice([out, out.absolute(), "link", Path("a/..", out)]))
        after = contents()
        changed = {path for path in before if after.get(path) != before[path]}
        assert not {path for path in changed if name not in owners.get(path, ())}, (first, second, out)
        assert status == 0 or (status == 2 and not changed)
        if out.name == "new" and all(name in owners[path] for path in before if path.is_relative_to(out)):
            assert status == 0  # nothing of anyone else's is there
        owners |= {path: {name} for path in after.keys() - before.keys()}


def test_a_sweep_spares_the_catalogue_beside_a_screen(refused):
    shutil.copy("bodies.csv", "targets.csv")
    assert command("screen mission.toml --catalogue targets.csv --out .") == 0
    refused(f"{COMMANDS['sweep']} --catalogue targets.csv --out .", "holds a run of 'screen'")


def test_a_name_that_the_manifest_does_not_list_is_refused_before_any_work(refused):
    save("a/audit.csv")
    cached = set(Path("a/.neascreen").rglob("*"))
    refused("screen mission.toml --out a --audit 1 --set spacecraft.mass_kg=22", "audit.csv (which neascreen")
    assert set(Path("a/.neascreen").rglob("*")) == cached


@pytest.mark.parametrize("name", ["margins", "verify", "rerun"])
def test_a_folder_that_holds_the_source_run_is_refused(name, refused):
    Path("case").symlink_to("sweep/cases/mass_kg_20")
    refused(f"{name} sweep/cases/mass_kg_20 --out sweep", "it holds the")
    refused(f"{name} case/manifest.json --out a/../sweep", "it holds the")


@pytest.mark.parametrize("name", ["margins", "verify", "rerun"])
def test_the_folder_of_another_command_or_source_run_is_refused(name, refused):
    refused(f"{name} a --out b", "holds a run of 'screen'")
    assert into(f"{name} a", "study") == 0
    refused(f"{name} b --out study", "holds a run of")
    assert command("screen mission.toml --out a --set spacecraft.mass_kg=19") == 0
    assert into(f"{name} a", "study") == 0
    Path("a").rename("moved")
    assert command(COMMANDS[f"{name} a"].replace(" a", " moved") + " --out study") == 0


@pytest.mark.parametrize(
    "text",
    [
        "tour",
        "flyby flyby-impulses.toml",
        "debris debris-vespa.toml",
        "reproduce mascolo",
    ],
    ids=lambda text: text.split()[0],
)
def test_the_slower_commands_keep_the_rule_too(text, refused):
    for name in ("flyby-impulses.toml", "debris-vespa.toml"):
        shutil.copy(shipped_config(name), name)
    refused(f"{text} --out a", "holds a run of 'screen'")
    save("mine/stages/notes.txt")
    refused(f"{text} --out mine", "is not a run folder")


def test_a_sweeps_case_is_no_screens_folder_but_may_be_drawn_again(refused):
    refused("screen mission.toml --out sweep/cases/mass_kg_20", "is a case of the sweep")
    assert command("report sweep/cases/mass_kg_20 --columns rank") == 0
    assert into("sweep", "sweep") == 0


def test_an_output_that_is_the_catalogue_is_refused(refused):
    Path("link.parquet").symlink_to("a/stages/ingest.parquet")
    refused("screen mission.toml --catalogue link.parquet --out a", "stages/ingest.parquet (an input)")


@pytest.mark.parametrize("name", ["methods.md", "manifest.json", "stages/filter.parquet"])
def test_an_edited_output_is_kept_until_it_is_moved_away(name, refused):
    save(f"a/{name}", Path("a", name).read_bytes() + b"\n")
    refused("screen mission.toml --out a", f"{name} (changed since")
    Path("a", name).rename("mine")
    assert into("screen", "a") == 0


def test_files_added_to_subfolders_stay_and_do_not_block():
    added = ["a/trajectories/mine.csv", "a/stages/notes.txt"]
    for name in added:
        save(name)
    assert command("screen mission.toml --out a --until filter") == into("screen", "a") == 0
    assert all(Path(name).read_bytes() == b"mine" for name in added)


def test_a_file_saved_while_the_run_goes_on_is_kept(client):
    with pytest.raises(InputError, match=r"best\.csv"):
        run_toy("toy", client=client, after=lambda run: save("toy/best.csv"))
    assert Path("toy/best.csv").read_bytes() == b"mine"
    Path("toy/best.csv").unlink()
    assert run_toy("toy", client=client)["square"]["computed_rows"] == 0


def test_saved_covariances_outlast_a_study_and_are_not_replaced_while_they_are_read(client):
    def save_reply(run):
        run.write("covariances/a.json", b"reply")

    run_toy("toy", client=client, after=save_reply)
    out = Destination("toy", inputs=("toy/covariances",), keeps=("covariances",))
    run_toy(out, client=client)
    assert StoredRun("toy").file("covariances/a.json").read_bytes() == b"reply"
    with pytest.raises(InputError, match="an input"):
        run_toy(out, client=client, after=save_reply)


def test_nothing_is_written_through_a_link(refused):
    shutil.rmtree("a/trajectories")
    Path("a/trajectories").symlink_to("../b/trajectories")
    refused("screen mission.toml --out a", "trajectories (a link")


def test_exports_replace_only_their_own_unedited_files(refused):
    save("paper/methods.md")
    refused("report a --out paper", "methods.md (which neascreen")
    Path("paper/methods.md").unlink()
    assert command("report a --out paper") == command("report a --out paper --columns rank") == 0
    refused("report b --out paper", "written by 'report'")
    refused("report a --out b", "written by 'screen'")
    assert command("compare a b --out paper") == 0
    assert command("screen mission.toml --out b --set spacecraft.mass_kg=22") == 0
    assert command("compare a b --out paper") == 0
    save("paper/changes.csv")
    refused("compare a b --out paper", "changes.csv (changed since")


def test_a_run_goes_on_over_the_documents_and_flights_that_report_added():
    two = "screen mission.toml --out a --set shortlist.size=2 --set mission.max_flight_days=900"
    assert command(f"{two} --set shortlist.flights=1") == 0
    assert command("report a --columns rank --target #2 --figure mass") == 0
    assert command(two) == 0
    assert len(StoredRun("a").manifest["trajectories"]) == 2


def test_an_export_that_was_cut_short_can_be_repeated(monkeypatch):
    def export(data):
        save_exports("compare", [StoredRun("a")], "out", {"one": data, "two": data})

    def fail_at_two(folder, name, data, write=LocalFolder.write):
        if name == "two":
            raise KeyboardInterrupt
        write(folder, name, data)

    export(b"1")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalFolder, "write", fail_at_two)
        export(b"2")
    export(b"3")
    assert set(contents("out").values()) == {b"3"}


def test_the_rule_holds_on_a_remote_store(tmp_path, refused):
    out = f"memory://{tmp_path.name}"
    assert command(f"screen mission.toml --out {out}") == command(f"report {out} --columns rank") == 0
    assert command(f"screen mission.toml --out {out}") == 0
    open_folder(out).write("methods.md", b"mine")
    refused(f"screen mission.toml --out {out}", "methods.md (changed since")


def test_ingest_replaces_only_its_own_unedited_files(refused):
    save("bad.csv", BODIES.read_bytes().replace(b"0.1911663", b"****"))
    assert command("ingest bad.csv --out c.parquet") == command("ingest bad.csv --out c.parquet") == 0
    refused("ingest c.parquet --out c.parquet", "(an input)")
    refused("ingest bodies.csv --out a/shortlist.parquet", "no record")
    save("c.set-aside.csv")
    refused("ingest bodies.csv --out c.parquet", "c.set-aside.csv (changed since")
    Path("c.set-aside.csv").unlink()
    pq.write_table(pq.read_table("c.parquet").slice(1), "c.parquet")  # which keeps the file's notes
    refused("ingest bodies.csv --out c.parquet", "c.parquet (changed since")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_sweep_of_eight_cases_on_a_full_disk_gives_one_message(monkeypatch, capsys):
    eight = "sweep mission.toml --out sweep --vary spacecraft.mass_kg=16,17,18,19,20,21,22,23"
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(DaskRunner, "_new_path", lambda runner: Path("/dev/full"))
        assert command(eight) == 1
    assert capsys.readouterr().err.count("No space left") == 1 and contents() == before
