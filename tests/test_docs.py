"""The docs' examples, run as written. Blocks marked `bash` need a network, a cluster or a reader's file."""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import polars as pl
import pytest

import neascreen
import pipeline
from neascreen.catalogue import source
from pipeline.cli import app as cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOT_EXAMPLES = ("make test", "make bench", "make reproduce")  # the tests themselves, or longer than they


@pytest.fixture(scope="module")
def fewer_bodies(tmp_path_factory):
    """For speed: each body that the docs or the configs name, and one in 400 of the eccentric ones.

    A screen drops those at once, and a search for flybys can use them.
    """
    text = "".join(path.read_text("utf-8") for path in [*PAGES, *ROOT.glob("configs/*.toml")])
    named = pl.col("designation").is_in(re.findall(r"\d{4} [A-Z]{2}\d*", text)) | pl.col("name").is_in(
        re.findall(r"\w+", text)
    )
    path = tmp_path_factory.mktemp("bundled") / "bundled.parquet"
    sampled = (pl.int_range(pl.len()) % 400 == 0) & (pl.col("e") > 0.35)
    pl.read_parquet(source.BUNDLED_PATH).filter(named | sampled).write_parquet(path)
    return path


def command_of(line):
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # what it would run, once .venv is there
        recipe = subprocess.run(
            [*words, "-n", "-s", "-o", ".venv/installed"],
            cwd=ROOT,
            capture_output=True,
            text=True,
            check=True,
        )
        words = shlex.split(recipe.stdout)
    assert Path(words[0]).name == "neascreen", line
    return words[1:]


@pytest.mark.usefixtures("one_cluster")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, fewer_bodies, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BUNDLED_PATH", fewer_bodies)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        assert language in ("sh", "python", "toml", "bash", "text")
        if language == "python":
            exec(code, names)
        elif language == "toml":
            assert tomllib.loads(code)
        for line in code.splitlines() if language == "sh" else ():
            assert line.startswith(NOT_EXAMPLES) or cli.run(command_of(line)) == 0, line
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = (page.parent / (target or page.name)).read_text("utf-8", errors="replace")  # or a picture
        headings = re.findall(r"(?m)^#+ (.*)", linked)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]


def test_the_public_names_and_commands_are_listed():
    library = (ROOT / "docs/library.md").read_text("utf-8")
    assert [name for name in (*neascreen.__all__, *pipeline.__all__) if f"`{name}" not in library] == []
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in (*neascreen.__all__, *pipeline.__all__) if f".{name}\n" not in reference] == []
    commands = [command.callback.__name__ for command in cli.app.registered_commands]
    assert [name for name in commands if f"`{name}`" not in PAGES[0].read_text("utf-8")] == []
