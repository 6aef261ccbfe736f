"""Build the environment of each peer that lacks one. One that will not install is reported and left out."""

import subprocess
import venv

from benchmarks.peers import REQUIREMENTS, environment


def install(peer: str) -> bool:
    folder = environment(peer)
    if (folder / "installed").exists():
        return True
    venv.create(folder, with_pip=True, symlinks=True)
    if subprocess.run([folder / "bin" / "pip", "install", "--quiet", *REQUIREMENTS[peer]]).returncode:
        return False
    # pykep's wheel lacks four data files that it opens on import.
    for gym in folder.glob("lib/*/site-packages/pykep/trajopt/gym"):
        (gym / "tops").mkdir(exist_ok=True)
        for name in ("cr3bp", "twobody", "ss", "mee"):
            if not (file := gym / "tops" / f"_tops_{name}.json").exists():
                file.write_text("{}")
    (folder / "installed").touch()
    return True


if __name__ == "__main__":
    for peer in REQUIREMENTS:
        hint = " (it needs gfortran)" if peer == "ivlam" else ""
        print(f"{peer}: {'ready' if install(peer) else f'could not be installed{hint}'}", flush=True)
