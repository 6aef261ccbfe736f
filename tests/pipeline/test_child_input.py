import subprocess
import sys
from pathlib import Path

CHILD = """
import subprocess, sys
from pipeline.execution.cluster.processes import take_input
orders = take_input()
inherited = subprocess.check_output([sys.executable, "-c", "import sys; print(len(sys.stdin.read()))"])
print(int(inherited), orders.read().decode())
"""


def test_a_childs_orders_leave_standard_input_so_that_its_own_children_share_no_pipe():
    words = [sys.executable, "-c", CHILD]
    assert subprocess.check_output(words, input="go", text=True, cwd=Path(__file__).parents[2]) == "0 go\n"
