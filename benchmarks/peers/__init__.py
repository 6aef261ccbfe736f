"""Other open codes, each in an optional environment of its own and run in a subprocess.

`make bench-peers` builds the environments in .venv-peers, or in $NEASCREEN_PEERS_DIR. A driver is a module
here that serves one function. It stays alive between calls, so that the contenders can take turns.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.harness import ONE_THREAD, ROOT

REQUIREMENTS = {
    "ivlam": ["ivlam==0.2.0", "numpy"],  # built from source, with gfortran
    "pykep-rust": ["pykep-rust==0.1.4", "numpy"],
    "lamberthub": ["lamberthub==1.0.0"],
    "pykep": ["pykep==3.0.1", "scipy"],
    "asset": ["asset-asrl==0.5.1"],
}


def environment(peer: str) -> Path:
    return Path(os.environ.get("NEASCREEN_PEERS_DIR") or ROOT / ".venv-peers").resolve() / peer


class Peer(contextlib.ExitStack):
    """A running driver. Once it is missing or has failed, `trouble` says so and calls return None."""

    def __init__(self, name: str, driver: str) -> None:
        super().__init__()
        self.name, self.trouble = name, ""
        if not (environment(name) / "installed").exists():
            self.trouble = "missing: run make bench-peers"
            return
        scratch = self.enter_context(tempfile.TemporaryDirectory())
        self._log = Path(scratch, "log")
        with self._log.open("wb") as log:
            self._process: Any = subprocess.Popen(
                [environment(name) / "bin" / "python", "-m", f"benchmarks.peers.{driver}"],
                env=os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT)},
                cwd=scratch,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        # Killed rather than asked to end: pykep can abort as it exits.
        self.callback(self._process.communicate)
        self.callback(self._process.kill)

    def __call__(self, *arguments: Any) -> Any:
        if self.trouble:
            return None
        try:
            pickle.dump(arguments, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (BrokenPipeError, EOFError):
            status = self._process.wait()
            last_words = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            self.trouble = f"failed with status {status}: {last_words}"
            return None


def serve(function: Callable[..., Any]) -> None:
    """The driver's side of a `Peer`."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever the peer prints goes to the log
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            pickle.dump(function(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
