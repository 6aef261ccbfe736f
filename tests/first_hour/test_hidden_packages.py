"""A user's module with the name of one of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def run_script(folder, text, name="study.py"):
    (folder / name).write_text(text)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    return subprocess.run([sys.executable, name], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("file", "script"),
    [
        ("pipeline.py", "import neascreen; neascreen.screen"),
        ("stages.py", "from neascreen import tour"),
        ("pipeline/__init__.py", "from neascreen import StoredRun"),
        ("stages/__init__.py", "import pipeline"),
    ],
)
def test_it_is_named_and_not_run(tmp_path, file, script):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("open('ran', 'w')")
    said = run_script(tmp_path, script).stderr
    assert f"{file.removesuffix('/__init__.py')} hides neascreen's own package" in said
    assert not (tmp_path / "ran").exists()


def test_a_script_of_that_name_runs_only_once(tmp_path):
    done = run_script(tmp_path, "print('started'); import neascreen; neascreen.screen", "pipeline.py")
    assert done.stdout == "started\n" and "hides" in done.stderr


def test_a_folder_of_data_hides_nothing(tmp_path):
    (tmp_path / "stages").mkdir()  # as in every run folder
    assert run_script(tmp_path, "import pipeline").returncode == 0


def test_the_rest_of_the_library_works_beside_it(tmp_path):
    (tmp_path / "pipeline.py").write_text("")
    assert run_script(tmp_path, "import pipeline; from neascreen import InputError").returncode == 0
