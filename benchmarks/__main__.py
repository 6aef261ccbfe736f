"""Run the named parts, or all but the long ones, each in a fresh process.

Any module here that runs as a script is a part. For a part's own options: python -m benchmarks.PART --help
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import ONE_THREAD, ROOT, machine

# These run only when named.
LONG = (
    "agreement",
    "assists",
    "flyby_enumeration",
    "gtoc4",
    "ingest",
    "missions",
    "plain_margins",
    "planets",
    "planted",
    "random_legs",
    "release",
    "scale",
    "searches",
)


def main() -> None:
    sources = sorted(Path(__file__).parent.glob("[!_]*.py"))
    known = [source.stem for source in sources if 'if __name__ == "__main__":' in source.read_text("utf-8")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(known))
    parts = parser.parse_args().parts or [part for part in known if part not in LONG]
    if unknown := [part for part in parts if part not in known]:
        parser.error(f"there is no part '{unknown[0]}'; choose from {', '.join(known)}")
    print(machine(), flush=True)
    failed = []
    for part in parts:
        command = [sys.executable, "-m", f"benchmarks.{part}"]
        if subprocess.run(command, cwd=ROOT, env=os.environ | ONE_THREAD).returncode:
            failed.append(part)
    if failed:
        sys.exit(f"These parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
