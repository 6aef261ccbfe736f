"""What compiled code must do to be safe in a worker, and on a machine that someone else looks after."""

import importlib
import pkgutil
import shutil
import subprocess
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import neascreen

CALLEE = "from neascreen._jit.jit import subroutine\n@subroutine\ndef inner(): return {}\n"
CALLER = """
from neascreen._jit.jit import kernel
from neascreen.callee import inner
@kernel
def outer(): return inner()
"""
CALL = "from neascreen.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
RUN = "from toy_chain import run_toy; print(run_toy('run', ['cluster.workers=1'])['square']['kept'])"


def test_every_kernel_is_serial_and_releases_the_gil():
    names = (module.name for module in pkgutil.walk_packages(neascreen.__path__, "neascreen."))
    values = (value for name in names for value in vars(importlib.import_module(name)).values())
    kernels = [value for value in values if isinstance(value, Dispatcher)]
    assert len(kernels) > 10
    assert not [k for k in kernels if not k.targetoptions.get("nogil") or k.targetoptions.get("parallel")]


def test_without_a_writable_home_kernels_are_cached_until_a_callee_changes(tmp_path, launch):
    """Permissions do not bind root, so the home is a file and the installation is watched for writes."""
    for package in ("neascreen", "stages", "pipeline"):
        shutil.copytree(Path(neascreen.__file__).parents[1] / package, tmp_path / "site" / package)
    installed = tmp_path / "site/neascreen"
    (installed / "caller.py").write_text(CALLER)
    (installed / "callee.py").write_text(CALLEE.format(1))
    (home := tmp_path / "home").touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NEASCREEN_CACHE_DIR"), str(home))
    before = set(installed.rglob("*"))

    def run(code):
        options = {"env": env | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}, "text": True}
        process = launch("-c", code, cwd=installed.parent, stdout=subprocess.PIPE, **options)
        return process.communicate()[0].split()

    assert run(f"{CALL}; {RUN}") == ["1", "0", "30"]
    assert run(CALL) == ["1", "1"]
    (installed / "callee.py").write_text(CALLEE.format(2))
    assert run(CALL) == ["2", "0"]
    assert set(installed.rglob("*")) == before


def test_the_process_that_compiles_gets_the_same_bits_as_those_that_load(tmp_path, launch):
    code = "import neascreen; print(neascreen.find_body('Apophis').state('2031-01-01'))"
    options = {"env": {"NEASCREEN_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE}
    compiled, loaded = (launch("-c", code, **options).communicate()[0] for _ in range(2))
    assert b"position_km" in compiled and compiled == loaded
