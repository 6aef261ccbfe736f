"""The effect of each private call into Numba. Pass these before raising the cap on its version."""

import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import register_jitable
from packaging.requirements import Requirement

from neascreen._jit.dual import unknown
from neascreen._jit.hooks import on_first_compilation
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import lane, splat

ROOT = Path(__file__).parents[2]
HOOKS = ROOT / "neascreen/_jit/hooks.py"
PUBLIC_MODULES = ("numba", "numba.extending", "numba.types")
PRIVATE_WORDS = ("_nrt", "pipeline_class", "numba.core", "numba:compile")
PROGRAM = """
import json, sys
import numpy as np
from neascreen._jit.hooks import on_first_compilation
from neascreen._jit.jit import kernel, subroutine

@subroutine
def element(values, index):
    return 2 * values[index]

@kernel
def outer(values, index):
    return np.full(1, element(values, index))

said = []
with on_first_compilation(lambda: said.append(1)):
    try:
        result = outer(np.arange(4.0)[:2], int(sys.argv[1])).tolist()
    except IndexError:
        result = "IndexError"
loaded = bool(outer.stats.cache_hits)
code = "" if loaded else outer.inspect_llvm(outer.signatures[0])
copies = [line for line in code.splitlines() if line.startswith("define") and "element" in line]
whole = "numba.np.linalg" in sys.modules
print(json.dumps({"result": result, "loaded": loaded, "said": len(said), "copies": copies, "whole": whole}))
"""
CALLER = """
import numba
import numpy as np
from program import outer

assert numba.njit(lambda values: outer(values, 3))(np.arange(4.0)).tolist() == [6.0]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hooks")
    (folder / "program.py").write_text(PROGRAM)
    return folder


def run(folder, index=1, boundscheck="0", program="program.py"):
    env = {"NEASCREEN_CACHE_DIR": str(folder), "PYTHONPATH": str(ROOT), "NUMBA_BOUNDSCHECK": boundscheck}
    env["NUMBA_OPT"] = "0"  # or so small a subroutine is pasted into its caller, and leaves no copy to seal
    arguments = [sys.executable, folder / program, str(index)]
    return json.loads(subprocess.check_output(arguments, env=os.environ | env))


@pytest.fixture(scope="module")
def compiled(folder):
    return run(folder)


@pytest.fixture(scope="module")
def loaded(folder, compiled):
    return run(folder)


def test_a_kernel_is_filed_in_our_cache_and_loaded_from_it(folder, compiled, loaded):
    assert (compiled["loaded"], loaded["loaded"]) == (False, True)
    assert len(list(folder.glob(f"kernels/program-*-{numba.__version__}/*.nbc"))) == 1
    assert not list(folder.glob("__pycache__/*.nbi"))


def test_a_loaded_kernel_can_allocate_without_the_rest_of_the_compiler(compiled, loaded):
    assert compiled["result"] == loaded["result"] == [2.0]
    assert (compiled["whole"], loaded["whole"]) == (True, False)


def test_a_kernel_keeps_its_copies_of_subroutines_to_itself(compiled):
    assert compiled["copies"]
    assert all(line.startswith("define internal") for line in compiled["copies"])


def test_a_subroutine_gets_no_machine_code_of_its_own():
    double = subroutine(lambda x: 2 * x)
    caller = numba.njit(lambda x: double(x))
    assert caller(4.0) == 8.0
    linked = caller.overloads[caller.signatures[0]].library._linking_libraries
    (own,) = {library for library in linked if library.name.endswith("<lambda>")}
    assert not list(own._final_module.functions)


def test_a_new_kernel_can_call_one_that_was_loaded(folder, compiled):
    (folder / "caller.py").write_text(CALLER)
    assert run(folder, program="caller.py")["loaded"]


def test_compiling_is_announced_once_and_loading_never(compiled, loaded):
    assert (compiled["said"], loaded["said"]) == (1, 0)


def test_nothing_is_announced_after_the_block():
    said = []
    with on_first_compilation(lambda: said.append(1)):
        pass
    assert numba.njit(lambda: 1)() == 1
    assert said == []


def test_bounds_checks_reach_subroutines_and_have_their_own_cache(folder, compiled):
    assert run(folder, index=2, boundscheck="1")["result"] == "IndexError"
    assert len(list(folder.glob("kernels-boundscheck/program-*/*.nbc"))) == 1
    assert run(folder, index=2)["result"] == [4.0]  # past the view, but within the array under it


@pytest.mark.parametrize("decorator", [subroutine, inlined])
def test_subroutines_have_no_reference_counting(decorator):
    def caller_of(decorator):
        allocate = decorator(lambda: np.empty(3))
        return numba.njit(lambda: len(allocate()))

    assert caller_of(register_jitable)() == 3
    with pytest.raises(Exception, match=r"NRT|Only accept returning of array passed"):
        caller_of(decorator)()


def test_lanes_call_the_functions_of_llvm():
    assert numba.njit(lambda x: lane(abs(splat(x)), 7))(-2.5) == 2.5


def test_dual_numbers_are_packed_and_differentiated():
    @numba.njit
    def minus_square(value):
        result = -(unknown(value, 0) * unknown(value, 0))
        return result.value, lane(result.derivatives, 0)

    assert minus_square(3.0) == (-9.0, -6.0)


def private_uses(path):
    for node in ast.walk(ast.parse(text := path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module == "numba":
            modules = [f"numba.{alias.name}" for alias in node.names if alias.name not in numba.__all__]
        else:
            modules = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
        yield from (name for name in modules if name.startswith("numba") and name not in PUBLIC_MODULES)
    yield from (word for word in PRIVATE_WORDS if word in text)


def test_no_other_file_reaches_into_numba():
    files = [
        path for package in ("neascreen", "stages", "pipeline") for path in (ROOT / package).rglob("*.py")
    ]
    assert [path for path in files if any(private_uses(path))] == [HOOKS]


def test_the_cap_admits_this_numba_and_no_later_minor_version():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (allowed,) = (Requirement(text).specifier for text in dependencies if text.startswith("numba"))
    pins = re.findall(r"numba==(\d+)\.(\d+)", (ROOT / "constraints.txt").read_text("utf-8"))
    major, minor = max((int(major), int(minor)) for major, minor in pins)
    assert numba.__version__ in allowed
    assert f"{major}.{minor + 1}.0" not in allowed
